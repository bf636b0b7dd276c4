"""Symmetric KL divergence by density ratio: Das et al., equations 2, 5, 7 and 8."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A point that the other window never comes near would make the ratio infinite. With this floor
# one outlier scores about 0.1, and two windows with nothing in common about 9.
LEAST_DENSITY = 0.01
# A round is one multiplicative update taken to the 4th power, then a plain one that restores
# the constraint. Three rounds come as near to the optimum as 15 plain updates.
ROUNDS = 3


@cache
def _layout(count: int, size: int) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
    """Both windows' rows, and masks that pair a row with its own window or with the other."""
    rows = np.r_[0:size, count - size : count]
    own = np.kron(np.eye(2), np.ones((size, size))).astype(np.float64)
    return rows, own, (1 - own) / size, np.ones(2 * size)


def symmetric_kl(points: Floats, size: int, rounds: int = ROUNDS) -> float:
    """Between the first and the last `size` points, which are in units of the kernel's width.

    Both directions are solved at once, as one block-diagonal problem: at this size the cost is
    the number of numpy calls.
    """
    rows, own, other, ones = _layout(len(points), size)
    both = points.take(rows)
    kernel = both - both[:, None]
    kernel *= kernel
    kernel *= -0.5
    np.exp(kernel, out=kernel)
    density = np.maximum(ones.dot(kernel * other), LEAST_DENSITY)
    kernel *= own
    kernel /= density
    weights = ones  # each window's sum to `size`, which is equation 8
    for _ in range(rounds):
        gain = np.reciprocal(kernel.dot(weights)).dot(kernel)
        gain *= gain
        gain *= gain
        gain *= weights
        weights = np.reciprocal(kernel.dot(gain)).dot(kernel)
        weights *= gain
    return float(ones.dot(np.log(kernel.dot(weights)))) / size - 2 * math.log(size)
