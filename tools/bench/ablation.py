"""What each of the papers' methods adds: every family of workloads, with each switched off."""

from collections.abc import Callable, Sequence
from statistics import fmean

from thermald_rl.control.learner.agent import Switches
from thermald_rl.control.outlook import Outlook
from thermald_rl.lab.governors import OURS
from tools.bench import accelerators, fans, learner, learner_runs
from tools.bench.learner_runs import Variant
from tools.bench.runs import Governor, edited, run
from tools.tables import header, row

# A method that has no part in a family cannot change it, and its cell is empty.
METHODS = ("Nothing", "Q-learning", "EWMA", "KL", "RLS-ARMA", "RTDP")
LEARNERS = {
    "Nothing": Variant(),
    "Q-learning": Variant(Switches(q_update=False)),
    "EWMA": Variant(Switches(ewma=False)),
    "KL": Variant(detector=False),
}
WITHOUT_RTDP = edited(lambda parts, machine: parts._replace(outlook=Outlook(machine, rtdp=False)))


def _learner(workloads: Sequence[str], cell: Callable[..., str]) -> dict[str, str]:
    cases = [case for workload in workloads for case in learner._cases(workload)]
    return {method: cell(cases, variant) for method, variant in LEARNERS.items()}


def _power(cases: Sequence[learner_runs.Case], variant: Variant) -> str:
    return f"{learner_runs.change(cases, variant, 'power_w'):+.1%}"


def _fan(workload: str) -> dict[str, str]:
    def cell(governor: Governor) -> str:
        own = [fans.figures(case, governor) for case in cases]
        duty = fmean(run(case, governor).outcome.pwm.mean() for case in cases)
        return f"{fmean(f.work for f in own):.1%}, {duty:.0f}, {fmean(f.audible for f in own):.1f}"

    cases = fans.cases(workload)
    return {"Nothing": cell(OURS), "RTDP": cell(WITHOUT_RTDP)}


def _budget() -> dict[str, str]:
    def cell(governor: Governor) -> str:
        score = fmean(accelerators.of_oracle(case, governor) for case in cases)
        return f"{score:.1%}, {max(accelerators.over_budget(c, governor) for c in cases):+.1%}"

    cases = [accelerators.budgeted(board, "moving") for board in accelerators.budget_boards()]
    last = accelerators.on_last_reading
    return {"Nothing": cell(OURS), "RLS-ARMA": cell(last)}


def methods() -> None:
    families: dict[str, Callable[[], dict[str, str]]] = {
        "CPU frames: saving, late": lambda: _learner(learner.CPU_FRAMES, learner._cell),
        "CPU and GPU frames: saving, late": lambda: _learner(["pipeline"], learner._cell),
        "Steady, unreported: power": lambda: _learner(["steady"], _power),
        "Fan, periodic: work, duty, changes": lambda: _fan("periodic"),
        "Fan, bursts: the same": lambda: _fan("bursts"),
        "Budget, moving: score, worst second": _budget,
    }
    header("Switched off", *METHODS)
    for name, measure in families.items():
        cells = measure()
        row(name, *(cells.get(method, "") for method in METHODS))


SLOW_TABLES = (methods,)
