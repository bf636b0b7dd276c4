"""Checks of the daemon while the kernel clamps, devices come and go, and sensors fail."""

import errno
import time

from tools.vm.guest import board, service
from tools.vm.guest.board import BIG, BOTTOM_KHZ, LITTLE, TOP_KHZ, wait_for
from tools.vm.guest.service import LIMIT_C

SLACK_C = 3.0  # these checks ask that the limit is held at all; `race` measures how well


def _start_hot() -> None:
    service.systemctl("start")
    board.start_load(range(4))
    service.wait_until_capped()


def _holds() -> float:
    """Uncapped, this load would reach the kernel's trip within the time."""
    wait_for("the limit", lambda: board.temp_c() < LIMIT_C + 1)
    peak_c = board.peak_c(20)
    assert LIMIT_C - 10 < peak_c < LIMIT_C + SLACK_C, peak_c
    return peak_c


def _stop_and_find_no_cap() -> None:
    board.force(ambient_mc=-20000)
    service.systemctl("stop")
    wait_for("no cap", lambda: board.caps_khz() == TOP_KHZ)
    assert not service.JOURNAL.exists()


def start_while_clamped() -> str:
    board.force(ambient_mc=70000)
    load = board.start_load(range(4))
    wait_for("the kernel's clamp", lambda: board.cap_khz(BIG) == BOTTOM_KHZ)
    service.systemctl("start")
    assert any(board.cooling_states())
    time.sleep(3)
    board.stop_load(load)
    board.force(ambient_mc=25000)
    wait_for("full speed", lambda: board.caps_khz() == TOP_KHZ)
    assert service.metric("foreign_writes_total") == 0
    _stop_and_find_no_cap()
    return "full speed once cool, and after the stop"


def flapping_clamp() -> str:
    board.reload_driver(trip_mc=60000, temp_mc=60000)
    board.start_load(range(4))
    seen = board.run("python3 -B /share/tools/vm/guest/first_looks.py")
    looks, clamped, mistaken = map(int, seen.stdout.split())
    assert clamped > looks / 2 and not mistaken, seen.stdout
    return f"no false ceiling in {looks} first looks while step_wise moves the clamp"


def kernel_trips() -> str:
    service.configure("limit_c: 100\n")
    service.systemctl("start")
    board.start_load(range(4))
    wait_for("the kernel to be named", lambda: service.reason(BIG) == "kernel")
    peak_c = board.peak_c(15)
    assert peak_c < 90 and service.metric("foreign_writes_total") == 0, peak_c
    board.force(ambient_mc=120000)
    wait_for("the critical trip", lambda: board.truth("criticals"))
    _stop_and_find_no_cap()
    return f"with a limit of 100 °C its 85 °C trip holds {peak_c:.1f} °C; critical fires"


def offline() -> str:
    _start_hot()
    board.set_big_online(False)
    wait_for("the status", lambda: service.reason(BIG) == "offline")
    time.sleep(5)
    board.set_big_online(True)
    board.start_load([2, 3])
    peak_c = _holds()
    assert service.metric("errors_total") == service.metric("foreign_writes_total") == 0
    _stop_and_find_no_cap()
    return f"peak {peak_c:.1f} °C after the return; no error"


def offline_across_stop() -> str:
    service.configure("limit_c: 20\n")  # so that the cap stays while the cluster goes
    _start_hot()
    board.set_big_online(False)
    service.systemctl("stop")
    assert service.JOURNAL.exists() and board.cap_khz(LITTLE) == TOP_KHZ[LITTLE]
    board.set_big_online(True)
    wait_for("udev to finish the journal", lambda: not service.JOURNAL.exists())
    wait_for("no cap", lambda: board.caps_khz() == TOP_KHZ, 5)
    return "the cap is lifted when the cluster returns"


def offline_across_restart() -> str:
    service.configure("limit_c: 20\n")
    _start_hot()
    board.set_big_online(False)
    service.configure("")
    service.systemctl("restart")
    board.set_big_online(True)
    wait_for("the old cap to go", lambda: board.cap_khz(BIG) == TOP_KHZ[BIG])
    board.start_load([2, 3])
    peak_c = _holds()
    _stop_and_find_no_cap()
    return f"the cluster is taken up without its old cap; peak {peak_c:.1f} °C"


def driver_reload() -> str:
    _start_hot()
    pid = service.show("MainPID")
    board.reload_driver(temp_mc=70000)
    _holds()
    board.unload_driver()
    wait_for("the loss to be noticed", lambda: service.status()["sensors_lost"])
    board.reload_driver(temp_mc=70000)
    peak_c = _holds()
    assert service.show("MainPID") == pid and service.metric("foreign_writes_total") == 0
    board.unload_driver()
    service.systemctl("stop")
    assert service.show("Result") == "success" and not service.JOURNAL.exists()
    return f"peak {peak_c:.1f} °C after two reloads; a stop without the driver is clean"


def sensor_errors() -> str:
    _start_hot()
    for number in (errno.EIO, errno.EAGAIN):
        board.force(sensor_errno=number)
        wait_for("the safe cap", lambda: set(board.caps_khz().values()) == {BOTTOM_KHZ}, 10)
        wait_for("the reason", lambda: service.reason(BIG) == "blind", 10)
        board.force(sensor_errno=0)
        wait_for("recovery", lambda: board.cap_khz(BIG) > BOTTOM_KHZ, 10)
    board.cleanup.callback(board.force, power_hangs=0)
    board.force(power_hangs=1)
    peak_c = _holds()
    assert service.status()["rails"][0]["watts"] is None
    board.force(power_hangs=0)
    wait_for("the power sensor", lambda: service.status()["rails"][0]["watts"])
    return f"lowest step on EIO and EAGAIN, then back; peak {peak_c:.1f} °C with a hung meter"


def other_writer() -> str:
    _start_hot()
    _holds()
    assert service.metric("foreign_writes_total") == 0, "late read-back was taken for a writer"
    peak_c = 0.0
    for _ in range(15):
        board.set_cap(BIG, TOP_KHZ[BIG])
        peak_c = max(peak_c, board.peak_c(1))
    count = service.metric("foreign_writes_total")
    assert count and peak_c < LIMIT_C + SLACK_C, (count, peak_c)
    assert service.log().count("another writer") == 1
    return f"{count:.0f} of 15 writes counted, one log line, peak {peak_c:.1f} °C"
