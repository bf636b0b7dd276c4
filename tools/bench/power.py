"""The estimate of power from counters, on real recordings."""

from collections.abc import Callable, Iterable
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from thermald_rl.control.power.inputs import Inputs
from thermald_rl.models.arma import Arma
from thermald_rl.models.mvnr import oracle
from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import SolverFactory, Vector
from thermald_rl.records import EMPTY
from tools.bench.watts import Case, delayed, maeds, readings, rmse_ratio, run, with_counters
from tools.data import require_data
from tools.tables import header, row

ESTIMATORS = ("rls", "kalman", "mvnr", "block-mvnr", "ma0")
LATE_SAMPLES = 8

# Gives a recording's estimates, and the naive ones to set them against.
Method = Callable[[Case], tuple[Vector, Vector]]


def rates(case: Case) -> Vector:
    """The paper's inputs: each event's count a second."""
    inputs = Inputs()
    for sample in case.samples:
        inputs.admit(sample.counts)
    time_s = [sample.time_s for sample in case.samples]
    steps = zip(case.samples, np.diff(time_s, prepend=-np.inf).tolist(), strict=True)
    return np.array(
        [inputs.update(s.counts, np.inf if s.gap else dt_s, 1.0, None) for s, dt_s in steps]
    )


def published(model: Callable[[int], Arma], inputs: Vector, values: Vector, gap: int = 0) -> Vector:
    arma, estimates = model(inputs.shape[1]), np.full(len(values), np.nan)
    for index, late in enumerate(delayed(values, gap).tolist()):
        estimates[index] = arma.estimate(inputs[index].tolist())
        arma.update(None if np.isnan(late) else late)
    return estimates


def _ours(case: Case, **power: Any) -> tuple[Vector, Vector]:
    columns = run(*case, **power)
    return columns["estimate"], columns["last"]


def _published(solver: SolverFactory, case: Case) -> tuple[Vector, Vector]:
    return published(partial(Arma, solver=solver), rates(case), readings(*case)), _last(case)


def _oracle(case: Case) -> tuple[Vector, Vector]:
    watts, fitted = readings(*case), np.full(len(case.samples), np.nan)
    known = np.isfinite(watts)
    fitted[known] = oracle(rates(case)[known], watts[known])
    return fitted, _last(case)


def _last(case: Case) -> Vector:
    return delayed(readings(*case), 1)


def _late(gap: int, case: Case) -> tuple[Vector, Vector]:
    powers = [EMPTY] * gap + [sample.power_w for sample in case.samples]
    samples = [s._replace(power_w=power) for s, power in zip(case.samples, powers, strict=False)]
    return _ours(Case(case.machine, samples), feedback_gap=gap)


def _without_counters(case: Case) -> tuple[Vector, Vector]:
    return _ours(Case(case.machine, [sample._replace(counts=EMPTY) for sample in case.samples]))


def _cell(method: Method, group: Iterable[Case]) -> str:
    scores = []
    for case in group:
        watts, (estimates, naive) = readings(*case), method(case)
        scores.append((maeds(watts, estimates), rmse_ratio(watts, estimates, naive)))
    return f"{fmean(score[0] for score in scores):.1f}%, {fmean(score[1] for score in scores):.2f}"


def estimate() -> None:
    """Each cell holds MAEDS, and the RMSE over the newest reading's."""
    require_data()
    methods: dict[str, Method] = {
        **{f"`{name}`": partial(_ours, estimator=name) for name in ESTIMATORS},
        "`rls`, no counters": _without_counters,
        f"`rls`, sensor {LATE_SAMPLES} samples late": partial(_late, LATE_SAMPLES),
        "The paper's RLS-ARMA(4,4)": partial(_published, Rls),
        "Its oracle": _oracle,
    }
    groups = with_counters()
    header("Estimator", *groups)
    for name, method in methods.items():
        row(name, *(_cell(method, group) for group in groups.values()))


TABLES = (estimate,)
