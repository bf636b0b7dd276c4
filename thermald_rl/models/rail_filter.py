"""Learns what a rail draws at each speed: watts = static + intensity × Σ shape × activity.

Activity is f·V²·utilisation, binned by kind of core and speed. The shape corrects the assumed
voltages and belongs to the board. The intensity belongs to the workload and may jump at any time,
so only a change of speed under one load says anything about the shape. An extended Kalman filter
holds all three.
"""

import numpy as np

from thermald_rl.models.solver import Vector

KNOTS = 6  # for each kind of core, evenly from its lowest speed to its highest
STATIC, INTENSITY, SHAPE = 0, 1, slice(2, None)

STATIC_SHARE = 0.1  # of the draw at full load, until more is known
LEAST_INTENSITY = 0.2  # of the static part: at 0, no change of speed would count as a lesson
# How wrong the weight of one kind of core may be. With more, a kind that is never slowed can come
# to look free, and then it is never slowed.
KIND_SIGMA = 0.2
SHAPE_SIGMA = 0.4  # how wrong the shape may be at the lowest speed, against the highest
SHAPE_RANGE = (0.1, 10.0)
SHAPE_KEEP = 0.9995  # at each change of speed; it follows heat and age
NOISE = 0.02  # of a reading
WANDER = 0.02  # of the intensity and the static part between two readings under one load
OUTLIER_SIGMAS = 2.0
# A filter that a faulty sensor has taught takes true readings for outliers. So it starts again once
# this many more changes of speed came out wrong, by this share of the reading, than right.
MOST_BLUNDERS, BLUNDER = 4, 0.1
LEAST_W = 1e-6


class RailFilter:
    state: Vector
    covariance: Vector
    _blunders: int

    def __init__(self, kinds: int) -> None:
        depth = np.linspace(1, 0, KNOTS)
        kind = SHAPE_SIGMA**2 * np.minimum.outer(depth, depth) + KIND_SIGMA**2 * (kinds > 1)
        self._shape_prior = np.kron(np.eye(kinds), kind)
        self._reset()

    @property
    def started(self) -> bool:
        return self.state.item(INTENSITY) > 0

    def update(self, watts: float, activity: Vector, retuned: bool, doubt_w: float) -> None:
        """`retuned`: only speeds changed since the last call. `doubt_w` adds to the noise."""
        state, covariance = self.state, self.covariance
        dynamic = float(state[SHAPE].dot(activity))
        if not self.started:
            self._start(watts, dynamic)
            return
        static_w, intensity_w = state[:2].tolist()
        error = watts - static_w - intensity_w * dynamic
        self._let_wander(0.0 if retuned else error, dynamic)
        slope = np.concatenate([[1.0, dynamic], intensity_w * activity])
        spread = covariance.dot(slope)
        variance = float(spread.dot(slope)) + (NOISE * watts) ** 2 + doubt_w**2 + LEAST_W**2
        if retuned:
            wrong = error**2 > max(OUTLIER_SIGMAS**2 * variance, (BLUNDER * watts) ** 2)
            self._blunders = max(0, self._blunders + (1 if wrong else -1))
            if self._blunders == MOST_BLUNDERS:
                self._reset()
                self._start(watts, float(activity.sum()))
                return
        variance = max(variance, (error / OUTLIER_SIGMAS) ** 2)
        state += spread * (error / variance)
        spread /= variance**0.5
        covariance -= spread[:, None] * spread
        if retuned:
            self._age_shape()
        state[STATIC] = min(max(state.item(STATIC), 0.0), watts)
        state[INTENSITY] = max(
            state.item(INTENSITY), intensity_w / 10, LEAST_INTENSITY * state.item(STATIC), LEAST_W
        )

    def _reset(self) -> None:
        self.state = np.concatenate([[0.0, 0.0], np.ones(len(self._shape_prior))])
        self.covariance = np.zeros((len(self.state), len(self.state)))
        self.covariance[SHAPE, SHAPE] = self._shape_prior
        self._blunders = 0

    def _start(self, watts: float, dynamic: float) -> None:
        full_w = max(watts, LEAST_W) / (STATIC_SHARE + (1 - STATIC_SHARE) * dynamic)
        self.state[:2] = STATIC_SHARE * full_w, (1 - STATIC_SHARE) * full_w
        self.covariance[STATIC, STATIC] = (0.2 * watts) ** 2
        self.covariance[INTENSITY, INTENSITY] = full_w**2

    def _let_wander(self, jump_w: float, dynamic: float) -> None:
        """Let the static part and the intensity explain `jump_w`, the larger part the most."""
        covariance = self.covariance
        static_w, intensity_w = self.state[:2].tolist()
        static_share = static_part(static_w, intensity_w, dynamic)
        covariance[STATIC, STATIC] += (WANDER * static_w) ** 2 + (2 * jump_w * static_share) ** 2
        intensity_jump_w = 2 * jump_w * (1 - static_share) / max(dynamic, 0.01)
        covariance[INTENSITY, INTENSITY] += (WANDER * intensity_w) ** 2 + intensity_jump_w**2
        # What no reading tests, such as the intensity at idle, must not grow ever more doubtful.
        most_sigmas = (static_w + intensity_w * dynamic, 2 * intensity_w)
        for index, sigma in enumerate(most_sigmas):
            most = (sigma + abs((jump_w, intensity_jump_w)[index])) ** 2
            if covariance.item(index, index) > 4 * most:
                shrink = (most / covariance.item(index, index)) ** 0.5
                covariance[index] *= shrink
                covariance[:, index] *= shrink

    def _age_shape(self) -> None:
        self.state[SHAPE] = (1 + SHAPE_KEEP * (self.state[SHAPE] - 1)).clip(*SHAPE_RANGE)
        self.covariance *= SHAPE_KEEP**2
        self.covariance[SHAPE, SHAPE] += (1 - SHAPE_KEEP**2) * self._shape_prior


def static_part(static_w: float, intensity_w: float, dynamic: float) -> float:
    """The share of a surprise that is put down to the static part. `dynamic` is 1 at full load.

    The intensity counts as at least the static part, or one that came out too low would stay so.
    """
    dynamic_w = max(intensity_w, static_w) * dynamic
    return (static_w**2 + LEAST_W**2) / (static_w**2 + dynamic_w**2 + LEAST_W**2)
