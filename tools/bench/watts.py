"""What the power and forecast benchmarks share: their recordings, a run over one, and scores."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from thermald_rl.control.power import Forecaster
from thermald_rl.control.power.rail_share import read_watts
from thermald_rl.lab.power_reports import power_reports
from thermald_rl.models.solver import Vector
from thermald_rl.records import Machine, Rail, Sample
from tools import recordings

WARM_UP = 100  # rows left out of every score, as in Zamani and Afsahi
LEAST_SCORED = 25  # a recording too short for that is scored on this many last rows


class Case(NamedTuple):
    machine: Machine
    samples: Sequence[Sample]


Groups = dict[str, list[Case]]


@cache
def armpm() -> Groups:
    return {
        suite: [Case(*recordings.armpm(suite, *run)[:2]) for run in recordings.armpm_runs(suite)]
        for suite in recordings.ARMPM_SUITES
    }


@cache
def named(name: str, rail: str | None = None) -> Case:
    machine, samples, _ = recordings.load(name)
    return Case(machine._replace(rails=(Rail(rail, True),)) if rail else machine, samples)


def group(name: str) -> list[Case]:
    return [named(run) for run in recordings.names(name)]


def with_counters() -> Groups:
    return {**armpm(), "RAPL": group("rapl")}


def forecast_series() -> Groups:
    return {
        "Orin Nano input rail": [named("jetson/orin-nano_multi_workload", "vdd_in")],
        "`hpl_atlas` package": [named("rapl/hpl_atlas")],
        "XU3 `PARSEC_1core`": armpm()["PARSEC_1core"],
        "Google PDU 6": [named("pdu/cella_pdu6")],
    }


def run(
    machine: Machine, samples: Sequence[Sample], forecaster: Forecaster | None = None, **power: Any
) -> dict[str, Vector]:
    """Watts by name, NaN where there are none. Row i holds what was said of row i beforehand.

    The names are "measured", "last", "estimate", "forecast" (the mix) and the mix's members.
    """
    rails = [rail.name for rail in machine.rails if rail.followed]
    columns: dict[str, Vector] = {}
    ahead: dict[str, float | None] = {}
    reports = power_reports(machine, samples, forecaster, **power)
    for row, (sample, report) in enumerate(zip(samples, reports, strict=True)):
        watts = read_watts(rails, sample.power_w)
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
