"""Zamani and Afsahi's ARMA model as published (equations 9 to 12), plus a constant term."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from thermald_rl.models.solver import SolverFactory, Vector

PRIOR_VARIANCE = 10.0  # of coefficients between signals scaled to their peaks
LEAST_PEAK = 1e-12


class Arma:
    """Call `estimate`, then `update`, once a sample. Order 0 is MA-0.

    The value given to `update` is the one from `gap` samples ago, so nothing is learned from a
    measurement before it arrives. Without `current` the present inputs are left out, which makes
    the estimate a forecast from `gap` + 1 samples back (equation 12).
    """

    def __init__(
        self, inputs: int, solver: SolverFactory, order: int = 4, gap: int = 0, current: bool = True
    ) -> None:
        size = order * (inputs + 1) + inputs * current + 1
        weights = np.zeros(size)
        weights[0] = order > 0  # until it knows better, the last value
        self._solver = solver(weights, np.full(size, PRIOR_VARIANCE))
        self._gap, self._current = gap, current
        self._peaks = np.full(inputs + 1, LEAST_PEAK)  # the value's, then the inputs'
        self._past: deque[Vector] = deque(maxlen=order)
        self._waiting: deque[tuple[Sequence[float], Vector, float]] = deque()

    def estimate(self, inputs: Sequence[float]) -> float | None:
        peaks, scale = self._peaks, self._peaks.item(0)
        np.maximum(peaks[1:], inputs, out=peaks[1:])
        terms = [past / peaks for past in self._past]
        ready = len(terms) == self._past.maxlen and scale > LEAST_PEAK
        if self._current:
            terms.append(np.divide(inputs, peaks[1:]))
        row = np.concatenate([*terms, [1.0]])
        self._waiting.append((inputs, row, scale if ready else 0.0))
        return scale * self._solver.predict(row) if ready else None

    def update(self, value: float | None) -> None:
        if len(self._waiting) <= self._gap:
            return
        inputs, row, scale = self._waiting.popleft()
        if value is not None:
            self._peaks[0] = max(self._peaks[0], value)
            if scale:
                self._solver.update(row, value / self._peaks.item(0))
            self._past.appendleft(np.array([value, *inputs]))

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._past.clear()
        self._waiting.clear()
