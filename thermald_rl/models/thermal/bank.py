"""The past of each sensor and its heat, as the states of first-order filters.

They stand where an ARX model has its lagged values. Ten lags at 10 Hz would remember one second
and need even sampling; these remember minutes and take any period.
"""

from collections.abc import Sequence

import numpy as np

from thermald_rl.models.solver import Vector

TAUS_S = np.array([0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 16.0, 64.0])
POLES = len(TAUS_S)
START_TAUS_S = np.array([0.8, 2.5, 8.0, 30.0])
# A sensor's row: each group's heat through each filter; its hot spot's heat likewise; decays that
# stand for whatever came before the first sample; and its reading. These are for one group, whose
# heat is then the total.
ROW_TAUS_S = np.concatenate([TAUS_S, TAUS_S, START_TAUS_S])
READING = len(ROW_TAUS_S)
TOTAL, SPOT, START = slice(0, POLES), slice(POLES, 2 * POLES), slice(2 * POLES, READING)
WIDTH = READING + 1
# What heat does not explain, such as the room or a fan, is followed as a level and a trend.
LEVEL_S, TREND_S = 1.5, 6.0

OWN = WIDTH - POLES  # the columns after the groups'
# Counted from the end, these hold for any number of groups.
SPOTS, STARTS = slice(-OWN, POLES - OWN), slice(POLES - OWN, -1)


def width(groups: int) -> int:
    return groups * POLES + OWN


def regrouping(shares: Vector) -> Vector:
    """Gives the row of new groups, whose heats are these shares of the old ones'."""
    new, old = shares.shape
    matrix = np.zeros((width(new), width(old)))
    matrix[:-OWN, :-OWN], matrix[-OWN:, -OWN:] = np.kron(shares, np.eye(POLES)), np.eye(OWN)
    return matrix


class Bank:
    """`state` is indexed by sensor, then holds its row, that row's level, and its trend."""

    def __init__(self, signals: Sequence[Sequence[float]]) -> None:
        """For each sensor: each group's heat, its spot, 0 and its reading."""
        heats = len(signals[0]) - 2
        self._rates = 1 / np.concatenate([np.tile(TAUS_S, heats), START_TAUS_S, [1e-9]])
        self._source = np.repeat(range(heats + 2), [*[POLES] * heats, len(START_TAUS_S), 1])
        row = np.array(signals, float)[:, self._source]
        row[:, :-1], row[:, STARTS] = 0.0, 1.0
        self._parts = np.stack([row, row, np.zeros_like(row)])
        self._row, self._level, self._trend = self._parts
        self.state = self._parts.transpose(1, 0, 2)

    def update(self, signals: Sequence[Sequence[float]], dt_s: float) -> Vector:
        """Gives what the level and trend did not foresee of each row: the regression's data."""
        row, level, trend = self._row, self._level, self._trend
        row += np.expm1(self._rates * -dt_s) * (row - np.array(signals).take(self._source, 1))
        change = row - level
        surprise: Vector = change - trend
        level += change * (dt_s / (dt_s + LEVEL_S))
        trend += surprise * (dt_s / (dt_s + TREND_S))
        return surprise
