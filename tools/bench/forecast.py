"""Forecasts on real recordings: the next reading, and power and IPC 65 samples ahead."""

from functools import partial
from statistics import fmean

import numpy as np

from thermald_rl.control.power.forecast import read_ipc
from thermald_rl.lab.power_reports import power_reports
from thermald_rl.models.arma import Arma
from thermald_rl.models.horizon import STEPS
from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import Vector
from tools.bench import watts
from tools.bench.power import published, rates
from tools.bench.watts import WARM_UP, Case, delayed, maeds, readings, rmse_ratio, run
from tools.data import require_data
from tools.tables import header, row


def next_reading() -> None:
    """RMSE over the last reading's."""
    require_data()
    header("Series", "RTDP", "ARMA", "Mix")
    others = {"XU3 load steps": watts.group("xu3"), "RAPL, all": watts.group("rapl")}
    for title, group in {**watts.forecast_series(), **others}.items():
        runs = [run(*case) for case in group]
        ratios = (
            fmean(rmse_ratio(own["measured"], own[name], own["last"]) for own in runs)
            for name in ("rtdp", "arma", "forecast")
        )
        row(title, *(f"{ratio:.2f}" for ratio in ratios))


def _far(case: Case) -> dict[str, tuple[Vector, Vector]]:
    """Power and IPC: as measured, and as forecast 65 rows earlier."""
    said = [(r.ahead_w, r.ahead_ipc) for r in power_reports(*case, steps_ahead=STEPS)]
    ahead_w, ahead_ipc = np.array(said, float).T
    ipc = np.array([read_ipc(sample.counts) for sample in case.samples], float)
    return {
        "Power": (readings(*case), delayed(ahead_w, STEPS)),
        "IPC": (ipc, delayed(ahead_ipc, STEPS)),
    }


def far_ahead() -> None:
    require_data()
    header("Series", "Recordings", "MAEDS", "Equation 12's", "Last reading's", "RMSE ratio")
    equation_12 = partial(Arma, solver=Rls, gap=STEPS - 1, current=False)
    scores: dict[tuple[str, str], list[list[float]]] = {}
    for title, group in watts.with_counters().items():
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


TABLES = (next_reading, far_ahead)
