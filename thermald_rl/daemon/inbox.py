"""What the control loop waits on between samples: signals, first frames and finished reloads."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from types import FrameType

# Every signal that can be caught and would end the process, but for those of a crash.
STOP_SIGNALS = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2),
    *(signal.SIGALRM, signal.SIGVTALRM, signal.SIGPROF, signal.SIGXCPU, signal.SIGIO),
    *(signal.SIGPWR, signal.SIGSTKFLT, *range(signal.SIGRTMIN, signal.SIGRTMAX + 1)),
)


class Aborted(BaseException):
    """Not an Exception, so that nothing takes it for a model's fault and carries on."""


class Inbox:
    """Requests are flags, so any number of them take no room. Any thread may make one."""

    def __init__(self) -> None:
        self.stop = False
        self.reload = False
        self._early = False
        self._bell: SimpleQueue[None] = SimpleQueue()  # its `put` is safe in a signal handler

    def hurry(self) -> None:
        """Ask for the next sample early."""
        self._early = True
        self._ring()

    def wait(self, earliest_s: float, due_s: float) -> None:
        """Until `due_s` on the monotonic clock; if hurried, until `earliest_s`."""
        while not self.stop:
            until_s = min(earliest_s, due_s) if self._early or self.reload else due_s
            try:
                self._bell.get(timeout=max(until_s - time.monotonic(), 0.0))
            except Empty:
                break
        self._early = False

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        handlers: dict[int, Callable[[int, FrameType | None], None]] = {
            **dict.fromkeys(STOP_SIGNALS, self._on_stop),
            signal.SIGHUP: self._on_reload,
            signal.SIGABRT: self._on_abort,
        }
        before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _ring(self) -> None:
        if self._bell.empty():
            self._bell.put(None)

    def _on_stop(self, number: int, frame: FrameType | None) -> None:
        self.stop = True
        self._ring()

    def _on_reload(self, number: int, frame: FrameType | None) -> None:
        self.reload = True
        self._ring()

    def _on_abort(self, number: int, frame: FrameType | None) -> None:
        """The watchdog's signal. The loop may be stuck and never see a flag, so unwind it."""
        if not self.stop:
            self.stop = True
            where = f" in {frame.f_code.co_filename}:{frame.f_lineno}" if frame else ""
            raise Aborted(f"aborted{where}, as by the watchdog.")
