"""Chooses the readings from which a rail's model learns, and hands its shape to the loads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermald_rl.control.power.load import Load
from thermald_rl.models.rail_filter import KNOTS, SHAPE, RailFilter

MOST_KINDS = 4  # of cores under one rail; the slowest share the last
STEADY = 0.03  # a change of the draw or of a speed below this share is none
SAME_LOAD = 0.1  # of the busy time or of the work
PAIR_S = 2.5  # two readings further apart may be of different workloads
REFRESH_S = 2.0  # between lessons while nothing changes, or nothing settles
BLUR = 0.5  # of a change that a reading taken right after it may still miss
PAUSE_S, LONGEST_PAUSE_S = 0.005, 2.0  # after a lesson, for each pair so far: it learns ever less


class Moment(NamedTuple):
    """The loads under a rail at one sample."""

    relative: float
    activity: float
    loads: Sequence[tuple[float, float, float]]  # each one's speed, busy CPUs and relative draw


class _Reading(NamedTuple):
    time_s: float
    watts: float
    moment: Moment
    doubt_w: float


class RailFit:
    """The best lesson is a pair: the last reading before a change of speed and the first settled
    one after it. Averages would mislead, as the limiter lowers the speed because the draw rose.
    """

    def __init__(self, loads: Sequence[Load]) -> None:
        self._loads = loads
        ranked = sorted({(x.device.capacity, x.device.levels[0]) for x in loads}, reverse=True)
        ranks = {kind: min(rank, MOST_KINDS - 1) for rank, kind in enumerate(ranked)}
        self._kinds = [ranks[x.device.capacity, x.device.levels[0]] for x in loads]
        self._full = sum(x.full_by_state[0] for x in loads)
        self.filter = RailFilter(max(self._kinds) + 1)
        self.pairs = 0
        self._clock_s = 0.0
        self._learned: _Reading | None = None
        self._held: _Reading | None = None
        self._previous: Moment | None = None

    @property
    def static_w(self) -> float:
        return self.filter.state.item(0)

    @property
    def gain_w(self) -> float:
        """Watts for each unit of the loads' `activity`."""
        return self.filter.state.item(1) / self._full

    def update(self, watts: float, moment: Moment, elapsed_s: float) -> None:
        """Call it at each new reading, with the moment that the reading is of."""
        self._clock_s += elapsed_s
        previous, self._previous = self._previous or moment, moment
        gain_w = self.gain_w
        change_w = gain_w * abs(moment.relative - previous.relative)
        reading = _Reading(self._clock_s, watts, moment, BLUR * change_w)
        if self._learned is None:
            self._learn(reading)
            return
        waited_s = self._clock_s - self._learned.time_s
        settled = change_w <= STEADY * watts
        last = self._held or self._learned
        moved = gain_w * abs(moment.relative - last.moment.relative) > STEADY * watts
        rested = waited_s >= min(PAUSE_S * self.pairs, LONGEST_PAUSE_S)
        if moved and rested and (settled or waited_s >= REFRESH_S):
            if self._held and self._is_pair(self._held, reading):
                self._learn(self._held)
            self._learn(reading)
        elif waited_s >= REFRESH_S:
            self._learn(reading)
        elif settled or self._clock_s - last.time_s > REFRESH_S / 2:
            self._held = reading

    def restart(self) -> None:
        """The next reading does not follow the last."""
        self._learned = self._held = self._previous = None

    def reshape(self) -> None:
        shapes = self.filter.state[SHAPE].reshape(-1, KNOTS).tolist()
        for load, kind in zip(self._loads, self._kinds, strict=True):
            shape, places = shapes[kind], (_place(load, speed) for speed in load.speeds)
            load.reshape([shape[i] + share * (shape[i + 1] - shape[i]) for i, share in places])

    def _learn(self, reading: _Reading) -> None:
        binned = [0.0] * (len(self.filter.state) - 2)
        each = zip(self._loads, self._kinds, reading.moment.loads, strict=True)
        for load, kind, (speed, _, relative) in each:
            knot, share = _place(load, speed)
            binned[kind * KNOTS + knot] += (1 - share) * relative / self._full
            binned[kind * KNOTS + knot + 1] += share * relative / self._full
        retuned = self._learned is not None and self._is_pair(self._learned, reading)
        self.filter.update(reading.watts, np.array(binned), retuned, reading.doubt_w)
        self._learned, self._held = reading, None
        if retuned:
            self.pairs += 1
            self.reshape()

    def _is_pair(self, first: _Reading, second: _Reading) -> bool:
        """True where a speed changed and the load did not."""
        retuned = other_busy = other_work = all_busy = all_work = 0.0
        for (was, was_busy, _), (speed, busy, _) in zip(
            first.moment.loads, second.moment.loads, strict=True
        ):
            retuned += busy * abs(speed - was) / speed
            other_busy += abs(busy - was_busy)
            other_work += abs(busy * speed - was_busy * was)
            all_busy, all_work = all_busy + busy, all_work + busy * speed
        same = other_busy < SAME_LOAD * all_busy or other_work < SAME_LOAD * all_work
        return same and retuned > STEADY * all_busy / 3 and second.time_s - first.time_s < PAIR_S


def _place(load: Load, speed: float) -> tuple[int, float]:
    """The knot below `speed`, and the share of the way to the next."""
    lowest = load.speeds[-1]
    position = (KNOTS - 1) * ((speed - lowest) / (1 - lowest) if lowest < 1 else 1.0)
    knot = min(int(position), KNOTS - 2)
    return knot, position - knot
