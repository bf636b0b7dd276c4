"""Phases seen before, by application. Bounded, and free of process ids so that it can be saved."""

from copy import deepcopy
from math import isfinite, sqrt
from typing import Any

import msgspec

from thermald_rl.control.learner.key_frames import MAX_PERIOD, Pattern
from thermald_rl.control.learner.phase import STATES, TAIL_LENGTH, Phase
from thermald_rl.control.parts import State

VERSION = 1
MAX_APPLICATIONS = 16
MAX_PHASES = 8  # of one application on one kind of policy
MATCH_DEVIATIONS = 2.0
LEVEL_VARIANCE = 0.025**2  # between two visits to one phase
MAX_NUMBER = 1e12


class Remembered(msgspec.Struct):
    name: str
    kind: str  # of policy
    phases: list[Phase] = []  # the least recently used first
    keys: Pattern = msgspec.field(default_factory=Pattern)

    def take(self, time: float, slowness: float, variance: float) -> Phase | None:
        """A copy of the phase that best explains frames of `time`, known to within `variance`."""
        index = self._find(time, slowness, variance)
        return None if index is None else deepcopy(self.phases[index])

    def keep(self, phase: Phase) -> None:
        """Store a copy, in place of an earlier visit's."""
        index = self._find(phase.model.level, phase.model.anchor, 0.0)
        if index is not None:
            del self.phases[index]
        self.phases = [*self.phases[1 - MAX_PHASES :], deepcopy(phase)]

    def _find(self, time: float, slowness: float, variance: float) -> int | None:
        best, least = None, MATCH_DEVIATIONS
        for index, phase in enumerate(self.phases):
            deviation = sqrt(variance + LEVEL_VARIANCE + phase.model.doubt(slowness))
            distance = abs(time - phase.model.expect(slowness)) / deviation
            if distance < least:
                best, least = index, distance
        return best


class _Saved(msgspec.Struct):
    version: int
    applications: list[Remembered]


class Memory:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], Remembered] = {}  # the least recently used first

    def __len__(self) -> int:
        return sum(len(entry.phases) for entry in self._entries.values())

    def of(self, name: str, kind: str) -> Remembered:
        """What is known of an application. Asking takes no room: `put` does."""
        return self._entries.get((name, kind)) or Remembered(name, kind)

    def put(self, entry: Remembered) -> None:
        self._entries.pop((entry.name, entry.kind), None)
        self._entries[entry.name, entry.kind] = entry
        if len(self._entries) > MAX_APPLICATIONS:
            del self._entries[next(iter(self._entries))]

    def dump(self) -> State:
        state: State = msgspec.json.decode(
            msgspec.json.encode(_Saved(VERSION, list(self._entries.values())))
        )
        return state

    def load(self, state: State) -> None:
        if not state:  # from the published learner, which keeps nothing
            return
        if not isinstance(state, dict) or state.get("version") != VERSION:
            raise ValueError(f"the learner's memory is not of version {VERSION}")
        try:
            entries = msgspec.convert(state, _Saved, str_keys=True).applications
        except msgspec.ValidationError as error:
            raise ValueError(f"the learner's memory is damaged: {error}") from None
        if len(entries) > MAX_APPLICATIONS or not _finite(state) or not all(map(_fit, entries)):
            raise ValueError("the learner's memory holds values out of range")
        self._entries = {(entry.name, entry.kind): entry for entry in entries}


def _finite(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_finite, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_finite, value))
    return not isinstance(value, int | float) or (abs(value) < MAX_NUMBER and isfinite(value))


def _fit(entry: Remembered) -> bool:
    keys = entry.keys
    return (
        0 <= keys.period <= MAX_PERIOD
        and min(keys.variance, keys.hits) >= 0
        and len(entry.phases) <= MAX_PHASES
        and all(
            phase.model.sound()
            and len(phase.tail) <= TAIL_LENGTH
            and all(state in STATES and row[0] >= 0 for state, row in phase.table.items())
            for phase in entry.phases
        )
    )
