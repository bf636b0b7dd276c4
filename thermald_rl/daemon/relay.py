"""Lets the control loop read the sensors itself, though a read may hang and cannot be cut short.

Handing each round of reads to another thread costs three wake-ups more. So while all sensors are
quick, the loop reads them under a timer. If the timer fires, the main thread leaves the loop's
thread where it hangs, and starts another, which reads through `Sampler`'s threads for a while.
"""

import signal
import sys
import threading
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from thermald_rl.daemon.threads import spawn
from thermald_rl.daemon.wakeups import Wakeups
from thermald_rl.linux.sampler import SLOW_S, Job, Sampler

PATIENCE_S = 2 * SLOW_S  # with a whole round
# Quick rounds in a row before the loop reads for itself: at first, and after any trouble.
FIRST_TRIAL, LATER_TRIAL = 3, 100


class _Replaced(BaseException):
    """Ends a thread whose read came back too late. Not an Exception, so nothing catches it."""


class Relay:
    def __init__(self, wakeups: Wakeups) -> None:
        self._wakeups = wakeups
        self._reading: set[int] = set()  # whoever takes the thread's id out decides its fate
        self._error: BaseException | None = None

    def run(self, loop: Callable[[], None], patience_s: float) -> str | None:
        """From the main thread: keep `loop` going until a stop. What it raises is raised here.

        If it has not ended `patience_s` after the stop, gives the line at which it is stuck.
        """
        runner = spawn("control", lambda: self._carry(loop))
        while self._wakeups.wait_for_alarm():
            try:
                self._reading.pop()
            except KeyError:
                continue  # the round ended as the timer fired
            runner = spawn("control", lambda: self._carry(loop))
        runner.join(patience_s)
        if self._error:
            raise self._error
        frame = sys._current_frames().get(runner.ident or 0) if runner.is_alive() else None
        return f"{frame.f_code.co_filename}:{frame.f_lineno}" if frame else None

    def read(self, jobs: Mapping[Hashable, Job], now_s: float) -> dict[Hashable, Any]:
        """From the loop's thread. If it takes too long, it never returns."""
        me, results = threading.get_ident(), {}
        self._reading.add(me)
        signal.setitimer(signal.ITIMER_REAL, PATIENCE_S)
        try:
            for key, job in jobs.items():
                if me in self._reading:
                    results[key] = job(now_s)
        finally:
            try:
                self._reading.remove(me)
            except KeyError:
                raise _Replaced from None
            signal.setitimer(signal.ITIMER_REAL, 0)
        return results

    def _carry(self, loop: Callable[[], None]) -> None:
        try:
            loop()
        except _Replaced:
            pass
        except BaseException as error:
            self._error = error
            self._wakeups.end()


class RelaySampler(Sampler):
    def __init__(self, relay: Relay) -> None:
        super().__init__()
        self._relay = relay
        self._trial = FIRST_TRIAL

    def read(self, now_s: float) -> dict[Hashable, Any]:
        trial, self._trial = self._trial, LATER_TRIAL  # which stays, unless this round is quick
        began_s = time.monotonic()
        results = super().read(now_s) if trial else self._relay.read(self._jobs, now_s)
        if time.monotonic() - began_s < SLOW_S and not self._apart:
            self._trial = max(trial - 1, 0)
        return results
