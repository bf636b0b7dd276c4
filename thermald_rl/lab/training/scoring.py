"""Scores a model on the test rows, beside the paper's baselines and the daemon's own mix."""

from collections.abc import Mapping, Sequence

import numpy as np

from thermald_rl.control.trained import HORIZONS, TrainedForecaster, TrainedModel
from thermald_rl.lab.power_reports import power_reports
from thermald_rl.lab.training.examples import require_rows
from thermald_rl.lab.training.runs import Array, Role, Run
from thermald_rl.models.autoregression import Autoregression, lagged
from thermald_rl.models.forecast_measures import Measures, measure
from thermald_rl.models.history_table import HistoryTable

BAND_COUNTS = (4, 8, 16, 32, 64)  # over the range of power; the history table gets its best

# By forecaster: at row k of the runs end to end, what was forecast for the rows after k.
Forecasts = Mapping[str, Array]


def lstm_forecasts(model: TrainedModel, runs: Sequence[Run]) -> dict[int, Array]:
    """By horizon, from the numpy code that the daemon runs."""
    rows = []
    for run in runs:
        forecaster = TrainedForecaster(model)
        rows += [(forecaster.update(*row), forecaster.mean_ahead_w) for row in run.rows()]
    return dict(zip(HORIZONS, np.array(rows, dtype=float).T, strict=True))


def online_forecasts(runs: Sequence[Run], model: TrainedModel | None) -> Forecasts:
    """The daemon's "mix" and its members "arma" and "rtdp", one sample ahead.

    They learn as they go, from a cold start in each run that has test rows.
    """
    rows: list[tuple[float | None, ...]] = []
    for run in runs:
        if Role.TEST not in run.roles:
            rows += [(None, None, None)] * len(run.samples)
            continue
        samples = (sample._replace(gap=not dt_s) for sample, _, dt_s in run.rows())
        forecaster = TrainedForecaster(model) if model else None
        for report in power_reports(run.machine, samples, forecaster):
            rows.append((report.forecast_w, *map(report.member_forecast_w.get, ("arma", "rtdp"))))
    return dict(zip(("mix", "arma", "rtdp"), np.array(rows, dtype=float).T, strict=True))


def actual_w(runs: Sequence[Run], horizon: int, role: Role = Role.TEST) -> Array:
    return np.concatenate([run.mean_ahead_w(horizon, role) for run in runs])


def baseline_forecasts(runs: Sequence[Run], horizon: int) -> Forecasts:
    """Each baseline takes the setting that does best on the test rows, which flatters it."""
    actual = actual_w(runs, horizon)

    def best(candidates: list[Array]) -> Array:
        return min(candidates, key=lambda forecast: float(np.nansum((forecast - actual) ** 2)))

    lags = np.concatenate([lagged(run.power_w) for run in runs])
    targets = actual_w(runs, horizon, Role.TRAIN)
    known = np.isfinite(targets)
    fits = [Autoregression(lags[known], targets[known], constant) for constant in (False, True)]
    power_w = lags[:, 0]
    tables = [HistoryTable(float(np.ptp(power_w)) / bands, horizon) for bands in BAND_COUNTS]
    return {
        "last": power_w,
        "history": best([np.array([*map(table.update, power_w.tolist())]) for table in tables]),
        "ar4": best([fit.forecast(lags) for fit in fits]),
    }


def score(forecasts: Forecasts, actual: Array) -> dict[str, Measures]:
    """All on the same rows: those for which every one of them has a forecast."""
    shared = np.isfinite([*forecasts.values()]).all(axis=0)
    require_rows(int(np.isfinite(actual[shared]).sum()))
    return {
        name: measure(np.where(shared, forecast, np.nan), actual)
        for name, forecast in forecasts.items()
    }


def held_out_error(model: TrainedModel, runs: Sequence[Run]) -> dict[int, dict[str, Measures]]:
    forecasts = {
        horizon: {**baseline_forecasts(runs, horizon), "lstm": lstm}
        for horizon, lstm in lstm_forecasts(model, runs).items()
    }
    for name, member in (("mix", None), ("mix+lstm", model)):
        forecasts[1][name] = online_forecasts(runs, member)["mix"]
    return {horizon: score(each, actual_w(runs, horizon)) for horizon, each in forecasts.items()}
