"""ARMA on changes: how far a value moves from its last reading, given how its inputs moved.

With all coefficients at 0 this is "same as the last reading", which the published form has to
learn and, on slow sensors, seldom beats. Values and inputs are not negative.
"""

from collections import deque
from collections.abc import Sequence
from operator import gt, sub

import numpy as np

from thermald_rl.models.solver import SolverFactory, Vector

# Priors, between signals scaled to their peaks. The first two inputs are the telling ones.
VALUE_VARIANCE, INPUT_VARIANCE, LEADING_INPUT_VARIANCE = 30.0, 3.0, 15.0
FIRST_INPUT_WEIGHT = 0.3  # power rises with cycles, before anything is learned
MEAN_RATE = 0.15  # of the running means, which stand in for the older lags
LEAST_PEAK = 1e-12
# Peaks fade by half in about 5,000 readings, so that one wild reading does not flatten the rest.
FADE_EVERY, FADE = 256, 0.965


class _Changes:
    """The past of a value and its inputs as regressors, and the solver that weighs them."""

    def __init__(self, inputs: int, solver: SolverFactory, order: int, current: bool) -> None:
        self._order, self._blocks = order, 2 + current
        block = ([LEADING_INPUT_VARIANCE] * 2 + [INPUT_VARIANCE] * inputs)[:inputs]
        variances = np.array(block * self._blocks + [VALUE_VARIANCE] * (order + 2))
        weights = np.zeros(len(variances))
        weights[0] = FIRST_INPUT_WEIGHT if current and inputs else 0.0
        self._solver = solver(weights, variances)
        self._peak, self._input_peaks = LEAST_PEAK, [LEAST_PEAK] * inputs
        self._rescale()
        self._readings = 0
        self._value: float | None = None
        self._inputs: Sequence[float] = ()
        self._terms: list[float] = []

    def _remember(self, value: float, inputs: Sequence[float]) -> None:
        if self._value is None:
            self._value, self._inputs, self._above = value, inputs, 0.0
            self._changes, self._inputs_above = [0.0] * self._order, [0.0] * len(inputs)
        change, moves = value - self._value, list(map(sub, inputs, self._inputs))
        keep = 1 - MEAN_RATE
        self._changes = [change, *self._changes[:-1]]
        self._above = keep * (self._above + change)  # how far above its running mean
        self._inputs_above = [
            keep * (a + b) for a, b in zip(self._inputs_above, moves, strict=True)
        ]
        # A fall has a term of its own: dips between jobs bounce back, and rises do not.
        self._terms = [*moves, *self._inputs_above, *self._changes, min(change, 0.0), self._above]
        self._value, self._inputs = value, inputs
        self._readings += 1
        if self._readings % FADE_EVERY == 0:
            self._peak = max(FADE * self._peak, value, LEAST_PEAK)
            faded = zip(self._input_peaks, inputs, strict=True)
            self._input_peaks = [max(FADE * peak, now, LEAST_PEAK) for peak, now in faded]
            self._rescale()

    def _learn(self, row: Vector, base: float, scale: float, value: float) -> None:
        self._solver.update(row, (value - base) / scale)

    def _admit_value(self, value: float) -> None:
        if value > self._peak:
            # What was learned from small swings says little about large ones.
            self._solver.forget((self._peak / value) ** 2)
            self._peak = value
            self._rescale()

    def _admit_inputs(self, inputs: Sequence[float]) -> None:
        if any(map(gt, inputs, self._input_peaks)):
            self._input_peaks = list(map(max, inputs, self._input_peaks))
            self._rescale()

    def _rescale(self) -> None:
        self._peaks = np.array(self._input_peaks * self._blocks + [self._peak] * (self._order + 2))


class ArmaEstimator(_Changes):
    """Call `estimate`, then `update`, once a sample.

    The value given to `update` is the one from `gap` samples ago, or None if none came. Changes
    are taken from the last reading that did come, so a slow sensor is a longer gap.
    """

    def __init__(self, inputs: int, solver: SolverFactory, gap: int = 0, order: int = 2) -> None:
        super().__init__(inputs, solver, order, current=True)
        self._gap = gap
        self._waiting: deque[tuple[Sequence[float], Vector | None, float, float]] = deque()

    def estimate(self, inputs: Sequence[float]) -> float | None:
        self._admit_inputs(inputs)
        if self._value is None:
            self._waiting.append((inputs, None, 0.0, 0.0))
            return None
        row = np.array([*map(sub, inputs, self._inputs), *self._terms]) / self._peaks
        self._waiting.append((inputs, row, self._value, self._peak))
        return max(0.0, self._value + self._peak * self._solver.predict(row))

    def update(self, value: float | None) -> None:
        if len(self._waiting) <= self._gap:
            return
        inputs, row, base, scale = self._waiting.popleft()
        if value is not None:
            if row is not None:
                self._learn(row, base, scale, value)
            self._admit_value(value)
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
            self._learn(self._row, self._value, self._peak, value)
        self._admit_value(value)
        self._admit_inputs(inputs)
        self._remember(value, inputs)
        self._row = np.array(self._terms) / self._peaks
        return max(0.0, value + self._peak * self._solver.predict(self._row))

    def restart(self) -> None:
        """Drop the past, and keep the coefficients."""
        self._value = None
