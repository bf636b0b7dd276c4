"""What the control loop waits on between samples: signals and first frames."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from thermald_rl.linux.timeout import expect_pause

SIGSTKFLT = 16  # Python names it from 3.11
# Every signal that can be caught and would end the process, but for those of a crash.
STOP_SIGNALS = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2),
    *(signal.SIGVTALRM, signal.SIGPROF, signal.SIGXCPU, signal.SIGIO, signal.SIGPWR),
    *(signal.SIGABRT, SIGSTKFLT, *range(signal.SIGRTMIN, signal.SIGRTMAX + 1)),
)
STUCK_S = 3.0  # the longest wait for the loop, at a stop or for its status


class Wakeups:
    """Requests are flags, so any number of them take no room. Any thread may make one."""

    def __init__(self) -> None:
        self.stop = False
        self.aborted = False  # the stop came from systemd's watchdog
        self.reload = False
        self._stopped_s = math.inf
        # A bare lock is the cheapest thing to wait on, and safe to release in a signal handler.
        self._bell = threading.Lock()
        self._bell.acquire()

    def wake(self) -> None:
        with suppress(RuntimeError):  # it is released already
            self._bell.release()

    def wait(self, seconds: float) -> bool:
        """True if it was woken sooner."""
        seconds = max(seconds, 0.0)
        expect_pause(seconds)
        if woken := self._bell.acquire(True, seconds):
            expect_pause(0.0)
        return woken

    def stop_is_overdue(self) -> bool:
        return time.monotonic() - self._stopped_s > STUCK_S

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        numbers = (*STOP_SIGNALS, signal.SIGHUP, signal.SIGALRM)
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _on_signal(self, number: int, frame: object) -> None:
        if number == signal.SIGHUP:
            self.reload = True
        elif number != signal.SIGALRM:  # which belongs to the timeout for files
            self.stop, self._stopped_s = True, min(self._stopped_s, time.monotonic())
            self.aborted |= number == signal.SIGABRT
        self.wake()
