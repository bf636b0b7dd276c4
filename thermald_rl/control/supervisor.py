"""Keeps a failing part from taking the others, or the guard, down with it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from thermald_rl.control.parts import Parts

# A part that fails again rests, twice as long each time, so a lasting fault costs almost nothing.
FIRST_REST_S, LONGEST_REST_S = 1.0, 600.0
FORGIVEN_S = 5.0  # of sound work, after which a fault counts as the first
_T = TypeVar("_T")


class Supervisor:
    def __init__(self, parts: Parts, build: Callable[[str], Any]) -> None:
        self.parts = parts  # a resting part is None here
        self.faults: dict[str, int] = {}
        self.last_fault: str | None = None
        self._build = build
        self._rests: dict[str, tuple[float, float]] = {}  # the end and length of each one's last
        self._resting: dict[str, Any] = {}  # with what it had learned, if that is to be kept
        self._now_s = 0.0

    def tick(self, time_s: float) -> None:
        """Replace each part whose rest is over."""
        self._now_s = time_s
        for name in [name for name in self._resting if self._rests[name][0] <= time_s]:
            learned = self._resting.pop(name)
            try:
                part = self._build(name)
                if learned is not None:
                    part.load(learned)
                self.parts = self.parts._replace(**{name: part})
            except Exception as error:
                self._record_fault(name, error)

    def call(self, name: str, job: Callable[[Any], _T]) -> _T | None:
        """What `job` gives for that part. None if the part is off, resting, or fails now."""
        if (part := getattr(self.parts, name)) is None:
            return None
        try:
            return job(part)
        except Exception as error:
            self._record_fault(name, error)
            return None

    def _record_fault(self, name: str, error: Exception) -> None:
        self.faults[name] = self.faults.get(name, 0) + 1
        self.last_fault = f"{name}: {type(error).__name__}: {error}"
        self._resting[name] = None
        if name in self._rests and self._now_s - self._rests[name][0] < FORGIVEN_S:
            # What it learned may be what breaks it, so that goes too.
            rest_s = min(max(2 * self._rests[name][1], FIRST_REST_S), LONGEST_REST_S)
        else:
            rest_s = 0.0
            with suppress(Exception):
                self._resting[name] = getattr(self.parts, name).dump()
        self._rests[name] = self._now_s + rest_s, rest_s
        self.parts = self.parts._replace(**{name: None})
