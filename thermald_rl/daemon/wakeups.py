"""What the control loop waits on between samples: signals, first frames and finished reloads."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue

# Every signal that can be caught and would end the process, but for those of a crash.
STOP_SIGNALS = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2),
    *(signal.SIGVTALRM, signal.SIGPROF, signal.SIGXCPU, signal.SIGIO, signal.SIGPWR),
    *(signal.SIGSTKFLT, *range(signal.SIGRTMIN, signal.SIGRTMAX + 1)),
)


class Wakeups:
    """Requests are flags, so any number of them take no room. Any thread may make one."""

    def __init__(self) -> None:
        self.stop = False
        self.aborted = False  # the stop came from systemd's watchdog
        self.reload = False
        self._early = False
        # A SimpleQueue's `put` is safe in a signal handler.
        self._bell: SimpleQueue[None] = SimpleQueue()
        self._alarm: SimpleQueue[None] = SimpleQueue()

    def hurry(self) -> None:
        """Ask for the next sample early."""
        self._early = True
        _ring(self._bell)

    def end(self) -> None:
        self.stop = True
        _ring(self._bell)
        _ring(self._alarm)

    def wait(self, earliest_s: float, due_s: float) -> None:
        """Until `due_s` on the monotonic clock; if hurried, until `earliest_s`."""
        while not self.stop:
            until_s = min(earliest_s, due_s) if self._early or self.reload else due_s
            try:
                self._bell.get(timeout=max(until_s - time.monotonic(), 0.0))
            except Empty:
                break
        self._early = False

    def wait_for_alarm(self) -> bool:
        """For the main thread. True at a SIGALRM, and False at a stop."""
        if not self.stop:
            self._alarm.get()
        return not self.stop

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        actions: dict[int, Callable[[], None]] = {
            **dict.fromkeys(STOP_SIGNALS, self.end),
            signal.SIGHUP: self._ask_for_reload,
            signal.SIGABRT: self._abort,
            signal.SIGALRM: lambda: _ring(self._alarm),
        }
        before = {n: signal.signal(n, lambda number, _: actions[number]()) for n in actions}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _ask_for_reload(self) -> None:
        self.reload = True
        _ring(self._bell)

    def _abort(self) -> None:
        self.aborted = True
        self.end()


def _ring(bell: SimpleQueue[None]) -> None:
    if bell.empty():
        bell.put(None)
