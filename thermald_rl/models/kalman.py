"""A Kalman filter whose state is a model's coefficients (Zamani and Afsahi, section 3.3)."""

import math

import numpy as np

from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import Vector


class Kalman(Rls):
    """The coefficients walk at random: F = I, R = 1, and Q is `drift` times the prior.

    The correction is that of RLS with λ = 1.
    """

    def __init__(
        self,
        prior_weights: Vector,
        prior_variances: Vector,
        drift: float = 1e-3,
        outlier_sigmas: float = math.inf,
    ) -> None:
        super().__init__(prior_weights, prior_variances, 1.0, outlier_sigmas)
        self._process_noise = np.diag(drift * prior_variances)

    def update(self, x: Vector, y: float) -> None:
        super().update(x, y)
        self._covariance += self._process_noise
