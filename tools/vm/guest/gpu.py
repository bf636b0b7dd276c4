"""Checks with a GPU under the real devfreq core and devfreq cooling."""

import signal
import time
from collections import Counter

from tools.vm.guest import board, service
from tools.vm.guest.board import GPU, LITTLE, TOP_KHZ, wait_for
from tools.vm.guest.service import LIMIT_C

BOTTOM_HZ, CEILING_HZ, TOP_HZ = 200_000_000, 600_000_000, 800_000_000


def _cap_hz() -> int:
    return int((GPU / "max_freq").read_text())


def _temp_c() -> float:
    return board.truth("gpu_temp_mc") / 1000


def gpu_cap() -> str:
    """Uncapped, it would pass 100 °C. The CPUs do not warm its sensor."""
    board.reload_driver(gpu=1)
    service.systemctl("start")
    board.start_load([0, 1])
    board.force(gpu_percent=100)
    peak_c = max(board.watch(_temp_c, 60))
    assert LIMIT_C - 10 < peak_c < LIMIT_C + 3, peak_c
    caps = board.watch(lambda: (_cap_hz(), board.caps_khz()), 10)
    assert any(gpu_hz < TOP_HZ for gpu_hz, _ in caps) and board.cooling_states("devfreq") == [0]
    assert service.metric("foreign_writes_total") == service.metric("errors_total") == 0
    board.force(ambient_mc=-20000)
    service.systemctl("stop")
    assert _cap_hz() == TOP_HZ and not service.JOURNAL.exists()
    slowed = Counter(str(cpus_khz) for _, cpus_khz in caps if cpus_khz[LITTLE] < TOP_KHZ[LITTLE])
    assert not slowed, f"in {len(caps)} looks, the busy CPUs were slowed for it: {slowed}"
    return f"peak {peak_c:.1f} °C with the busy CPUs at full speed; no cap after the stop"


def gpu_clamp() -> str:
    board.reload_driver(gpu=1, ambient_mc=80000, gpu_temp_mc=85000, gpu_percent=100)
    wait_for("the kernel's clamp", lambda: _cap_hz() == BOTTOM_HZ)
    service.systemctl("start")
    time.sleep(3)
    assert any(board.cooling_states("devfreq"))
    board.force(ambient_mc=-20000)
    wait_for("full speed", lambda: _cap_hz() == TOP_HZ)
    assert service.metric("foreign_writes_total") == 0
    service.systemctl("stop")
    assert _cap_hz() == TOP_HZ and not service.JOURNAL.exists()
    return "started under the kernel's clamp; full speed once cool, and after the stop"


def gpu_sigkill() -> str:
    board.reload_driver(gpu=1)
    (GPU / "max_freq").write_text(str(CEILING_HZ))
    service.amend_unit("Restart=no")
    service.configure("limit_c: 45\n")
    service.systemctl("start")
    board.force(gpu_percent=100)
    assert max(board.watch(_cap_hz, 20)) <= CEILING_HZ
    board.force(ambient_mc=35000)  # so that the cap stays
    wait_for("a cap", lambda: _cap_hz() == BOTTOM_HZ)
    service.send(signal.SIGKILL)
    service.wait_until_ended()
    assert _cap_hz() == CEILING_HZ and not service.JOURNAL.exists()
    return "the owner's cap is never passed, and is back after the kill"
