"""The paper's baselines. Like `symmetric_kl`, each compares the first and last `size` points."""

import numpy as np

from thermald_rl.models.changes.kliep import Floats


def difference(points: Floats, size: int) -> float:
    """Between the last two points alone."""
    return float(abs(points[-1] - points[-2]))


def manhattan(points: Floats, size: int) -> float:
    """Per point, like `euclidean`, so that one threshold serves a window that is still filling."""
    return float(np.abs(points[-size:] - points[:size]).sum()) / size


def euclidean(points: Floats, size: int) -> float:
    return float(np.sqrt(np.square(points[-size:] - points[:size]).sum() / size))


def chebyshev(points: Floats, size: int) -> float:
    return float(np.abs(points[-size:] - points[:size]).max())
