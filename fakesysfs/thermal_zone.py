"""The kernel's step_wise thermal governor over a zone's trips."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from fakesysfs.board import Board, Trip

Variant = Literal["classic", "6.12"]
PASSIVE_POLL_S = 0.1
IDLE_POLL_S = 1.0


class _Binding(NamedTuple):
    trip: Trip
    device: int
    least: int
    most: int

    def clamp(self, state: int) -> int:
        return min(max(state, self.least), self.most)


def _passive_bindings(board: Board, trips: Sequence[Trip]) -> list[_Binding]:
    """A cooling state is the number of steps taken off a device's top frequency."""
    bindings = []
    for trip in trips:
        ranges = {board.policies.index(policy): own for policy, own in trip.states.items()}
        for device in board.clocked_indices(trip) if trip.kind == "passive" else ():
            deepest = len(board.clocked[device].steps_khz) - 1
            least, most = ranges.get(device, (0, deepest))
            bindings.append(_Binding(trip, device, least, min(most, deepest)))
    return bindings


def fan_zone(trips: Sequence[Trip]) -> "StepWiseZone":
    return StepWiseZone([_Binding(trip, 0, *trip.fan) for trip in trips if trip.fan], "6.12")


class StepWiseZone:
    def __init__(self, bindings: Sequence[_Binding], variant: Variant) -> None:
        self._variant = variant
        self._bindings = bindings
        self.targets: list[int | None] = [None] * len(bindings)
        self._hot = [False] * len(bindings)
        self._last_c: float | None = None

    @property
    def needed_state(self) -> int:
        """The highest target among the trips that are passed."""
        passed = zip(self.targets, self._hot, strict=True)
        return max((target or 0 for target, hot in passed if hot), default=0)

    @property
    def passive(self) -> bool:
        """Whether the kernel polls at its quicker rate."""
        if self._variant == "6.12":
            return any(self._hot)
        return any(target is not None for target in self.targets)

    def update(self, temp_c: float, states: Sequence[int]) -> list[int]:
        """The state that this zone asks of each device, given the states now in force."""
        trend = None if self._last_c is None else temp_c - self._last_c
        self._last_c = temp_c
        wanted = [0] * len(states)
        for index, (trip, device, _, _) in enumerate(self._bindings):
            latched = self._variant == "6.12" and self._hot[index]
            self._hot[index] = temp_c >= trip.temp_c - (trip.hysteresis_c if latched else 0)
            target = self._target(index, trend, states[device])
            self.targets[index] = target
            wanted[device] = max(wanted[device], target or 0)
        return wanted

    def _target(self, index: int, trend: float | None, state: int) -> int | None:
        binding, hot, classic = self._bindings[index], self._hot[index], self._variant == "classic"
        if hot and (trend is None or trend > 0):
            return binding.clamp(state + 1)
        if trend is not None and trend < 0:
            if not hot and binding.trip.fan:
                # This is what steps down a fan that userspace has raised.
                return binding.least if state > binding.least else None
            if not hot:
                return binding.clamp(state - 1) if classic and state > binding.least else None
            if not classic:
                return binding.clamp(max(state - 1, binding.least + 1))
        return self.targets[index]


class ThermalZones:
    """Passive trips in several zones: the deepest state that any of them asks for wins."""

    def __init__(self, board: Board, trips: Sequence[Sequence[Trip]], variant: Variant) -> None:
        """`trips` is by sensor."""
        self._zones = {
            sensor: StepWiseZone(bindings, variant)
            for sensor, own in enumerate(trips)
            if (bindings := _passive_bindings(board, own))
        }
        self.states = [0] * len(board.clocked)

    def update(self, temp_c: Sequence[float]) -> float:
        """Moves `states`, and tells how long the kernel waits before it looks again."""
        wanted = [zone.update(temp_c[sensor], self.states) for sensor, zone in self._zones.items()]
        if wanted:
            self.states = [max(asked) for asked in zip(*wanted, strict=True)]
        return PASSIVE_POLL_S if any(z.passive for z in self._zones.values()) else IDLE_POLL_S
