"""MIMO ARX by least squares, with AIC screening and smoothed-AIC averaging (Xu, Hua and Tan).

    y(n) = c + B_0 u(n) + Σ A_i y(n - i) + B_i u(n - i),  i = 1 … order

Arrays of windows are indexed by window, time and channel, oldest first.
"""

from typing import NamedTuple

import numpy as np

from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.aic import aic, smoothed_weights

MOST_ORDER = 10
# Signals are centred, in °C or scaled to a deviation of about 1. The ridge mutes a regressor that
# moves by much less than this, such as an unexcited rail.
RIDGE = 0.05


class Arx(NamedTuple):
    """`weights` has a column for each sensor, and rows in the order of `regressors`."""

    weights: Vector
    inputs: int

    @property
    def sensors(self) -> int:
        return int(self.weights.shape[1])

    @property
    def order(self) -> int:
        return (len(self.weights) - 1 - self.inputs) // (self.sensors + self.inputs)

    def split(self) -> tuple[Vector, Vector]:
        """A_1 … A_order and B_0 … B_order, each indexed by lag, source and sensor."""
        lagged = self.weights[1 + self.inputs :].reshape(self.order, -1, self.sensors)
        b_0 = self.weights[None, 1 : 1 + self.inputs]
        return lagged[:, : self.sensors], np.concatenate([b_0, lagged[:, self.sensors :]])

    def largest_pole(self) -> float:
        a, _ = self.split()
        companion = np.eye(self.order * self.sensors, k=self.sensors)
        companion[:, : self.sensors] = a.reshape(-1, self.sensors)
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def gains(self) -> Vector:
        """The settled rise of each sensor (column) for a unit of each input (row), if stable."""
        a, b = self.split()
        return np.asarray(np.linalg.solve((np.eye(self.sensors) - a.sum(0)).T, b.sum(0).T).T)

    def sound(self, swing: Vector) -> bool:
        """It is stable, and raising the inputs by `swing` warms the sensors."""
        return self.largest_pole() < 1 and float((swing @ self.gains()).sum()) >= 0

    def simulate(self, past: Vector, inputs: Vector) -> Vector:
        """`past` and what follows it, for as long as `inputs`, which start with it, go on."""
        outputs = np.empty((*inputs.shape[:2], self.sensors))
        known, order = past.shape[1], self.order
        outputs[:, :known] = past
        for now in range(known, inputs.shape[1]):
            outputs[:, now] = regressors(outputs, inputs, now, order) @ self.weights
        return outputs


class Candidate(NamedTuple):
    order: int
    aic: float
    sound: bool
    weight: float


def regressors(outputs: Vector, inputs: Vector, now: int, order: int) -> Vector:
    """1, u(now), then y and u at each lag in turn: a lower order's are the first of these."""
    lags = slice(now - order, now)
    lagged = np.concatenate([outputs[:, lags], inputs[:, lags]], axis=2)[:, ::-1]
    return np.hstack([np.ones((len(inputs), 1)), inputs[:, now], lagged.reshape(len(inputs), -1)])


def triangle(rows: Vector, targets: Vector, ridge: float = RIDGE) -> Vector:
    """R of the QR factors of [rows, targets], with a ridge on all but the constant."""
    count = rows.shape[1]
    stiffness = np.zeros(count + targets.shape[1])
    stiffness[1:count] = ridge * len(rows) ** 0.5
    return np.asarray(
        np.linalg.qr(np.vstack([np.hstack([rows, targets]), np.diag(stiffness)]), mode="r")
    )


def identify(
    outputs: Vector, inputs: Vector, swing: Vector, ridge: float = RIDGE
) -> tuple[Arx, list[Candidate]]:
    """Algorithm 1, on windows whose last row is the one to explain.

    Orders run from 1 to the windows' length less one. Unsound ones are left out, unless all are.
    """
    windows, length, sensors = outputs.shape
    rows = regressors(outputs, inputs, length - 1, length - 1)
    factor, count, width = triangle(rows, outputs[:, -1], ridge), rows.shape[1], inputs.shape[2]
    sizes = 1 + width + np.arange(1, length) * (sensors + width)
    solved = (np.linalg.solve(factor[:n, :n], factor[:n, count:]) for n in sizes)
    models = [Arx(np.asarray(weights, float), width) for weights in solved]
    variances = np.array([(factor[n:, count:] ** 2).sum() for n in sizes]) / (windows * sensors)
    aics = aic(variances, windows * sensors, sizes * sensors)
    sound = np.array([model.sound(swing) for model in models])
    shares = smoothed_weights(np.where(sound | ~sound.any(), aics, np.inf))
    weights = np.zeros((count, sensors))
    for model, share in zip(models, shares, strict=True):
        weights[: len(model.weights)] += share * model.weights
    candidates = zip(range(1, length), aics.tolist(), sound.tolist(), shares.tolist(), strict=True)
    return Arx(weights, width), [Candidate(*candidate) for candidate in candidates]
