"""RLS-ARMA for a power sensor that gives a noisy snapshot or a late mean.

The moving-average terms are the inputs over the sensor's window. The autoregressive terms are the
earlier readings, with weights that fade. The window is not known, so there is one recursion for
each candidate, and the best fit is used. Giving the present inputs to its whole window then says
what the sensor has yet to show.

The recursions are in information form: they share one product, and their prior never fades.
"""

import math

import numpy as np

from thermald_rl.models.solver import Vector

# Each window is a mean from one lag to another, in samples. The first serves until one fits.
WINDOWS = ((0, 2), (0, 0), (0, 1), (1, 1), (0, 4), (1, 5), (2, 6), (0, 9), (2, 11))
PAST_S = 0.6  # over which earlier readings fade
REFRESH_S = 1.1  # a reading that repeats is an old one, up to this long
FORGETTING = 0.995
LEAST_CHANGE = 1.0  # a smaller one mostly answers the noise, and would bias the gains
CORRELATED_ROWS = 4.0  # that tell as much as one independent row

_LAGS = np.arange(max(last for _, last in WINDOWS) + 1)
_MEANS = np.array([((a <= _LAGS) & (b >= _LAGS)) / (b - a + 1) for a, b in WINDOWS])


class LateArma:
    """Readings are in a unit of about the sensor's noise."""

    def __init__(self, gains: Vector, sigmas: Vector) -> None:
        """`gains` and `sigmas` are what is expected of each input."""
        self.gains, self.window = gains, 0
        self._prior, self._pull = gains, np.diag(CORRELATED_ROWS / sigmas**2)
        self._sums = np.zeros((len(WINDOWS), len(gains) + 1, len(gains) + 1))
        self._history = np.zeros((len(_LAGS), len(gains)))
        self._past = np.zeros((len(WINDOWS), len(gains) + 1))  # the inputs, then the reading
        self._since_s = 0.0
        self.restart()

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._samples, self._last = 0, math.nan

    def update(self, inputs: Vector, reading: float | None, dt_s: float) -> float:
        """The true value over the interval that `inputs` cover. NaN until there is a reading."""
        self._history[1:] = self._history[:-1] if self._samples else inputs
        self._history[0] = inputs
        self._samples += 1
        self._since_s += dt_s
        if reading is not None and (reading != self._last or self._since_s > REFRESH_S):
            changes = -self._past
            changes[:, :-1] += _MEANS @ self._history
            changes[:, -1] += reading
            # An early reading covers a time whose inputs are unknown.
            if self._samples <= len(_LAGS) or math.isnan(self._last):
                self._past += changes
            else:
                self._learn(changes)
                self._past -= math.expm1(-self._since_s / PAST_S) * changes
            self._last, self._since_s = reading, 0.0
        if math.isnan(self._last):
            return math.nan
        past = self._past[self.window]
        return float(past[-1] + (inputs - past[:-1]) @ self.gains)

    def _learn(self, changes: Vector) -> None:
        if np.abs(changes[:, :-1] * np.maximum(self.gains, self._prior)).max() < LEAST_CHANGE:
            return
        self._sums *= FORGETTING
        self._sums += changes[:, :, None] * changes[:, None, :]
        target = self._sums[:, :-1, -1] + self._pull @ self._prior
        gains = np.linalg.solve(self._sums[:, :-1, :-1] + self._pull, target[..., None])[..., 0]
        self.window = int(np.argmin(self._sums[:, -1, -1] - (gains * target).sum(1)))
        self.gains = gains[self.window]
