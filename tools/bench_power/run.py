"""Runs the power model over a recording, as `replay` does, and scores what it says."""

from collections.abc import Sequence

import numpy as np

from thermald_rl.control.parts import Context
from thermald_rl.control.power import Forecaster, Power
from thermald_rl.control.power.feed import read_watts
from thermald_rl.models.solver import Vector
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import PowerSettings, Settings

WARM_UP = 100  # rows left out of every score, as in Zamani and Afsahi
LEAST_SCORED = 25  # a recording too short for that is scored on this many last rows


def contexts(samples: Sequence[Sample]) -> list[Context]:
    """Those of a dry run."""
    before_s = [sample.time_s for sample in [*samples[:1], *samples]]
    first = Context(75.0, 0.0, EMPTY, EMPTY, EMPTY, EMPTY, True)
    return [
        first if sample.gap else first._replace(dt_s=sample.time_s - last_s)
        for sample, last_s in zip(samples, before_s, strict=False)
    ]


def run(
    machine: Machine,
    samples: Sequence[Sample],
    forecaster: Forecaster | None = None,
    *,
    settings: PowerSettings | None = None,
    power: Power | None = None,
) -> dict[str, Vector]:
    """Watts by name, NaN where there are none. Row i holds what was said of row i beforehand.

    The names are "measured", "last", "estimate", "forecast" (the mix) and the mix's members.
    """
    power = power or Power(machine, Settings(power=settings or PowerSettings()), forecaster)
    rails = [rail.name for rail in machine.rails if rail.followed]
    columns: dict[str, Vector] = {}
    ahead: dict[str, float | None] = {}
    for row, (sample, context) in enumerate(zip(samples, contexts(samples), strict=True)):
        power.update(sample, context)
        report, watts = power.report(), read_watts(rails, sample.power_w)
        for name, value in {"measured": watts, "estimate": report.estimate_w, **ahead}.items():
            if name not in columns:
                columns[name] = np.full(len(samples), np.nan)
            columns[name][row] = np.nan if value is None else value
        last_w = ahead.get("last") if watts is None else watts
        ahead = {"last": last_w, "forecast": report.forecast_w, **report.member_forecast_w}
    return columns


def readings(machine: Machine, samples: Sequence[Sample]) -> Vector:
    """The followed rails' watts, NaN where there are none."""
    rails = [rail.name for rail in machine.rails if rail.followed]
    return np.array([read_watts(rails, sample.power_w) for sample in samples], float)


def delayed(values: Vector, rows: int) -> Vector:
    return np.concatenate([np.full(rows, np.nan), values])[: len(values)]


def _errors(measured: Vector, predicted: Vector) -> Vector:
    start = max(0, min(WARM_UP, len(measured) - LEAST_SCORED))
    errors: Vector = (predicted - measured)[start:]
    return errors[np.isfinite(errors)]


def rmse_ratio(measured: Vector, predicted: Vector, naive: Vector) -> float:
    """The RMSE over the naive one's, on the rows that both have."""
    ours, theirs = (
        _errors(measured, a + 0 * b) for a, b in ((predicted, naive), (naive, predicted))
    )
    return float(np.sqrt((ours**2).sum() / (theirs**2).sum()))


def maeds(measured: Vector, predicted: Vector) -> float:
    """The mean absolute error over the signal's range, in percent."""
    span = np.nanmax(measured) - np.nanmin(measured)
    return float(100 * np.abs(_errors(measured, predicted)).mean() / span)
