"""CPUs and a GPU under one temperature, and under a power budget."""

from collections.abc import Callable, Sequence
from statistics import fmean

from fakesysfs.board import shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.measures import served_score, worst_second_w
from thermald_rl.control.limiter import PredictiveLimiter
from thermald_rl.control.parts import Parts
from thermald_rl.lab.governors import OURS
from thermald_rl.models.late_arma import LateArma
from thermald_rl.models.solver import Vector
from thermald_rl.records import Machine
from tools.bench.runs import SEED, Case, Governor, demand, edited, over_c, run
from tools.tables import header, row

RANDOM_BOARDS, DURATION_S = 6, 90.0
LOADS = {"CPUs": "full", "GPU": "gpu", "Both": "cpu-gpu", "Moving": "moving"}
BUDGET_SHARE = 0.4  # of the way from the idle draw to that under both loads
COOL_ENOUGH_C = 90.0


def _boards() -> list[str]:
    shipped = [name for name in shipped_boards() if load_board(name).accelerators]
    return [*shipped, *(f"random-gpu-{SEED + index}" for index in range(RANDOM_BOARDS))]


def budgeted(board: str, workload: str) -> Case:
    idle_w, full_w = (
        demand(Case(board, w, duration_s=5)).input_w.mean() for w in ("idle", "cpu-gpu")
    )
    limit_w = round(float(idle_w + BUDGET_SHARE * (full_w - idle_w)), 2)
    return Case(board, workload, duration_s=DURATION_S, limit_c=COOL_ENOUGH_C, limit_w=limit_w)


def budget_boards() -> list[str]:
    return [board for board in _boards() if load_board(board).input_rail]


def of_oracle(case: Case, governor: Governor = OURS) -> float:
    own, best = (
        served_score(run(case, g).outcome, demand(case)) for g in (governor, "limit-oracle")
    )
    return own / best


def over_budget(case: Case, governor: Governor = OURS) -> float:
    return worst_second_w(run(case, governor).outcome) / (case.limit_w or 1.0) - 1


class LastReading(LateArma):
    """It keeps the learned gains, and takes the rail's last reading for the power now."""

    reading: float | None = None

    def update(self, inputs: Vector, reading: float | None, dt_s: float) -> float:
        estimate = super().update(inputs, reading, dt_s)
        self.reading = reading or self.reading
        return self.reading or estimate


@edited
def on_last_reading(parts: Parts, machine: Machine) -> Parts:
    if isinstance(parts.limiter, PredictiveLimiter) and parts.limiter.budget:
        parts.limiter.budget._model.__class__ = LastReading
    return parts


def _table(
    cases: Sequence[Sequence[Case]],
    governors: dict[str, Governor],
    excess: Callable[[Case, Governor], float],
    form: str,
) -> None:
    """Each cell: the mean and the least score, of the oracle's, and the worst excess."""
    header("Governor", *LOADS)
    for name, governor in governors.items():
        cells = []
        for group in cases:
            scores = [of_oracle(case, governor) for case in group]
            worst = max(excess(case, governor) for case in group)
            cells.append(f"{fmean(scores):.1%}, {min(scores):.1%} ({worst:{form}})")
        row(name, *cells)


def temperature() -> None:
    cases = [[Case(b, load, duration_s=DURATION_S) for b in _boards()] for load in LOADS.values()]
    rivals = ("pi", "power-allocator", "fixed-mode")
    _table(cases, {name: name for name in (OURS, *rivals)}, over_c, "+.1f")


def budget() -> None:
    cases = [[budgeted(board, load) for board in budget_boards()] for load in LOADS.values()]
    governors: dict[str, Governor] = {OURS: OURS, "the same, on the last reading": on_last_reading}
    _table(cases, governors | {"pi": "pi", "fixed-mode": "fixed-mode"}, over_budget, "+.1%")


SLOW_TABLES = (temperature, budget)
