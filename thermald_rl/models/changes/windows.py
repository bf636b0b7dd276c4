"""The reference and test windows over a few signals that are never negative."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thermald_rl.models.changes.kliep import Floats
from thermald_rl.models.changes.wander import Wander, median

SIZE, OVERLAP = 14, 5  # the paper's N and b
SPAN = 2 * SIZE - OVERLAP
SHORTEST_SPAN = 12  # after a change, smaller windows of the same shape serve until these fill

# The kernel is as wide as the median step between samples, and at least these shares of the level.
LEVEL_SHARE = 0.01
WANDER_SHARES = 1.5
CLOCK_SHARE = 0.25  # of the clock's swing, whose effect is only estimated


def _size(span: int) -> int:
    return round(span * SIZE / SPAN)


class Snapshot(NamedTuple):
    """A copy of both windows, oldest first, that another thread may work on."""

    signals: tuple[tuple[float, ...], ...]
    clock: tuple[float, ...]  # log speed, as far as the workload did not set it
    resolution: float  # a smaller change of a signal does not matter
    wander: tuple[float, ...]  # by signal

    @property
    def size(self) -> int:
        return _size(len(self.clock))

    def points(self) -> Floats:
        """A row for each sample, with the clock's effect removed, in kernel widths."""
        swing = max(self.clock) - min(self.clock)
        columns = []
        for raw, wander in zip(self.signals, self.wander, strict=True):
            signal = self._at_one_speed(raw) if swing else raw
            level = median(signal)
            least = self.resolution + level * (LEVEL_SHARE + CLOCK_SHARE * swing)
            step = median([abs(after - before) for before, after in pairwise(signal)])
            width = max(step, least, WANDER_SHARES * wander * level)
            columns.append([(value - level) / width for value in signal])
        return np.array(columns).T

    def _at_one_speed(self, signal: Sequence[float]) -> list[float]:
        """Work follows the clock fully, partly or not at all. Steps taken together tell which."""
        together = alone = 0.0
        clock, small = self.clock, self.resolution
        for (before, after), (was, now) in zip(pairwise(signal), pairwise(clock), strict=True):
            if now != was:
                together += (now - was) * math.log((after + small) / (before + small))
                alone += (now - was) ** 2
        power = min(max(together / alone, 0.0), 1.0) if alone else 0.0
        return [x * math.exp(power * (clock[-1] - c)) for x, c in zip(signal, clock, strict=True)]


def first_new_row(points: Floats) -> int:
    """Where two levels fit best, by absolute error, so that one odd row does not decide."""
    columns = points.T.tolist()

    def spread(values: list[float]) -> float:
        values.sort()
        half = len(values) // 2
        return sum(values[len(values) - half :]) - sum(values[:half])

    def error(row: int) -> float:
        return sum(spread(column[:row]) + spread(column[row:]) for column in columns)

    return min(range(max(len(points) - SIZE, 1), len(points)), key=error)


class Windows:
    def __init__(self, signals: int) -> None:
        self._signals = [deque[float](maxlen=SPAN) for _ in range(signals)]
        self._wander = [Wander() for _ in range(signals)]
        self._clock = deque[float](maxlen=SPAN)

    def update(self, values: Sequence[float], clock: float) -> bool:
        """True where there is enough to compare."""
        for signal, wander, value in zip(self._signals, self._wander, values, strict=True):
            wander.update(value, signal)
            signal.append(value)
        self._clock.append(clock)
        return len(self._clock) >= SHORTEST_SPAN

    def keep(self, newest: int) -> None:
        for series in (*self._signals, self._clock):
            while len(series) > newest:
                series.popleft()

    def stirred(self, resolution: float) -> bool:
        """A cheap test: has the median of the newest rows left the older ones' middle half?"""
        split = _size(len(self._clock))
        for signal in self._signals:
            values = list(signal)
            old, middle = sorted(values[:split]), median(values[split:])
            margin = resolution + LEVEL_SHARE * middle
            if not old[split // 4] - margin <= middle <= old[-1 - split // 4] + margin:
                return True
        return False

    def snapshot(self, resolution: float) -> Snapshot:
        wander = tuple([wander.share() for wander in self._wander])
        return Snapshot(tuple(map(tuple, self._signals)), tuple(self._clock), resolution, wander)
