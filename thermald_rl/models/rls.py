"""Recursive least squares with forgetting, and a covariance that cannot wind up."""

import math

import numpy as np

from thermald_rl.models.solver import Vector

TIDY_EVERY = 32  # updates; the covariance grows by at most 1/λ³² in between
NOISE_RATE = 0.02  # of the running variance that outliers are judged by
LEAST_NOISE = 1e-12  # so that a signal that was constant is not all outliers for ever


class Rls:
    """Equal to the textbook's as long as no variance rises above its prior.

    Under constant input the textbook's covariance grows by 1/λ a sample until it overflows. Here
    the prior's information is added back once a variance passes it. Errors beyond `outlier_sigmas`
    get Huber's weight.
    """

    def __init__(
        self,
        prior_weights: Vector,
        prior_variances: Vector,
        forgetting: float = 0.99,
        outlier_sigmas: float = math.inf,
    ) -> None:
        size = len(prior_weights)
        self._prior = np.vstack([np.diag(prior_variances), prior_weights])
        self._prior_variances = prior_variances
        self._forgetting, self._outlier_sigmas = forgetting, outlier_sigmas
        # The weights are a last row under the covariance, so that one product updates both.
        self._state = self._prior.copy()
        self._covariance, self.weights = self._state[:size], self._state[size]
        self._inflation = 1.0  # the true covariance is this many times the stored one
        self._column = np.empty((size + 1, 1))
        self._product, self._spread = self._column[:, 0], self._column[:size, 0]
        self._spread_row = self._spread[None, :]
        self._noise = LEAST_NOISE
        self._updates = 0

    def predict(self, x: Vector) -> float:
        return float(self.weights.dot(x))

    def update(self, x: Vector, y: float) -> None:
        product = self._product
        self._state.dot(x, product)
        product[-1] = excess = product.item(-1) - y
        leverage = max(0.0, float(self._spread.dot(x)))
        self._updates += 1
        doubt = self._doubt(excess * excess / (1 + self._inflation * leverage))
        gain = 1 / (self._forgetting * doubt / self._inflation + leverage)
        self._state -= self._column.dot(self._spread_row * gain)
        self._inflation /= self._forgetting
        if self._updates % TIDY_EVERY == 0:
            self._tidy()

    def forget(self, keep: float) -> None:
        self._deflate()
        self._state *= keep
        self._state += (1 - keep) * self._prior

    def _doubt(self, square: float) -> float:
        """How many times the usual noise this error is taken to carry."""
        if self._outlier_sigmas == math.inf:
            return 1.0
        first = self._updates == 1
        doubt = 1.0 if first else max(1.0, math.sqrt(square / self._noise) / self._outlier_sigmas)
        rate = max(NOISE_RATE, 1 / self._updates)
        self._noise += rate * (square / doubt - self._noise) + LEAST_NOISE
        return doubt

    def _deflate(self) -> None:
        self._covariance *= self._inflation
        self._inflation = 1.0

    def _tidy(self) -> None:
        self._deflate()
        covariance = self._covariance
        if (covariance.diagonal() > self._prior_variances).any():
            # (P⁻¹ + P₀⁻¹)⁻¹, without inverting P.
            blend = np.eye(len(covariance)) + covariance / self._prior_variances
            covariance[:] = np.linalg.solve(blend, covariance)
        # Forgetting amplifies the asymmetry that rounding leaves.
        covariance[:] = (covariance + covariance.T) / 2
