"""Tomčala's forecast from random time-delay patterns.

Each pattern is a set of lags. It finds the past moment at which the series, read at those lags,
was most like now, and forecasts what followed. The closest patterns are averaged.
"""

import random
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from thermald_rl.models.history import History
from thermald_rl.models.solver import Vector

# Of two matches that differ by rounding alone, the later must win: the paper's worked example needs
# it, and so does any sensor with coarse steps. So shift k pays 2·TIE·(1 − 1/k) of the level.
TIE = 2e-6
WINDOW = 340


def random_patterns(lengths: Sequence[int], max_step: int, seed: int = 0) -> list[list[int]]:
    rng = random.Random(seed)
    # Only `random()` gives the same numbers in every version of Python.
    steps = ([1 + int(rng.random() * max_step) for _ in range(length)] for length in lengths)
    return [list(accumulate(pattern)) for pattern in steps]


class Rtdp:
    """`span` is m·δ_max, the longest lag that a pattern could have."""

    def __init__(
        self, patterns: Sequence[Sequence[int]], span: int, best: int, window: int = WINDOW
    ) -> None:
        self._span, self._best, self._shifts = span, best, window - span
        self._history = History(self._shifts + 1)
        # Row r holds |x[t] − x[t − k]| for every shift k, for one t. A sample adds one row over
        # the oldest, and all distances are one product with the patterns as rows of 0 and 1.
        reach = max(map(max, patterns))  # random patterns seldom come near the span
        self._differences = np.zeros((reach, self._shifts))
        self._rows, self._newest = list(self._differences), 0
        chosen = np.zeros((len(patterns), 2 * reach))
        for row, lags in zip(chosen, patterns, strict=True):
            row[np.subtract(lags, 1)] = row[np.add(lags, reach - 1)] = 1
        self._chosen = [chosen[:, reach - newest : 2 * reach - newest] for newest in range(reach)]
        self._distances = np.empty((len(patterns), self._shifts))
        self._row_starts = np.arange(len(patterns)) * self._shifts
        self._age_costs = (
            2 * TIE * (1 - 1 / np.arange(1, self._shifts + 1)) / max(map(len, patterns))
        )

    @classmethod
    def random(
        cls, lengths: Sequence[int] = (25,) * 30, max_step: int = 5, best: int = 21, seed: int = 0
    ) -> "Rtdp":
        """One pattern for each length. The defaults are the paper's."""
        return cls(random_patterns(lengths, max_step, seed), max(lengths) * max_step, best)

    def update(self, x: float) -> float | None:
        """The next value, or None until the series is longer than the span."""
        self.append(x)
        if self._history.count <= self._span:
            return None
        following: list[float] = self._history.latest().take(self._matches()).tolist()
        return sum(following) / len(following)

    def append(self, x: float) -> None:
        self._history.append(x)
        self._newest = (self._newest - 1) % len(self._rows)
        row = self._rows[self._newest]
        np.abs(np.subtract(self._history.latest()[1:], x, row), row)
        row += self._age_costs * abs(x)

    def forecast(self, steps: int) -> Vector | None:
        """The next values. A match that runs into the present starts over, as a period would."""
        if self._history.count <= self._span:
            return None
        return continuation(self._history.latest(), self._matches() + 1, steps)

    def _matches(self) -> NDArray[np.intp]:
        """For each of the best patterns, k − 1: the age of the value that followed its match."""
        distances = np.matmul(self._chosen[self._newest], self._differences, self._distances)
        if (known := self._history.count - self._span) < self._shifts:
            distances[:, known:] = np.inf
        matches: NDArray[np.intp] = distances.argmin(1)
        if self._best < len(matches):
            least = distances.take(matches + self._row_starts)
            return matches.take(least.argsort(kind="stable")[: self._best])
        return matches


def continuation(past: Vector, shifts: NDArray[np.intp], steps: int) -> Vector:
    """The mean of what followed the moments `shifts` samples back in `past`, newest first."""
    ages = shifts[:, None] - 1 - np.arange(steps) % shifts[:, None]
    mean: Vector = past.take(ages).sum(axis=0) / len(shifts)
    return mean
