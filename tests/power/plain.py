"""RLS and RTDP as one would first write them in numpy: independent answers for the tests."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from thermald_rl.models.rtdp import WINDOW
from thermald_rl.models.solver import Vector


class PlainRls:
    def __init__(self, size: int, variance: float, forgetting: float) -> None:
        self._weights, self._covariance = np.zeros(size), variance * np.eye(size)
        self._forgetting = forgetting

    def predict(self, x: Vector) -> float:
        return float(self._weights @ x)

    def update(self, x: Vector, y: float) -> None:
        spread = self._covariance @ x
        gain = spread / (self._forgetting + x @ spread)
        self._weights += gain * (y - self._weights @ x)
        self._covariance -= np.outer(gain, x @ self._covariance)
        self._covariance /= self._forgetting


class PlainRtdp:
    """Algorithm 1 of the paper, with each pattern's subsequences taken by indexing."""

    def __init__(self, patterns: Sequence[Sequence[int]], span: int, best: int) -> None:
        self._patterns, self._span, self._best = np.array(patterns), span, best
        self._series: list[float] = []

    def update(self, x: float) -> float | None:
        self._series = [*self._series[1 - WINDOW :], x]
        if len(self._series) <= self._span:
            return None
        series, shifts = np.array(self._series), np.arange(1, len(self._series) - self._span + 1)
        distances = self._distances(series, shifts)
        best = distances.min(axis=1).argsort(kind="stable")[: self._best]
        return float(series[-shifts[distances.argmin(axis=1)[best]]].mean())

    def _distances(self, series: Vector, shifts: NDArray[np.intp]) -> Vector:
        return np.array(
            [
                np.abs(series[-lags - shifts[:, None]] - series[-lags]).sum(axis=1)
                for lags in self._patterns
            ]
        )
