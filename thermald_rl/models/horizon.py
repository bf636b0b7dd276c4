"""Forecasts a series up to 65 steps ahead: the last reading, an AR model and RTDP, mixed by step.

The AR model is the paper's equation 12 with one set of coefficients for each gap. They share their
regressors, so all are learned in one solve, every few dozen samples.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from thermald_rl.models.history import History
from thermald_rl.models.rtdp import Rtdp
from thermald_rl.models.solver import Vector

STEPS = 65
# A regressor is the latest value less the mean of the values whose age lies between two edges.
EDGES = (1, 2, 3, 4, 5, 9, 17, 33, 65, 129)
FIT_EVERY, FIT_KEEP = 32, 0.97  # a memory of about 1,000 samples
RIDGE_ROWS = 30  # "no change" counts as much as this many rows
SCORE_EVERY, SCORE_KEEP = 7, 0.99  # a prime, so that no common period is scored at one phase only
DOUBT_PATHS = 3  # and as much as this many scored paths
USEFUL_WEIGHT = 0.05  # below it at every step, RTDP is not worth its time
TINY = 1e-18


class Horizon:
    def __init__(self) -> None:
        self._history = History(STEPS + FIT_EVERY + EDGES[-1])
        self._basis = np.zeros((EDGES[-1], len(EDGES) - 1))
        self._basis[0] = 1
        for column, (young, old) in enumerate(pairwise(EDGES)):
            self._basis[young:old, column] = -1 / (old - young)
        size = self._basis.shape[1]
        self._gram, self._moment = np.zeros((size, size)), np.zeros((size, STEPS))
        self._rows = self._paths = 0.0
        self._filter = np.zeros((EDGES[-1], STEPS))  # from the latest values to the moves ahead
        self._rtdp = Rtdp.random()
        self._issued: deque[tuple[int, float, Vector]] = deque()
        self._moments = np.zeros((2, 3, STEPS))  # as in `Mix`, for each step
        self._weights = np.zeros((2, STEPS))

    def update(self, x: float) -> None:
        history = self._history
        if not history.count:
            for _ in range(EDGES[-1] - 1):  # as if it had always been so
                history.append(x)
        history.append(x)
        self._rtdp.append(x)
        seen = history.count - EDGES[-1] + 1
        if seen > STEPS and (seen - STEPS) % FIT_EVERY == 0:
            self._fit()
        if self._issued and self._issued[0][0] + STEPS == seen:
            self._score(*self._issued.popleft()[1:])
        if seen % SCORE_EVERY == 0:
            self._issued.append((seen, x, np.array([self._ar_moves(), self._rtdp_moves(STEPS)])))

    def forecast(self, steps: int) -> Vector:
        """The next `steps` values, at most 65, within the range of the recent ones."""
        ar_weights, rtdp_weights = self._weights[:, :steps]
        past = self._history.latest()
        path: Vector = past[0] + ar_weights * self._ar_moves()[:steps]
        if rtdp_weights.max(initial=0.0) >= USEFUL_WEIGHT:
            path += rtdp_weights * self._rtdp_moves(steps)
        recent = past[: self._history.count]
        return path.clip(recent.min(), recent.max())

    def _ar_moves(self) -> Vector:
        moves: Vector = self._history.latest()[: EDGES[-1]].dot(self._filter)
        return moves

    def _rtdp_moves(self, steps: int) -> Vector:
        path = self._rtdp.forecast(steps)
        return np.zeros(steps) if path is None else path - self._history.latest().item(0)

    def _fit(self) -> None:
        """Learn from the newest moments whose 65 successors are known."""
        past = self._history.latest()
        ages = np.arange(STEPS, STEPS + FIT_EVERY)[:, None]
        rows = past[ages + np.arange(EDGES[-1])] @ self._basis
        moves = past[ages - 1 - np.arange(STEPS)] - past[ages]
        self._gram = FIT_KEEP * self._gram + rows.T @ rows
        self._moment = FIT_KEEP * self._moment + rows.T @ moves
        self._rows = FIT_KEEP * self._rows + FIT_EVERY
        ridge = RIDGE_ROWS * self._gram.diagonal().mean() / self._rows + TINY
        gram = self._gram + ridge * np.eye(len(self._gram))
        self._filter = self._basis @ np.linalg.solve(gram, self._moment)

    def _score(self, start: float, moves: Vector) -> None:
        terms = np.vstack([moves, self._history.latest()[STEPS - 1 :: -1] - start])
        self._moments = SCORE_KEEP * self._moments + moves[:, None] * terms
        self._paths = SCORE_KEEP * self._paths + 1
        for own, other in ((0, 1), (1, 0)):
            moments = self._moments[own]
            explained = moments[2] - moments[other] * self._weights[other]
            weights = explained / (moments[own] * (1 + DOUBT_PATHS / self._paths) + TINY)
            self._weights[own] = weights.clip(0, 1)
