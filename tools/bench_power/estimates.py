"""The estimate on real recordings: at the defaults, by each method, and with parts switched off."""

from collections.abc import Callable, Iterable
from functools import partial
from statistics import fmean

import numpy as np
from msgspec import convert

from thermald_rl.control.power.estimation import SOLVERS
from thermald_rl.control.power.inputs import Inputs
from thermald_rl.models.arma import Arma
from thermald_rl.models.kalman import Kalman
from thermald_rl.models.mvnr import BlockMvnr, Mvnr, oracle
from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import SolverFactory, Vector
from thermald_rl.records import EMPTY
from thermald_rl.settings import PowerSettings
from tools import recordings
from tools.bench_power import cases
from tools.bench_power.cases import Case, Groups
from tools.bench_power.run import contexts, delayed, maeds, readings, rmse_ratio, run
from tools.tables import header, row

PUBLISHED: dict[str, SolverFactory] = {
    "RLS": Rls,
    "Kalman": Kalman,
    "MVNR": Mvnr,
    "block MVNR": BlockMvnr,
}
GAPS = (1, 8, 56)

# Gives a recording's estimates, and the naive ones to set them against.
Method = Callable[[Case], tuple[Vector, Vector]]


def rates(case: Case) -> Vector:
    """The paper's inputs: each event's count a second."""
    inputs = Inputs()
    for sample in case.samples:
        inputs.admit(sample.counts)
    steps = zip(case.samples, contexts(case.samples), strict=True)
    return np.array([inputs.update(s.counts, c.dt_s or np.inf, 1.0, None) for s, c in steps])


def published(model: Callable[[int], Arma], inputs: Vector, values: Vector, gap: int = 0) -> Vector:
    arma, estimates = model(inputs.shape[1]), np.full(len(values), np.nan)
    for index, late in enumerate(delayed(values, gap).tolist()):
        estimates[index] = arma.estimate(inputs[index].tolist())
        arma.update(None if np.isnan(late) else late)
    return estimates


def _ours(case: Case, settings: PowerSettings | None = None) -> tuple[Vector, Vector]:
    columns = run(*case, settings=settings)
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
    return _ours(Case(case.machine, samples), PowerSettings(feedback_gap=gap))


def _slow(case: Case) -> tuple[Vector, Vector]:
    samples = [s._replace(power_w=EMPTY) if i % 5 else s for i, s in enumerate(case.samples)]
    return _ours(Case(case.machine, samples))


def _without(counters: bool, load: bool, case: Case) -> tuple[Vector, Vector]:
    machine = case.machine._replace(policies=()) if load else case.machine
    samples = [s._replace(counts=EMPTY) if counters else s for s in case.samples]
    return _ours(Case(machine, samples))


def _cell(method: Method, group: Iterable[Case]) -> str:
    scores = []
    for case in group:
        watts, (estimates, naive) = readings(*case), method(case)
        scores.append((maeds(watts, estimates), rmse_ratio(watts, estimates, naive)))
    return f"{fmean(score[0] for score in scores):.1f}%, {fmean(score[1] for score in scores):.2f}"


def _table(title: str, methods: dict[str, Method], groups: Groups) -> None:
    header(title, *groups)
    for name, method in methods.items():
        row(name, *(_cell(method, group) for group in groups.values()))


def print_defaults() -> None:
    header("Recordings", "Runs", "MAEDS", "Last reading's", "RMSE ratio", "Worst run's")
    rapl = {name: [cases.named(name)] for name in recordings.names("rapl")}
    for title, group in {**cases.armpm(), **rapl}.items():
        runs = [run(*case) for case in group]
        means = (fmean(maeds(r["measured"], r[key]) for r in runs) for key in ("estimate", "last"))
        ratios = [rmse_ratio(r["measured"], r["estimate"], r["last"]) for r in runs]
        cells = (*(f"{mean:.1f}%" for mean in means), f"{fmean(ratios):.2f}", f"{max(ratios):.2f}")
        row(f"`{title}`", len(runs), *cells)


def print_methods(groups: Groups | None = None) -> None:
    methods: dict[str, Method] = {
        **{
            f"`{name}`": partial(_ours, settings=convert({"estimator": name}, PowerSettings))
            for name in (*SOLVERS, "ma0")
        },
        **{f"Published ARMA(4,4), {name}": partial(_published, x) for name, x in PUBLISHED.items()},
        "Oracle (not causal)": _oracle,
        "Last reading": lambda case: (_last(case), _last(case)),
    }
    _table("Method", methods, groups or cases.with_counters())


def print_gaps() -> None:
    methods: dict[str, Method] = {f"Late by {gap}": partial(_late, gap) for gap in GAPS}
    _table("Sensor", {**methods, "Read at every fifth sample": _slow}, cases.with_counters())


def print_parts() -> None:
    methods: dict[str, Method] = {
        "All": _ours,
        "No counters": partial(_without, True, False),
        "No frequency, voltage or utilisation": partial(_without, False, True),
        "Past power alone": partial(_without, True, True),
    }
    groups = {"PARSEC_2core": cases.armpm()["PARSEC_2core"], "RAPL": cases.group("rapl")}
    _table("Inputs", methods, {**groups, "XU3": cases.group("xu3"), "XU4": cases.group("xu4")})
