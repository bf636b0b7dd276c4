"""Fits the ARX model to a recording, and predicts another with it."""

import math
from typing import NamedTuple

import numpy as np

from thermald_rl.errors import InputError
from thermald_rl.lab.fit.signals import Signals, held
from thermald_rl.lab.fit.windows import Rows, Windows
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.arx import MOST_ORDER, Arx, Candidate, identify
from thermald_rl.models.thermal.refine import refine

MOST_STEPS = 50  # to the horizon; a faster recording is modelled at a longer period
MOST_REGRESSORS = 400
ROWS_A_REGRESSOR = 4
FEWEST_ROWS = 10
CELLS = 4_000_000  # of regressors at a time, which bounds time and memory on a long recording
DRIFT_HORIZONS, SHORTEST_DRIFT_S = 4, 10.0  # over which the offset follows the errors


class Model(NamedTuple):
    arx: Arx  # of centred temperatures and scaled heat
    candidates: list[Candidate]
    sound: bool
    period_s: float
    mean_c: Vector
    mean_heat: Vector
    heat_scale: float

    def scaled(self, temp_c: Vector, heat: Vector) -> tuple[Vector, Vector]:
        return temp_c - self.mean_c, (heat - self.mean_heat) / self.heat_scale


class Forecast(NamedTuple):
    """By starting row and sensor. NaN stands for a missing reading."""

    start_c: Vector
    predicted_c: Vector
    actual_c: Vector

    def rmse_c(self, sensor: int | slice = slice(None)) -> tuple[float, float]:
        """The model's and that of assuming no change, where there are both readings."""
        change_c = (self.actual_c - self.start_c)[:, sensor]
        error_c = (self.actual_c - self.predicted_c)[:, sensor]
        known = ~np.isnan(change_c)
        if not known.any():
            return math.nan, math.nan
        return math.sqrt(np.mean(error_c[known] ** 2)), math.sqrt(np.mean(change_c[known] ** 2))


def fit(signals: Signals, sources: int, horizon_s: float) -> Model:
    """The first `sources` inputs must warm the sensors."""
    period_s = _period_s(signals, horizon_s)
    windows, width = Windows(signals, period_s), signals.temp_c.shape[1] + signals.heat.shape[1]
    regressors = min(MOST_REGRESSORS, len(windows.inside(MOST_ORDER, 0)) // ROWS_A_REGRESSOR)
    order = min(max(regressors // width, 1), MOST_ORDER)
    rows = windows.inside(order, 0)
    if len(rows) < max(FEWEST_ROWS, 2 * width):
        raise InputError(
            f"the trace is too short to fit: it needs {max(FEWEST_ROWS, 2 * width) + 1} unbroken "
            "rows or more. Record some minutes of changing load."
        )
    mean_c, mean_heat = held(signals.temp_c).mean(0), signals.heat.mean(0)
    deviation = signals.heat.std(0)
    scale = float(deviation.max(initial=0.0))
    scale = scale if scale > 1e-6 * np.abs(mean_heat).max(initial=0.0) else 1.0
    swing = deviation / scale * (np.arange(len(deviation)) < sources)

    def cut(rows: Rows, back: int, ahead: int) -> tuple[Vector, Vector]:
        stride = len(rows) * order * width * max(ahead, 1) // CELLS + 1
        temp_c, heat = windows.around(rows[::stride], back, ahead)
        return temp_c - mean_c, (heat - mean_heat) / scale

    arx, candidates = identify(*cut(rows, order, 0), swing)
    steps = max(round(horizon_s / period_s), 1)
    if len(rows := windows.inside(order - 1, steps)) >= 2 * len(arx.weights):
        arx = refine(arx, *cut(rows, order - 1, steps), swing)
    return Model(arx, candidates, arx.sound(swing), period_s, mean_c, mean_heat, scale)


def forecast(model: Model, signals: Signals, horizon_s: float) -> Forecast:
    """From each row: its own and earlier temperatures, and the inputs up to the horizon."""
    windows, order = Windows(signals, model.period_s), model.arx.order
    starts, ends = windows.pairs(horizon_s)
    if not len(starts):
        raise InputError(
            f"the trace to score has no two rows about {horizon_s:g} s apart. Choose a --horizon "
            "between its period and its length."
        )
    time_s, predicted_c = signals.time_s, []
    steps = np.minimum((time_s[ends] - time_s[starts]) / model.period_s, 4 * MOST_STEPS)
    batches = len(starts) * (order + int(steps.max())) * len(model.arx.weights) // (8 * CELLS) + 1
    for batch in np.array_split(np.arange(len(starts)), min(batches, len(starts))):
        whole, part = steps[batch].astype(int), steps[batch, None] % 1
        temp_c, heat = model.scaled(*windows.around(starts[batch], order - 1, whole.max() + 1))
        path_c, each = model.arx.simulate(temp_c[:, :order], heat), np.arange(len(batch))
        before_c, after_c = path_c[each, order - 1 + whole], path_c[each, order + whole]
        predicted_c.append(before_c + part * (after_c - before_c) + model.mean_c)
    result = Forecast(signals.temp_c[starts], np.concatenate(predicted_c), signals.temp_c[ends])
    return _follow_drift(result, time_s[starts], time_s[ends], horizon_s)


def _period_s(signals: Signals, horizon_s: float) -> float:
    if len(signals.time_s) < 2:
        return horizon_s
    period_s = max(float(np.median(np.diff(signals.time_s))), 1e-6)
    return period_s * max(math.ceil(horizon_s / period_s / MOST_STEPS - 0.05), 1)


def _follow_drift(raw: Forecast, start_s: Vector, end_s: Vector, horizon_s: float) -> Forecast:
    """Adds the mean of the recent errors that are known at each start. That follows the room."""
    errors_c = np.nan_to_num(raw.actual_c - raw.predicted_c)
    drift_s = max(DRIFT_HORIZONS * horizon_s, SHORTEST_DRIFT_S)
    spacings_s = np.minimum(np.diff(start_s, prepend=start_s[0]), horizon_s)
    offsets_c, weight = np.zeros((len(errors_c) + 1, errors_c.shape[1])), 0.0
    for row, share in enumerate((spacings_s / drift_s).tolist()):
        weight += share * (1 - weight)
        # The first errors count for more, so that another room is soon allowed for.
        gain = share / max(weight, horizon_s / drift_s)
        offsets_c[row + 1] = offsets_c[row] + gain * (errors_c[row] - offsets_c[row])
    known = np.searchsorted(end_s, start_s, side="right")
    return raw._replace(predicted_c=raw.predicted_c + offsets_c[known])
