"""The kernel's step_wise thermal governor over a zone's passive trips."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from fakesysfs.board import Board, Trip

Variant = Literal["classic", "6.12"]
PASSIVE_POLL_S = 0.1
IDLE_POLL_S = 1.0


class _Binding(NamedTuple):
    trip: Trip
    cluster: int
    least: int
    most: int

    def clamp(self, state: int) -> int:
        return min(max(state, self.least), self.most)


def _bind(board: Board, trip: Trip, policy: int) -> _Binding:
    cluster = board.policies.index(policy)
    deepest = len(board.clusters[cluster].steps_khz) - 1
    least, most = trip.states.get(policy, (0, deepest))
    return _Binding(trip, cluster, least, min(most, deepest))


class StepWiseZone:
    """A cooling state is the number of steps taken off a policy's top frequency."""

    def __init__(self, board: Board, trips: Sequence[Trip], variant: Variant) -> None:
        self._variant = variant
        self._bindings = [
            _bind(board, trip, policy)
            for trip in trips
            if trip.kind == "passive"
            for policy in trip.policies
        ]
        self._targets: list[int | None] = [None] * len(self._bindings)
        self._hot = [False] * len(self._bindings)
        self._last_c: float | None = None

    @property
    def passive(self) -> bool:
        """Whether the kernel polls at its quicker rate."""
        if self._variant == "6.12":
            return any(self._hot)
        return any(target is not None for target in self._targets)

    def update(self, temp_c: float, states: Sequence[int]) -> list[int]:
        """The state that this zone asks of each cluster, given the states now in force."""
        trend = None if self._last_c is None else temp_c - self._last_c
        self._last_c = temp_c
        wanted = [0] * len(states)
        for index, (trip, cluster, _, _) in enumerate(self._bindings):
            latched = self._variant == "6.12" and self._hot[index]
            self._hot[index] = temp_c >= trip.temp_c - (trip.hysteresis_c if latched else 0)
            target = self._target(index, trend, states[cluster])
            self._targets[index] = target
            wanted[cluster] = max(wanted[cluster], target or 0)
        return wanted

    def _target(self, index: int, trend: float | None, state: int) -> int | None:
        binding, hot, classic = self._bindings[index], self._hot[index], self._variant == "classic"
        if hot and (trend is None or trend > 0):
            return binding.clamp(state + 1)
        if trend is not None and trend < 0:
            if not hot:
                return binding.clamp(state - 1) if classic and state > binding.least else None
            if not classic:
                return binding.clamp(max(state - 1, binding.least + 1))
        return self._targets[index]


class ThermalZones:
    """Several zones: the deepest state that any of them asks for wins."""

    def __init__(self, board: Board, trips: Sequence[Sequence[Trip]], variant: Variant) -> None:
        """`trips` is by sensor."""
        self._zones = {
            sensor: StepWiseZone(board, own, variant)
            for sensor, own in enumerate(trips)
            if any(trip.policies for trip in own)
        }
        self.states = [0] * len(board.clusters)

    def update(self, temp_c: Sequence[float]) -> float:
        """Moves `states`, and tells how long the kernel waits before it looks again."""
        wanted = [zone.update(temp_c[sensor], self.states) for sensor, zone in self._zones.items()]
        if wanted:
            self.states = [max(asked) for asked in zip(*wanted, strict=True)]
        return PASSIVE_POLL_S if any(z.passive for z in self._zones.values()) else IDLE_POLL_S
