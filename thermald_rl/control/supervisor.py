"""Keeps a failing part from taking the guard down with it."""

from collections.abc import Callable
from typing import Any

from thermald_rl.control.parts import Parts

# A part that failed rests, twice as long each time, so a lasting fault costs almost nothing.
FIRST_REST_S, LONGEST_REST_S = 1.0, 600.0


class Supervisor:
    def __init__(self, parts: Parts, rebuild: Callable[[], Parts]) -> None:
        self.parts = parts  # a resting part is None here
        self.faults: dict[str, int] = {}
        self.last_fault: str | None = None
        self._rebuild = rebuild
        self._due_s: dict[str, float] = {}
        self._now_s = 0.0

    def tick(self, time_s: float) -> None:
        """Replace each part whose rest is over: its state may be what broke it."""
        self._now_s = time_s
        if self._due_s:
            for name in [name for name, due_s in self._due_s.items() if due_s <= time_s]:
                del self._due_s[name]
                with self.watching(name):
                    self._put(name, getattr(self._rebuild(), name))

    def watching(self, name: str) -> "_Watch":
        """A context in which an exception is that part's fault, and goes no further."""
        return _Watch(self, name)

    def blame(self, name: str, error: BaseException) -> None:
        count = self.faults[name] = self.faults.get(name, 0) + 1
        self.last_fault = f"{name}: {type(error).__name__}: {error}"
        rest_s = min(FIRST_REST_S * 2 ** min(count - 1, 16), LONGEST_REST_S)
        self._due_s[name] = self._now_s + rest_s
        self._put(name, None)

    def _put(self, name: str, part: Any) -> None:
        self.parts = self.parts._replace(**{name: part})


class _Watch:
    __slots__ = ("_name", "_supervisor")

    def __init__(self, supervisor: Supervisor, name: str) -> None:
        self._supervisor, self._name = supervisor, name

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, Exception):
            return False
        self._supervisor.blame(self._name, error)
        return True
