"""Each sensor's response to heat, by least squares on the filter bank's rows.

Candidates differ in the sensor's lag, and are screened and averaged by AIC. The poles are fixed
and no weight may be negative, so each candidate, and any average, is stable and warms with heat.

All groups of devices reach a sensor along one response, each with a coupling of its own. The two
are fitted by turns, so what quick changes show of a coupling also holds for the slow ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.aic import aic, smoothed_weights
from thermald_rl.models.thermal.bank import (
    POLES,
    READING,
    ROW_TAUS_S,
    SPOT,
    SPOTS,
    START,
    START_TAUS_S,
    STARTS,
    TAUS_S,
    TOTAL,
    regrouping,
)

# What is expected of any board, in °C at full heat, for each filter of the total and of the spot.
# It decides only what the data leave open.
PRIOR_C = np.array([0, 0, 0.2, 0.5, 1, 2, 3, 6, 20, 0, 0, 0.5, 1.5, 2, 2, 1, 0, 0, 0, 0, 0, 0])
PRIOR_SIGMA_C = np.array(
    [0.5, 0.5, 1, 2, 4, 6, 10, 15, 40, 1, 1, 2, 4, 5, 5, 4, 3, 3, 8, 12, 20, 40]
)
LAGS_S = np.array([0.0, *TAUS_S[:5]])
LEAST_NOISE_C = 0.1
CORRELATED_ROWS = 2.0  # that tell as much as one independent row
PASSES, RETURN_PASSES = 10, 5  # that drop negative weights; in the first, one may also come back
FIRST_TURNS = 3  # where there is no earlier fit to go on from
# Small moves that answer the noise are biased, so a coupling asks for far more evidence.
COUPLING_ROWS = 20.0
SPOT_SIGMA = 0.5  # by which the spot may be rescaled while the couplings are fitted
PROBE_S = 1.0  # the time at which the response's certainty is judged

_LEAST_PULL = (LEAST_NOISE_C / PRIOR_SIGMA_C[START]) ** 2
_SIGNED = np.arange(READING) >= START.start  # the board may have been warming or cooling
_PROBE: Vector = -np.expm1(-PROBE_S / ROW_TAUS_S) * ~_SIGNED


def _through_lag(lag_s: float) -> Vector:
    """Turns weights on the die into weights on the reading: partial fractions of two filters."""
    kept = lag_s < TAUS_S
    own = np.where(kept, TAUS_S, 0.0) / np.where(kept, TAUS_S - lag_s, 1.0)
    matrix = np.eye(READING)
    matrix[TOTAL, TOTAL] = matrix[SPOT, SPOT] = np.diag(own) + np.outer(lag_s == TAUS_S, kept - own)
    return matrix


_LAGGED = np.stack([_through_lag(lag_s) for lag_s in LAGS_S])
# A lag hides the quicker poles, which must not pass for thrift: each counts as part of a weight.
_HIDDEN = 0.4 * np.arange(len(LAGS_S))
_KEPT = (LAGS_S[:, None] < ROW_TAUS_S) | _SIGNED


class Response(NamedTuple):
    """By sensor. Weights are °C for a unit of heat, on the bank's filters."""

    die: Vector  # give the true temperature
    reading: Vector  # give what the sensor shows of it
    lag_s: Vector
    noise_c: Vector
    doubt: Vector  # the standard error of the rise after a step, as a share of that rise
    coupling: Vector  # by group: what a unit of its heat counts for in the total

    def rise(self, after_s: Vector) -> tuple[Vector, Vector]:
        """Of the die, that long after a unit step of the total, and of the spot."""
        return _by_input(self.die * -np.expm1(-after_s[:, None] / ROW_TAUS_S))

    def full_rise_c(self, after_s: Vector, full: Vector) -> Vector:
        """Of the die, that long after a step to the `full` total and spot."""
        return _at_full_c(self.rise(after_s), full)

    def shown_c(self, full: Vector) -> Vector:
        """The reading's rise after a step to the `full` total and spot, when `doubt` is judged."""
        return _at_full_c(_by_input(self.reading * _PROBE), full)

    def left(self, after_s: Vector) -> Vector:
        """The die's weights, as they will have faded by then with no more heat."""
        return np.asarray(self.die * np.exp(-after_s[:, None] / ROW_TAUS_S))


def estimate(
    gram: Vector, rows: Vector, full: Vector, sigmas: Vector, earlier: Response | None = None
) -> Response:
    """`gram` sums each sensor's `rows` rows times themselves; `full` is its total and spot.

    `sigmas` holds how far each group's coupling may be from 1.
    """
    if len(sigmas) == 1:
        return _fit_weights(gram, rows, full, np.ones((len(rows), 1)))
    response = earlier or _fit_weights(gram, rows, full, np.ones((len(rows), len(sigmas))))
    for _ in range(1 if earlier else FIRST_TURNS * bool(rows.any())):
        response = _fit_weights(gram, rows, full, _fit_coupling(gram, response, sigmas))
    return response


def widened(weights: Vector, coupling: Vector) -> Vector:
    """Weights on the total, the spot and the start, as weights on the bank's whole row."""
    groups = (coupling[:, :, None] * weights[:, None, TOTAL]).reshape(len(weights), -1)
    return np.hstack([groups, weights[:, POLES:], np.zeros((len(weights), 1))])


