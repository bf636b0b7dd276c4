"""Cuts a recording, however unevenly sampled, into evenly sampled windows around its rows."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from thermald_rl.lab.fit.signals import Signals, held
from thermald_rl.models.solver import Vector

Rows = NDArray[np.intp]


class Windows:
    """No window crosses a gap: the first and last rows of each unbroken stretch stand in."""

    def __init__(self, signals: Signals, period_s: float) -> None:
        self._time_s, self._period_s = signals.time_s, period_s
        self._temp_c = np.ascontiguousarray(held(signals.temp_c).T)
        spans_s = np.diff(self._time_s, prepend=self._time_s[0])
        self._heat = signals.heat
        self._energy = np.ascontiguousarray(np.cumsum(signals.heat * spans_s[:, None], axis=0).T)
        self._first, self._last = np.zeros((2, len(spans_s)), np.intp)
        for first, end in pairwise([0, *signals.gaps, len(spans_s)]):
            self._first[first:end], self._last[first:end] = first, end - 1

    def inside(self, back: int, ahead: int) -> Rows:
        """The rows with that many periods of unbroken recording before and after them."""
        time_s, period_s = self._time_s, self._period_s
        before = time_s - time_s[self._first] >= (back - 0.5) * period_s
        return np.flatnonzero(before & (time_s[self._last] - time_s >= (ahead - 0.5) * period_s))

    def pairs(self, horizon_s: float) -> tuple[Rows, Rows]:
        """Each starting row, and the later one that is nearest to the horizon after it."""
        time_s = self._time_s
        starts, due_s = np.arange(len(time_s)), time_s + horizon_s
        ends = np.minimum(np.searchsorted((time_s[1:] + time_s[:-1]) / 2, due_s), self._last)
        spacing_s = time_s[ends] - time_s[np.maximum(ends - 1, 0)]
        kept = (ends > starts) & (due_s - time_s[ends] <= spacing_s / 2)
        return starts[kept], ends[kept]

    def around(self, rows: Rows, back: int, ahead: int) -> tuple[Vector, Vector]:
        """Temperatures and mean heats, from `back` periods before each row to `ahead` after."""
        time_s, first, last = self._time_s, self._first[rows], self._last[rows]
        wanted_s = time_s[rows, None] + np.arange(-back - 1, ahead + 1) * self._period_s
        within_s = np.clip(wanted_s, time_s[first, None], time_s[last, None])
        temp_c = np.stack([np.interp(within_s[:, 1:], time_s, x) for x in self._temp_c], axis=2)
        heat = np.empty((*temp_c.shape[:2], len(self._energy)))
        for index, energy in enumerate(self._energy):
            edge = np.where(
                wanted_s < within_s, self._heat[first, index, None], self._heat[last, index, None]
            )
            so_far = np.interp(within_s, time_s, energy) + (wanted_s - within_s) * edge
            heat[:, :, index] = np.diff(so_far) / self._period_s
        return temp_c, heat
