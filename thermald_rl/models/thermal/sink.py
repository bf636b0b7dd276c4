"""The slow half of a board's heat: how each sensor drifts with heat, its own level, and air.

It is an ARX model of means over a few seconds, in which air multiplies the rate of cooling:

    rate = quick rises as the heat changes + α·heat − (β + γ·air)·(temperature − room)

The limiter's model takes all of this for drift. This one looks minutes ahead.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from thermald_rl.models.solver import Vector

ROOM_C = 30.0  # a constant term corrects it
HEATS = 3  # of the CPUs, of the accelerators, and of the sensor's hot spot
QUICK_TAUS_S = np.array([1e-3, 2.0, 7.0])
QUICK, LEVELS = slice(0, 3 * HEATS), slice(3 * HEATS, 4 * HEATS)
CONSTANT, COOLING, AIR, AIR_HEAT = range(4 * HEATS, 4 * HEATS + 4)
WIDTH = AIR_HEAT + 2  # the last column is the rate
# What is expected of any board at full heat, and how far it may be from that.
PRIOR = np.array([1, 1, 2, 2, 2, 2, 2, 2, 0, 0.5, 0.5, 0.1, 0, 0.012, 0.0, 0.0])
SIGMA = np.array([8, 8, 8, 6, 6, 6, 6, 6, 4, 1.0, 1.0, 0.5, 0.2, 0.02, 0.012, 0.2])
USUAL_AIR = 2.0  # full air adds about this many times the cooling of still air; γ is the rest
NOISE_C_PER_S = 0.1
MEMORY_ROWS = 1000.0
AIR_LAG_S = 3.0  # a fan spins up, and a cooler sink takes time to reach the die
STEADY_MOVE = 0.15  # of the heat, in one interval
OFFSET_S = 12.0  # over which the latest errors are taken to go on
LARGEST, ROUNDING = 1e30, 1e-9
LEAST_COOLING, LEAST_AIR = 1 / 2000, 1 / 500  # a second


class SinkModel:
    """Arrays are by sensor first. Heat is given for `HEATS` sources, and air from 0 to 1."""

    def __init__(self, sensors: int) -> None:
        self.gram = np.zeros((sensors, WIDTH, WIDTH))
        self._weights: Vector | None = None  # fitted when they are asked for
        self.temp_c, self.seen = np.zeros(sensors), np.zeros(sensors, bool)
        self.air = 0.0  # as it is felt at the sensors
        self.restart()

    @property
    def rows(self) -> float:
        return float(self.gram[:, CONSTANT, CONSTANT].max(initial=0.0))

    def recall(self, grams: ArrayLike) -> None:
        """Raises ValueError, unchanged, if they are not sums of squares."""
        gram = np.array(grams, float).reshape(self.gram.shape)
        if not (np.abs(gram) < LARGEST).all():
            raise ValueError("the slow model's sums are out of range")
        if np.linalg.eigvalsh(gram).min(initial=0.0) < -ROUNDING * gram.max(initial=0.0):
            raise ValueError("the slow model's sums are not sums of squares")
        self.gram, self._weights = gram, None

    def restart(self) -> None:
        """Drop the past, and keep the evidence."""
        self._filters: Vector | None = None
        self._recent = np.zeros((len(self.gram), WIDTH))

    def update(self, temp_c: Vector, heat: Vector, air: float, dt_s: float, learn: bool) -> None:
        """Means over `dt_s`. A temperature of NaN is lost, and stays where it was."""
        seen = ~np.isnan(temp_c)
        temp_c = np.where(seen, temp_c, self.temp_c)
        air += (self.air - air) * math.exp(-dt_s / AIR_LAG_S)
        if self._filters is None:
            # The load is taken to have just begun, which errs towards a further rise.
            self._filters = heat[:, None] * -np.expm1(-dt_s / 2 / QUICK_TAUS_S)[:, None]
        else:
            moves = (heat[:, None] - self._filters) * -np.expm1(-dt_s / QUICK_TAUS_S)[:, None]
            # The rate is that between the middles of two intervals.
            level, blown = (heat + self._filters[:, 0]) / 2, (air + self.air) / 2
            above_c = (temp_c + self.temp_c) / 2 - ROOM_C
            row = np.column_stack(
                [
                    moves.reshape(len(heat), -1) / dt_s,
                    level,
                    np.ones(len(heat)),
                    -above_c * (1 + USUAL_AIR * blown),
                    -blown * above_c,
                    blown * level[:, :2].sum(1),
                    (temp_c - self.temp_c) / dt_s,
                ]
            )
            row *= (seen & self.seen)[:, None]
            self._filters += moves
            # An error that was made under another load will not go on.
            moved = np.abs(moves[:, 0]).max() / (max(heat.max(), self._filters.max()) or 1.0)
            self._recent += (row - self._recent) * dt_s / (dt_s + OFFSET_S)
            self._recent /= 1 + (moved / STEADY_MOVE) ** 4
            if learn:
                self.gram *= 1 - 1 / MEMORY_ROWS
                self.gram += row[:, :, None] * row[:, None, :]
                self._weights = None
        self.temp_c, self.air, self.seen = temp_c, air, seen

    def _fit(self, full_heat: float) -> Vector:
        scale = np.ones(WIDTH - 1)
        scale[:CONSTANT] = scale[AIR_HEAT] = full_heat
        pull = (NOISE_C_PER_S * scale / SIGMA) ** 2
        target = self.gram[:, :-1, -1] + pull * PRIOR / scale
        matrix = self.gram[:, :-1, :-1] + np.diag(pull)
        weights = np.linalg.solve(matrix, target[..., None])[..., 0]
        weights[:, COOLING] = np.maximum(weights[:, COOLING], LEAST_COOLING)
        least = LEAST_AIR - USUAL_AIR * weights[:, COOLING]
        weights[:, AIR] = np.maximum(weights[:, AIR], least)
        return np.asarray(weights)

    def path_c(self, heat: Vector, airs: Vector, step_s: float, full_heat: float) -> Vector:
        """By air, sensor and step, for `heat` by step, sensor and source."""
        assert self._filters is not None
        if self._weights is None:
            self._weights = self._fit(full_heat)
        weights, filters, airs = self._weights, self._filters.copy(), airs[:, None]
        quick = weights[:, QUICK].reshape(filters.shape)
        offset = (
            self._recent[:, -1] - (self._recent[:, :-1] * weights).sum(1) + weights[:, CONSTANT]
        )
        levels = (heat + np.concatenate([filters[None, :, 0], heat[:-1]])) / 2
        still = (levels * weights[:, LEVELS]).sum(2) + offset
        blown = levels[..., :2].sum(2) * weights[:, AIR_HEAT]
        shares = -np.expm1(-step_s / QUICK_TAUS_S)[:, None]
        above_c, path = np.tile(self.temp_c - ROOM_C, (len(airs), 1)), []
        for step, own in enumerate(heat):
            felt = airs + (self.air - airs) * math.exp(-(step + 0.5) * step_s / AIR_LAG_S)
            cooling = (
                (weights[:, COOLING] * (1 + USUAL_AIR * felt) + felt * weights[:, AIR]) * step_s / 2
            )
            moves = (own[:, None] - filters) * shares
            filters += moves
            rise_c = (moves * quick).sum((1, 2)) + (still[step] + felt * blown[step]) * step_s
            above_c = (above_c * (1 - cooling) + rise_c) / (1 + cooling)
            path.append(above_c)
        return np.asarray(np.stack(path, axis=2) + ROOM_C)
