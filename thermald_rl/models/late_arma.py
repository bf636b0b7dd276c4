"""RLS-ARMA for a power sensor that gives a noisy snapshot or a late mean.

The moving-average terms are the inputs, now and at earlier samples. The autoregressive terms are
the earlier readings, with weights that fade. All inputs reach the reading through one window, so
their gains and that window are fitted side by side. Giving the present inputs to the whole window
then says what the sensor has yet to show.
"""

import math

import numpy as np

from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import Vector

LAGS = ((0,), (1,), (2,), (3, 4), (5, 6, 7), (8, 9, 10, 11))  # in samples; each set has one weight
WINDOW_SIGMA = 0.3
PAST_S = 0.6  # over which earlier readings fade
REFRESH_S = 1.1  # a reading that repeats is an old one, up to this long
FORGETTING = 0.997
LEAST_CHANGE = 1.0  # a smaller one mostly answers the noise, and would bias the gains

_MEANS = np.array([[(lag in own) / len(own) for lag in range(LAGS[-1][-1] + 1)] for own in LAGS])


class LateArma:
    """Readings are in a unit of about the sensor's noise."""

    def __init__(self, gains: Vector, sigmas: Vector) -> None:
        """`gains` and `sigmas` are what is expected of each input."""
        later = np.zeros(len(LAGS) - 1)
        variances = np.concatenate([sigmas, later + WINDOW_SIGMA]) ** 2
        self._solver = Rls(np.concatenate([gains, later]), variances, FORGETTING)
        self.gains, self._later = np.split(self._solver.weights, [len(gains)])
        self._history: Vector | None = None
        self._past_inputs = np.zeros((len(LAGS), len(gains)))
        self._past = self._last = math.nan
        self._since_s = 0.0

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._history, self._past = None, math.nan

    def update(self, inputs: Vector, reading: float | None, dt_s: float) -> float:
        """The true value over the interval that `inputs` cover. NaN until there is a reading."""
        if self._history is None:
            self._history = np.tile(inputs, (_MEANS.shape[1], 1))
        self._history[1:], self._history[0] = self._history[:-1], inputs
        self._since_s += dt_s
        if reading is not None and math.isnan(self._past):
            self._past, self._past_inputs = reading, _MEANS @ self._history
        elif reading is not None and (reading != self._last or self._since_s > REFRESH_S):
            self._learn(_MEANS @ self._history - self._past_inputs, reading - self._past)
            self._last, self._since_s = reading, 0.0
        return self._past + float((inputs - self._seen(self._past_inputs)) @ self.gains)

    def _seen(self, by_lag: Vector) -> Vector:
        """The inputs as the sensor's window shows them. Its weights sum to 1."""
        return np.asarray(by_lag[0] + self._later @ (by_lag[1:] - by_lag[0]))

    def _learn(self, changes: Vector, change: float) -> None:
        if np.abs(changes * self.gains).max() > LEAST_CHANGE:
            # The product of gains and window, made linear about their present values.
            lagged = (changes[1:] - changes[0]) @ self.gains
            row = np.concatenate([self._seen(changes), lagged])
            self._solver.update(row, change + float(self._later @ lagged))
        share = -math.expm1(-self._since_s / PAST_S)
        self._past += share * change
        self._past_inputs += share * changes
