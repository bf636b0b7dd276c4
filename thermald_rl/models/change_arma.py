"""ARMA on changes: how far a value moves from its last reading, given how its inputs moved.

With all coefficients at 0 this is "same as the last reading", which the published form has to
learn and, on slow sensors, seldom beats. Values and inputs are not negative.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import gt

import numpy as np

from thermald_rl.models.solver import SolverFactory, Vector

# Priors, between signals scaled to their peaks. The first two inputs are the telling ones.
VALUE_VARIANCE, INPUT_VARIANCE, LEADING_INPUT_VARIANCE = 30.0, 2.0, 15.0
FIRST_INPUT_WEIGHT = 0.3  # power rises with cycles, before anything is learned
# Running means stand in for the older lags. They keep this much at each reading.
QUICK_KEEP, SLOW_KEEP = 0.85, 0.98
LEAST_PEAK = 1e-12
YOUNG_READINGS = 32  # fewer readings than coefficients fit anything, so early moves are scaled down
# Extremes fade by half in about 5,000 readings, so that one wild reading does not flatten the rest.
FADE_EVERY, FADE = 96, 0.987
# A value whose range stays below this share of its peak is scaled by twice that range instead.
NARROW, LEAST_SHARE = 0.1, 1e-3


def _recurrence(inputs: int, order: int) -> tuple[Vector, Vector]:
    """Matrices that take [newest reading, last reading, terms], each reading its value and inputs.

    The first gives the inputs' moves since the last reading, and the terms as they stand. The
    second gives the next [last reading, terms].
    """
    sizes = [1 + inputs, 1 + inputs, inputs, inputs, order, 1, 1, 1]
    basis = np.eye(sum(sizes))
    newest, last, _, inputs_above, changes, above, far_above, _ = np.split(
        basis, np.cumsum(sizes[:-1])
    )
    change, moves = (newest - last)[:1], (newest - last)[1:]
    following = [
        newest,
        moves,
        QUICK_KEEP * (inputs_above + moves),  # how far above the running mean
        change,
        changes[:-1],
        QUICK_KEEP * (above + change),
        SLOW_KEEP * (far_above + change),
        change,  # kept only where it is a fall
    ]
    return np.vstack([moves, basis[2 + 2 * inputs :]]), np.vstack(following)


class _Changes:
    """The past of a value and its inputs as regressors, and the solver that weighs them."""

    def __init__(self, inputs: int, solver: SolverFactory, order: int, current: bool) -> None:
        self._blocks, self._value_terms = 2 + current, order + 3
        block = ([LEADING_INPUT_VARIANCE] * 2 + [INPUT_VARIANCE] * inputs)[:inputs]
        variances = np.array(block * self._blocks + [VALUE_VARIANCE] * self._value_terms)
        weights = np.zeros(len(variances))
        weights[0] = FIRST_INPUT_WEIGHT if current and inputs else 0.0
        self._solver = solver(weights, variances)
        self._present, self._following = _recurrence(inputs, order)
        self._state = np.zeros(self._following.shape[1])
        self._inputs, self._past = self._state[1 : 1 + inputs], self._state[1 + inputs :]
        self._terms = self._past[1 + inputs :]
        self._low, self._high, self._input_peaks = math.inf, 0.0, [LEAST_PEAK] * inputs
        self._readings = 0
        self._rescale()
        self._value: float | None = None

    def _remember(self, value: float, inputs: Sequence[float]) -> None:
        """`inputs` are in `_inputs` already."""
        if not self._low <= value <= self._high:
            self._widen(value)
        state = self._state
        state[0] = value
        if self._value is None:
            self._past[:] = [value, *inputs] + [0.0] * len(self._terms)
        else:
            self._past[:] = self._following.dot(state)
            if value > self._value:
                state[-1] = 0.0  # a fall has a term of its own: dips bounce back, and rises do not
        self._value = value
        self._readings += 1
        if self._readings % FADE_EVERY == 0:
            self._low, self._high = (value + FADE * (x - value) for x in (self._low, self._high))
            faded = zip(self._input_peaks, inputs, strict=True)
            self._input_peaks = [max(FADE * peak, now, LEAST_PEAK) for peak, now in faded]
            self._rescale()

    def _predict(self, value: float, row: Vector) -> float:
        move = self._scale * self._solver.predict(row)
        if self._readings < YOUNG_READINGS:
            move *= (self._readings / YOUNG_READINGS) ** 2
        return max(0.0, value + move)

    def _admit(self, inputs: Sequence[float]) -> None:
        self._inputs[:] = inputs
        if any(map(gt, inputs, self._input_peaks)):
            self._input_peaks = list(map(max, inputs, self._input_peaks))
            self._rescale()

    def _widen(self, value: float) -> None:
        self._low, self._high, before = min(self._low, value), max(self._high, value), self._scale
        self._rescale()
        if self._scale > before:  # what was learned from small swings says little about large ones
            self._solver.forget((before / self._scale) ** 2)

    def _rescale(self) -> None:
        high, swing = max(self._high, LEAST_PEAK), self._high - self._low
        narrow = self._readings >= FADE_EVERY and swing < NARROW * high
        self._scale = scale = max(2 * swing, LEAST_SHARE * high) if narrow else high
        self._scales = np.array(self._input_peaks * self._blocks + [scale] * self._value_terms)


class ArmaEstimator(_Changes):
    """Call `estimate`, then `update`, once a sample.

    The value given to `update` is the one from `gap` samples ago, or None if none came. Changes
    are taken from the last reading that did come, so a slow sensor is a longer gap.
    """

    def __init__(self, inputs: int, solver: SolverFactory, gap: int = 0, order: int = 4) -> None:
        super().__init__(inputs, solver, order, current=True)
        self._gap = gap
        self._waiting: deque[tuple[Sequence[float], Vector | None, float, float]] = deque()

    def estimate(self, inputs: Sequence[float]) -> float | None:
        self._admit(inputs)
        if self._value is None:
            self._waiting.append((inputs, None, 0.0, 0.0))
            return None
        row = self._present.dot(self._state) / self._scales
        self._waiting.append((inputs, row, self._value, self._scale))
        return self._predict(self._value, row)

    def update(self, value: float | None) -> None:
        if len(self._waiting) <= self._gap:
            return
        inputs, row, base, scale = self._waiting.popleft()
        if value is not None:
            if row is not None:
                self._solver.update(row, (value - base) / scale)
            if self._gap:
                self._inputs[:] = inputs
            self._remember(value, inputs)

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._value = None
        self._waiting.clear()


class ArmaForecaster(_Changes):
    """The next value, from the values and inputs so far."""

    def __init__(self, inputs: int, solver: SolverFactory, order: int = 12) -> None:
        super().__init__(inputs, solver, order, current=False)
        self._row = np.zeros(0)

    def update(self, value: float, inputs: Sequence[float] = ()) -> float:
        if self._value is not None:
            self._solver.update(self._row, (value - self._value) / self._scale)
        self._admit(inputs)
        self._remember(value, inputs)
        self._row = self._terms / self._scales
        return self._predict(value, self._row)

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._value = None
