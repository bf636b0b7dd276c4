"""Series of any length in a fixed number of points, with no peak lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
MAX_POINTS = 1200  # about a plot's width in pixels
_LOW, _HIGH, _SUM, _COUNT = range(4)


class Band(NamedTuple):
    """Each point's least, mean and greatest value; NaN where its rows had none."""

    low: Floats
    mean: Floats
    high: Floats


class Envelope:
    """A point stands for `stride` rows. When the points run out, neighbours merge."""

    def __init__(self, series: int) -> None:
        self._empty = np.array([[np.nan], [np.nan], [0.0], [0.0]])
        self._points = np.empty((MAX_POINTS, 4, series))
        self._points[:] = self._empty
        self._rows = 0
        self.stride = 1

    def add(self, row: Sequence[float | None]) -> None:
        if self._rows == MAX_POINTS * self.stride:
            self._merge()
        point, values = self._points[self._rows // self.stride], np.array(row, dtype=float)
        np.fmin(point[_LOW], values, out=point[_LOW])
        np.fmax(point[_HIGH], values, out=point[_HIGH])
        known = values == values
        np.add(point[_SUM], values, out=point[_SUM], where=known)
        point[_COUNT] += known
        self._rows += 1

    def band(self, series: int) -> Band:
        low, high, total, count = self._points[: -(-self._rows // self.stride), :, series].T
        return Band(low, total / np.where(count > 0, count, np.nan), high)

    def _merge(self) -> None:
        first, second = self._points[0::2], self._points[1::2]
        merged = first + second
        merged[:, _LOW] = np.fmin(first[:, _LOW], second[:, _LOW])
        merged[:, _HIGH] = np.fmax(first[:, _HIGH], second[:, _HIGH])
        self._points[:] = self._empty
        self._points[: len(merged)] = merged
        self.stride *= 2
