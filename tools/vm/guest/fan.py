"""Checks with the real pwm-fan driver, which step_wise drives from the trips in vsoc.dts."""

import signal
import time
from collections.abc import Callable

from tools.vm.guest import board, service
from tools.vm.guest.board import TOP_KHZ, wait_for

DUTY_BY_TRIP_C = {50: 75, 60: 125, 67.5: 175, 75: 250}
LAG_LOOKS = 10  # a second, for the kernel's poll and then the daemon's


def _duty() -> int:
    return board.truth("duty")


def _kernel_duty(temp_c: float) -> int:
    return max((duty for trip_c, duty in DUTY_BY_TRIP_C.items() if temp_c >= trip_c), default=0)


def _start(limit_c: float) -> None:
    board.reload_driver(fan=1)
    wait_for("the kernel to stop the fan", lambda: _duty() == 0)
    service.configure(f"limit_c: {limit_c}\n")
    service.systemctl("start")


def fan_raised() -> str:
    """Full speed at 59 °C takes a duty of 210. The kernel gives 75 there."""
    _start(59)
    assert set(board.watch(_duty, 3)) == {0}
    board.start_load(range(4))
    peak_c = board.peak_c(60)
    assert peak_c < 62, peak_c
    wait_for("full speed on more air", lambda: board.caps_khz() == TOP_KHZ and _duty() > 175)
    assert service.metric("foreign_writes_total") == service.metric("errors_total") == 0
    return f"full speed at duty {_duty()}, where the kernel gives 75; peak {peak_c:.1f} °C of 59"


def fan_never_under() -> str:
    """The air warms and cools, so the daemon raises and releases the fan across the trips."""
    _start(70)
    board.start_load(range(4))
    seen = []
    for ambient_c in (25, 38, 45, 25, 5):
        board.force(ambient_mc=1000 * ambient_c)
        seen += board.watch(lambda: (board.temp_c(), _duty()), 20)
    for end in range(LAG_LOOKS, len(seen)):
        temps_c, duties = zip(*seen[end - LAG_LOOKS : end], strict=True)
        assert max(duties) >= _kernel_duty(min(temps_c)), seen[end - LAG_LOOKS : end]
    ours = sum(duty not in (0, *DUTY_BY_TRIP_C.values()) for _, duty in seen)
    assert ours and service.metric("foreign_writes_total") == 0
    return f"never under the kernel's level for a second in {len(seen)} looks, {ours} at our duty"


def _given_back(end: Callable[[], object]) -> str:
    """The fan was found still. At 53 °C the kernel wants 75, but writes only at a trip."""
    service.amend_unit("Restart=no")
    _start(48)
    board.start_load(range(4))
    wait_for("much air", lambda: _duty() > 175)
    board.force(paused=1, temp_mc=53000)
    time.sleep(2)
    wait_for("much air again, after the kernel's write", lambda: _duty() > 175)
    end()
    service.wait_until_ended()
    assert _duty() == 75 and not service.JOURNAL.exists(), _duty()
    assert next(board.FAN.glob("hwmon/*/pwm1_enable")).read_text() == "1\n"
    board.force(paused=0)
    wait_for("the kernel to raise it", lambda: _duty() >= 125)
    return "found at 0, given back at the 75 wanted now; the kernel then raises it"


def fan_stop() -> str:
    return _given_back(lambda: service.systemctl("stop"))


def fan_sigkill() -> str:
    return _given_back(lambda: service.send(signal.SIGKILL))
