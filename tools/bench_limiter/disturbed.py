"""Changing loads and boards: the work beside a tuned PI loop's, and what each part adds."""

from functools import cache, partial
from statistics import fmean, median

from fakesysfs.board import shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.rivals.pi_loop import PiLoop, tune_pi
from fakesysfs.rivals.registry import OVERSHOOT_C, tuning_scenarios
from fakesysfs.rivals.tuning import try_out
from tools.bench_limiter.runs import LIMIT_C, OURS, Case, Variant, over_c, run
from tools.tables import header, row

SITUATIONS = {
    "Bursts": ("bursts", None),
    "Periodic": ("periodic", None),
    "Sensors 2 s late": ("bursts", "lagging-sensors"),
    "Room +10 °C": ("full", "ambient-step"),
    "Fan stops": ("full", "stopped-fan"),
}
ABLATIONS = {
    "Nothing": OURS,
    "The load forecast": Variant(forecast=False),
    "The thermal model (feedback alone)": Variant(modelled=False),
    "The whole limiter (guard alone)": Variant(limiter=False),
}
SEARCH_C, HALVINGS = 32.0, 11


@cache
def pi_work_s(case: Case) -> float:
    """With gains tuned on this board, and the set point that gives our peak in this very run."""
    scenario, peak_c = case.scenario(), run(case).peak_c
    gains = tune_pi(tuning_scenarios(scenario), LIMIT_C + OVERSHOOT_C)
    low_c, high_c, trials = peak_c - SEARCH_C, peak_c + 2, []
    for _ in range(HALVINGS):
        middle_c = (low_c + high_c) / 2
        loop = partial(PiLoop, scenario.board, gains._replace(set_point_c=middle_c))
        trials.append(try_out(loop, [scenario]))
        low_c, high_c = (middle_c, high_c) if trials[-1].peak_c <= peak_c else (low_c, middle_c)
    return max(trials, key=lambda trial: trial.merit(peak_c)).work_s


def against_pi() -> None:
    header("Board", *SITUATIONS)
    for board in shipped_boards():
        cases = [Case(board, *situation) for situation in SITUATIONS.values()]
        cells = (f"{run(c).work_s / pi_work_s(c) - 1:+.1%} ({over_c(c):+.1f})" for c in cases)
        row(f"`{board}`", *cells)


def ablation() -> None:
    situations = {"Full load": ("full", None)} | SITUATIONS
    header("Switched off", *situations)
    for name, variant in ABLATIONS.items():
        row(name, *(_beside_ours(shipped_boards(), variant, *s) for s in situations.values()))
    railed = [board for board in shipped_boards() if load_board(board).rails]
    blind = Variant(rails=False)
    row("The power sensor", *(_beside_ours(railed, blind, *s) for s in situations.values()))


def _beside_ours(boards: list[str], variant: Variant, workload: str, fault: str | None) -> str:
    cases = [Case(board, workload, fault) for board in boards]
    work = fmean(run(case, variant).work_s / run(case).work_s - 1 for case in cases)
    return f"{work:+.1%} ({median(over_c(case, variant) for case in cases):+.1f})"