def _fit_coupling(gram: Vector, response: Response, sigmas: Vector) -> Vector:
    """With the response's shape held. The spot's size and the start are free meanwhile."""
    groups, starts = len(sigmas), len(START_TAUS_S)
    basis = np.zeros((len(gram), groups + 1 + starts, gram.shape[1]))
    for group in range(groups):
        basis[:, group, group * POLES : (group + 1) * POLES] = response.reading[:, TOTAL]
    basis[:, groups, SPOTS] = response.reading[:, SPOT]
    basis[:, -starts:, STARTS] = np.eye(starts)
    mean = np.repeat([1.0, 0.0], [groups + 1, starts])
    variance = COUPLING_ROWS * (response.noise_c**2 + LEAST_NOISE_C**2)
    pull = variance[:, None] / np.concatenate([sigmas, [SPOT_SIGMA], PRIOR_SIGMA_C[START]]) ** 2
    products = basis @ gram
    matrix = products @ basis.transpose(0, 2, 1) + pull[..., None] * np.eye(len(mean))
    found = np.linalg.solve(matrix, (products[..., -1] + pull * mean)[..., None])
    return np.asarray(np.maximum(found[:, :groups, 0], 0.0))


def _fit_weights(gram: Vector, rows: Vector, full: Vector, coupling: Vector) -> Response:
    summing = np.stack([regrouping(own[None]) for own in coupling])
    gram = summing @ gram @ summing.transpose(0, 2, 1)
    scale = np.hstack([np.repeat(full, POLES, axis=1), np.ones((len(full), len(START_TAUS_S)))])
    xx = gram[:, :READING, :READING] / (scale[:, :, None] * scale[:, None, :])
    xx = _LAGGED.transpose(0, 2, 1) @ xx[:, None] @ _LAGGED
    xy = ((gram[:, :READING, READING] / scale)[:, None, None] @ _LAGGED)[:, :, 0]
    yy, count = gram[:, READING, READING, None], np.maximum(rows, 1.0)[:, None]

    def squares(weights: Vector) -> Vector:
        explained = 2 * xy - (xx @ weights[..., None])[..., 0]
        return np.asarray(np.maximum(yy - (weights * explained).sum(2), 0.0))

    def with_prior(variance: Vector) -> tuple[Vector, Vector]:
        pull = CORRELATED_ROWS * (variance + LEAST_NOISE_C**2)[..., None] / PRIOR_SIGMA_C**2
        return xx + pull[..., None] * np.eye(READING), xy + pull * PRIOR_C

    rough = _solve(*with_prior(np.zeros_like(count)), _KEPT)
    matrix, target = with_prior(squares(rough).min(1, keepdims=True) / count)
    weights = _solve_not_negative(matrix, target)
    variance = squares(weights) / count
    floored = variance + LEAST_NOISE_C**2
    shares = smoothed_weights(
        aic(floored, count / CORRELATED_ROWS, (weights != 0).sum(2) + _HIDDEN)
    )
    spread = CORRELATED_ROWS * floored * (_solve(matrix, _PROBE, _KEPT) @ _PROBE)
    die = (shares[..., None] * weights).sum(1)
    reading = (shares[..., None] * (_LAGGED @ weights[..., None])[..., 0]).sum(1)
    doubt = np.sqrt(np.abs(shares * spread).sum(1)) / np.maximum(die @ _PROBE, 1e-9)
    noise_c = np.sqrt((shares * variance).sum(1))
    return Response(die / scale, reading / scale, shares @ LAGS_S, noise_c, doubt, coupling)


def without_start(gram: Vector) -> Vector:
    """The same evidence with the start's weights solved for, so that a new start has its own."""
    own = gram[:, STARTS, STARTS] + _LEAST_PULL * np.eye(len(START_TAUS_S))
    rest: Vector = gram - gram[:, :, STARTS] @ np.linalg.solve(own, gram[:, STARTS])
    rest[:, STARTS], rest[:, :, STARTS] = 0.0, 0.0
    return rest


def _by_input(reached: Vector) -> tuple[Vector, Vector]:
    return reached[:, TOTAL].sum(1), reached[:, SPOT].sum(1)


def _at_full_c(rises: tuple[Vector, Vector], full: Vector) -> Vector:
    return np.asarray((np.column_stack(rises) * full).sum(1))


def _solve(matrix: Vector, target: Vector, free: NDArray[np.bool_]) -> Vector:
    """With the weights that are not free held at 0."""
    masked = np.where(free[..., None] & free[..., None, :], matrix, np.eye(READING))
    wanted = np.broadcast_to(target * free, matrix.shape[:-1])
    return np.asarray(np.linalg.solve(masked, wanted[..., None])[..., 0])


def _solve_not_negative(matrix: Vector, target: Vector) -> Vector:
    free = _KEPT
    for count in range(PASSES):
        weights = _solve(matrix, target, free)
        wanted = (weights > 0) | _SIGNED
        if count < RETURN_PASSES:
            wanted |= _KEPT & ~free & (target > (matrix @ weights[..., None])[..., 0])
        if (wanted == free).all():
            break
        free = wanted
    return np.where(_SIGNED, weights, np.maximum(weights, 0.0))
