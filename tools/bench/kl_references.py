"""The KL score worked out in two other ways."""

import numpy as np

from thermald_rl.models.changes.kliep import LEAST_DENSITY, Floats

UPDATES = 15


def direct(points: Floats, size: int) -> float:
    """Equations 5, 7 and 8 as they stand, one direction at a time."""

    def kernel(rows: Floats, centres: Floats) -> Floats:
        return np.asarray(np.exp(-((rows[:, None] - centres[None]) ** 2) / 2))

    def one_way(test: Floats, reference: Floats) -> float:
        basis = kernel(test, test)
        density = np.maximum(kernel(reference, test).mean(axis=0), LEAST_DENSITY)
        theta = 1 / (size * density)
        for _ in range(UPDATES):
            theta = theta * (basis / (basis @ theta)[:, None]).mean(axis=0) / density
        return float(np.log(basis @ theta).mean())

    return one_way(points[-size:], points[:size]) + one_way(points[:size], points[-size:])


def by_densratio(points: Floats, size: int) -> float:
    from densratio.KLIEP import KLIEP

    def one_way(test: Floats, reference: Floats) -> float:
        ratio = KLIEP(test[:, None], reference[:, None], sigma=1.0, verbose=False)
        return float(np.log(ratio.compute_density_ratio(test)).mean())

    return one_way(points[-size:], points[:size]) + one_way(points[:size], points[-size:])


def overlapping_windows(count: int, seed: int) -> list[Floats]:
    """Small shifts, at which the floor on the density, which densratio lacks, plays no part."""
    rng = np.random.default_rng(seed)
    windows = [rng.normal(0, 0.4, 23) for _ in range(count)]
    for points in windows:
        points[14:] += rng.uniform(0, 1)
    return windows
