"""Forecasts on real recordings: the next reading, and power and IPC 65 samples ahead."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean

import numpy as np

from thermald_rl.control.power import Power
from thermald_rl.control.power.ahead import read_ipc
from thermald_rl.control.power.forecasting import PRIOR_WEIGHTS
from thermald_rl.models.arma import Arma
from thermald_rl.models.horizon import STEPS
from thermald_rl.models.mix import Mix
from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import Vector
from thermald_rl.settings import PowerSettings, Settings
from tools.bench_power import cases
from tools.bench_power.cases import Case
from tools.bench_power.estimates import published, rates
from tools.bench_power.run import WARM_UP, contexts, delayed, maeds, readings, rmse_ratio, run
from tools.tables import header, row


def _mixed(columns: dict[str, Vector], members: Sequence[str]) -> Vector:
    """The mix of only these members, and the last reading."""
    mix, forecasts = Mix([PRIOR_WEIGHTS[name] for name in members]), columns["last"].copy()
    for index in np.flatnonzero(np.isfinite(forecasts)):
        ahead = [columns[name].item(index) for name in members]
        forecasts[index] = mix.update(columns["last"].item(index), ahead)
    return forecasts


def print_next() -> None:
    header("Series", "Mix", "Without RTDP", "Without ARMA", "Mix over its best member")
    others = {"XU3 load steps": cases.group("xu3"), "RAPL, all": cases.group("rapl")}
    for title, group in {**cases.forecast_series(), **others}.items():
        scores = []
        for columns in (run(*case) for case in group):
            ratio = partial(rmse_ratio, columns["measured"], naive=columns["last"])
            best = min(ratio(columns[name]) for name in ("arma", "rtdp", "last"))
            mixes = (columns["forecast"], _mixed(columns, ["arma"]), _mixed(columns, ["rtdp"]))
            scores.append([*map(ratio, mixes), ratio(columns["forecast"]) / best])
        means = (f"{mean:.2f}" for mean in np.mean(scores, axis=0)[:-1])
        row(title, *means, f"{max(score[-1] for score in scores):.2f}")


def _far(case: Case) -> dict[str, tuple[Vector, Vector]]:
    """Power and IPC: as measured, and as forecast 65 rows earlier."""
    power, said = Power(case.machine, Settings(power=PowerSettings(steps_ahead=STEPS))), []
    for sample, context in zip(case.samples, contexts(case.samples), strict=True):
        power.update(sample, context)
        report = power.report()
        said.append((report.ahead_w, report.ahead_ipc, read_ipc(sample.counts)))
    ahead_w, ahead_ipc, ipc = np.array(said, float).T
    return {
        "Power": (readings(*case), delayed(ahead_w, STEPS)),
        "IPC": (ipc, delayed(ahead_ipc, STEPS)),
    }


def print_far() -> None:
    header("Series", "Recordings", "MAEDS", "Equation 12's", "Last reading's", "RMSE ratio")
    equation_12 = partial(Arma, solver=Rls, gap=STEPS - 1, current=False)
    scores: dict[tuple[str, str], list[list[float]]] = {}
    for title, group in cases.with_counters().items():
        for case in (case for case in group if len(case.samples) > WARM_UP + STEPS):
            for series, (values, ours) in _far(case).items():
                if np.isfinite(values).any():
                    theirs = published(equation_12, rates(case), values, STEPS - 1)
                    last = delayed(values, STEPS)
                    errors = [maeds(values, forecasts) for forecasts in (ours, theirs, last)]
                    scored = scores.setdefault((series, title), [])
                    scored.append([*errors, rmse_ratio(values, ours, last)])
    for (series, title), runs in sorted(scores.items(), key=lambda item: item[0][0] == "IPC"):
        *means, ratio = (fmean(column) for column in zip(*runs, strict=True))
        row(series, title, *(f"{mean:.1f}%" for mean in means), f"{ratio:.2f}")
