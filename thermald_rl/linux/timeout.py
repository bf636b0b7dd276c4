"""A timeout for kernel files, whose reads and writes can hang in a driver and not be cut short.

Handing each call to another thread would triple the wake-ups. So a job makes its own calls, and
the main thread looks in on it when a timer fires. If it finds the job in the same call twice, it
abandons that thread and starts the job again. That file then gets a thread for each call, one at
a time, until it is quick again. A job must therefore hold no lock across a call.
"""

import errno
import math
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

SLOW_S = 0.025  # a quarter of the usual sample period
HUNG_S = 0.2  # the longest wait for a slow call
STALE_S = 2.0  # an answer that was asked for longer ago is not used

_FAULT_SIGNALS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSYS}
_MAIN_SIGNALS = signal.valid_signals() - _FAULT_SIGNALS

Call = tuple[Callable[..., Any], str]  # what is done, and to which file


class Stuck(Exception):
    """The job was given up. The message is the line at which it stood."""


class _Abandoned(BaseException):
    """Ends a thread that has been replaced. Not an Exception, so that nothing catches it."""


class _Outcome(NamedTuple):
    value: Any = None
    error: BaseException | None = None

    def result(self) -> Any:
        if self.error:
            raise self.error.with_traceback(None) if isinstance(self.error, OSError) else self.error
        return self.value


def _outcome_of(function: Callable[..., Any], *arguments: Any) -> _Outcome:
    try:
        return _Outcome(function(*arguments))
    except BaseException as error:
        return _Outcome(error=error)


class _SlowCall:
    """A call that goes on in another thread."""

    def __init__(self, asked_s: float, previous: "_SlowCall | None" = None) -> None:
        self.asked_s = asked_s
        self.previous = previous  # its answer serves meanwhile
        self.took_s = math.inf
        self.outcome = _Outcome()
        self.done = threading.Event()

    def finish(self, outcome: _Outcome) -> None:
        self.outcome, self.took_s, self.previous = outcome, time.monotonic() - self.asked_s, None
        self.done.set()


class _Attempt:
    """One thread's go at a job."""

    def __init__(self) -> None:
        self.call: Call | None = None  # the one that it is in
        self.abandoned = False
        self.left_in: _SlowCall | None = None
        self.outcome: _Outcome | None = None


_lock = threading.Lock()
_attempts: dict[int, _Attempt] = {}  # by thread
_slow: dict[Call, _SlowCall] = {}


def spawn(name: str, target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, name=name, daemon=True)
    # A thread inherits the mask. Signals must go to the main thread, to end its wait.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _MAIN_SIGNALS)
    try:
        thread.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return thread


def guard(function: Callable[..., T], path: str, *arguments: Any, writes: bool = False) -> T:
    """`function(*arguments)`, which touches `path`. Within a job, it raises ETIMEDOUT if it hangs.

    A slow read gives its last answer while that is fresh. A write never overtakes a hung one.
    """
    attempt = _attempts.get(threading.get_ident())
    if attempt is None or attempt.call:
        return function(*arguments)
    call = (function, path)
    if _slow and (slow := _still_slow(attempt, call, arguments, writes)):
        return _answer(slow, path, writes)  # type: ignore[no-any-return]
    with _lock:
        if attempt.abandoned:
            raise _Abandoned
        attempt.call = call
    value = error = None
    try:
        value = function(*arguments)
    except Exception as raised:
        error = raised
        raise
    finally:
        with _lock:
            attempt.call = None
            if attempt.left_in:
                attempt.left_in.finish(_Outcome(value, error))
                raise _Abandoned
    return value


def _still_slow(
    attempt: _Attempt, call: Call, arguments: tuple[Any, ...], writes: bool
) -> _SlowCall | None:
    """The call that is under way for a slow file. None if the file is quick."""
    last = _slow.get(call)
    if last is None:
        return None
    if writes and not _wait(last):
        raise _timed_out(call[1])
    if not last.done.is_set():
        return last
    with _lock:
        if attempt.abandoned:
            raise _Abandoned
        if last.took_s < SLOW_S:
            del _slow[call]
            return None
        slow = _slow[call] = _SlowCall(time.monotonic(), last)
    spawn("slow file", lambda: slow.finish(_outcome_of(call[0], *arguments)))
    return slow


def _answer(slow: _SlowCall, path: str, writes: bool) -> Any:
    last = slow.previous
    if last and not writes and time.monotonic() - last.asked_s < STALE_S:
        return last.outcome.result()
    if not _wait(slow):
        raise _timed_out(path)
    return slow.outcome.result()


def _wait(slow: _SlowCall) -> bool:
    return slow.done.wait(slow.asked_s + HUNG_S - time.monotonic())


def _timed_out(path: str) -> OSError:
    return OSError(errno.ETIMEDOUT, "its driver does not answer", path)


def hung_files() -> list[str]:
    now_s = time.monotonic()
    calls = _slow.copy().items()
    return sorted({c[1] for c, s in calls if not s.done.is_set() and now_s - s.asked_s > HUNG_S})


def expect_pause(seconds: float) -> None:
    """For a job that is about to sleep, so that the main thread can sleep too."""
    attempt = _attempts.get(threading.get_ident())
    if attempt and not attempt.abandoned:
        signal.setitimer(signal.ITIMER_REAL, seconds + SLOW_S, SLOW_S)


def supervise(job: Callable[[], T], give_up: Callable[[], bool] = lambda: False) -> T:
    """From the main thread: run `job` to its end, starting it again whenever a file hangs.

    Raises what the job raises, or Stuck once `give_up()`. After that, the job touches no file.
    """
    if threading.get_ident() in _attempts:
        return job()
    bell: SimpleQueue[None] = SimpleQueue()  # its `put` is safe in a signal handler
    handler = signal.signal(signal.SIGALRM, lambda *_: bell.put(None))
    timer = signal.setitimer(signal.ITIMER_REAL, SLOW_S, SLOW_S)
    try:
        while (outcome := _try(job, bell, give_up)) is None:
            pass
        return outcome.result()  # type: ignore[no-any-return]
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)


def _try(
    job: Callable[[], Any], bell: SimpleQueue[None], give_up: Callable[[], bool]
) -> _Outcome | None:
    """None if a file hung."""
    attempt = _Attempt()

    def run() -> None:
        _attempts[threading.get_ident()] = attempt
        attempt.outcome = _outcome_of(job)
        del _attempts[threading.get_ident()]
        bell.put(None)

    thread = spawn("control", run)
    seen, seen_s = None, 0.0
    try:
        while attempt.outcome is None:
            if give_up() and (frame := sys._current_frames().get(thread.ident or 0)):
                raise Stuck(f"{frame.f_code.co_filename}:{frame.f_lineno}")
            if (call := attempt.call) is not seen:
                seen, seen_s = call, time.monotonic()
            elif call and time.monotonic() - seen_s >= SLOW_S / 2:
                return None
            bell.get()
        return attempt.outcome
    finally:
        with _lock:
            attempt.abandoned = True
            if attempt.call:
                attempt.left_in = _slow[attempt.call] = _SlowCall(time.monotonic() - SLOW_S)
