"""Multivariate normal regression, solved afresh at each sample. With one output and no missing
data its maximum likelihood is least squares; the prior keeps it solvable."""

import numpy as np

from thermald_rl.models.solver import Vector

BLOCK_ROWS = 75  # as in the paper


class Mvnr:
    """Over the whole past, which the normal equations hold in constant space."""

    def __init__(self, prior_weights: Vector, prior_variances: Vector) -> None:
        size = len(prior_weights)
        self._prior_gram = np.diag(1 / prior_variances)
        self._prior_moment = prior_weights / prior_variances
        self._gram, self._moment = np.zeros((size, size)), np.zeros(size)
        self.weights = prior_weights.copy()

    def predict(self, x: Vector) -> float:
        return float(self.weights.dot(x))

    def update(self, x: Vector, y: float) -> None:
        self._gram += np.outer(x, x)
        self._moment += y * x
        self._solve()

    def forget(self, keep: float) -> None:
        self._gram *= keep
        self._moment *= keep
        self._solve()

    def _solve(self) -> None:
        gram, moment = self._gram + self._prior_gram, self._moment + self._prior_moment
        self.weights = np.linalg.solve(gram, moment).astype(np.float64, copy=False)


class BlockMvnr(Mvnr):
    """Over the last `BLOCK_ROWS` samples."""

    def __init__(self, prior_weights: Vector, prior_variances: Vector) -> None:
        super().__init__(prior_weights, prior_variances)
        self._rows, self._targets = np.zeros((BLOCK_ROWS, len(prior_weights))), np.zeros(BLOCK_ROWS)
        self._oldest = 0

    def update(self, x: Vector, y: float) -> None:
        self._rows[self._oldest], self._targets[self._oldest] = x, y
        self._oldest = (self._oldest + 1) % BLOCK_ROWS
        self._gram, self._moment = self._rows.T @ self._rows, self._targets @ self._rows
        self._solve()

    def forget(self, keep: float) -> None:
        self._rows *= keep**0.5
        self._targets *= keep**0.5
        super().forget(keep)


def oracle(inputs: Vector, values: Vector) -> Vector:
    """The paper's Oracle: MA-0 fitted to a whole recording beforehand. It is not causal."""
    peaks = np.abs(inputs).max(axis=0)
    rows = np.column_stack([inputs / np.where(peaks > 0, peaks, 1), np.ones(len(values))])
    fitted: Vector = rows @ np.linalg.lstsq(rows, values, rcond=None)[0]
    return fitted
