"""The history table that Sagi et al. compare with, after their account of Bircher and John."""

import math
from typing import NamedTuple


class _Outcome(NamedTuple):
    length: int
    following_mean: float


class HistoryTable:
    """Cuts power into phases, and expects a phase to end as it did after the same history.

    A phase is a run of samples in one band of width `band`. It is looked up by its band and by
    the band and length of the phase before it.
    """

    def __init__(self, band: float, horizon: int = 1) -> None:
        self._band = band
        self._horizon = horizon
        self._table: dict[tuple[float, ...], _Outcome] = {}
        self._key: tuple[float, ...] = ()
        self._previous_key: tuple[float, ...] = ()
        self._previous_length = 0
        self._level = math.inf
        self._length = 0
        self._sum = 0.0

    def update(self, x: float) -> float:
        """The mean of the next `horizon` values."""
        level = x // self._band
        if level != self._level:
            self._begin_phase(level)
        self._length += 1
        self._sum += x
        mean = self._sum / self._length
        known = self._table.get(self._key)
        if known is None or known.length < self._length:
            return mean
        share = min(known.length - self._length, self._horizon) / self._horizon
        return share * mean + (1 - share) * known.following_mean

    def _begin_phase(self, level: float) -> None:
        if self._previous_length:
            outcome = _Outcome(self._previous_length, self._sum / self._length)
            self._table[self._previous_key] = outcome
        self._previous_key, self._previous_length = self._key, self._length
        self._key = (self._level, self._length, level)
        self._level, self._length, self._sum = level, 0, 0.0
