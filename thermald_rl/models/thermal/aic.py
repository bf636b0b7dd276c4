"""Screens candidate models by AIC and weighs the best by smoothed AIC (Xu, Hua and Tan)."""

import numpy as np

from thermald_rl.models.solver import Vector

KEPT = 3
LEAST_VARIANCE = 1e-12


def aic(variance: Vector, observations: float | Vector, parameters: Vector) -> Vector:
    """Equation 7. Candidates compare only if they were scored on the same observations."""
    fit = np.log(2 * np.pi * np.maximum(variance, LEAST_VARIANCE)) + 1
    return np.asarray(observations * fit + 2 * parameters)


def smoothed_weights(aics: Vector) -> Vector:
    """Equation 11, along the last axis: 0 for all but the three smallest."""
    ranks = aics.argsort(kind="stable").argsort()
    weights = np.exp((aics.min(-1, keepdims=True) - aics) / 2) * (ranks < KEPT)
    return np.asarray(weights / weights.sum(-1, keepdims=True))
