"""CPUs at their limit in still air: the true peak, and the work beside an oracle's and a PI's."""

from functools import partial
from statistics import fmean

from fakesysfs.board import shipped_boards
from fakesysfs.rivals.pi_loop import PiLoop, tune_pi
from fakesysfs.rivals.registry import tuning_scenarios
from fakesysfs.rivals.tuning import OVERSHOOT_C, Bounds, try_out
from thermald_rl.control.controller import Controller
from thermald_rl.control.limiter import PredictiveLimiter
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.records import Decision, Machine, Sample
from thermald_rl.settings import Settings
from tools.bench.lumped import drive, machine_of, random_lumps
from tools.bench.runs import LIMIT_C, SEED, Case, over_c, run, work_s
from tools.tables import header, row

BOARDS = [name for name in shipped_boards() if name != "pi5"]  # its lowest step needs its fan
RANDOM_BOARDS, SPLIT_BOARDS, LUMPED_PLANTS, LUMPED_S = 100, 10, 200, 120.0
GPU_BOARDS, MOVING_S = 24, 120.0
SITUATIONS = {
    "Bursts": ("bursts", None),
    "Periodic": ("periodic", None),
    "Sensors 2 s late": ("bursts", "lagging-sensors"),
    "Room +10 °C": ("full", "ambient-step"),
    "Vent blocked": ("full", "stopped-fan"),
}
SEARCH_C, HALVINGS = 32.0, 11
FAULT_EVERY_S = 7.0


def full_load() -> None:
    groups = {f"`{board}`": [board] for board in BOARDS}
    groups[f"{RANDOM_BOARDS} random"] = [f"random-{SEED + i}" for i in range(RANDOM_BOARDS)]
    split = [f"random-split-{SEED + i}" for i in range(SPLIT_BOARDS)]
    groups[f"{SPLIT_BOARDS} whose clusters share little heat"] = split
    header("Boards", "Worst peak over the limit, °C", "Least work, of the oracle's", "Mean")
    for name, boards in groups.items():
        cases = list(map(Case, boards))
        works = [work_s(case) / work_s(case, "limit-oracle") for case in cases]
        mean = f"{fmean(works):.1%}" if len(works) > 1 else ""
        row(name, f"{max(map(over_c, cases)):+.2f}", f"{min(works):.1%}", mean)


def hard_cases() -> None:
    header("Case", "Worst peak over the limit, °C")
    sudden_c = max(over_c(Case(board, "idle-full")) for board in BOARDS)
    row("Full load after a long idle, on each shipped board", f"{sudden_c:+.2f}")
    row(f"{LUMPED_PLANTS} lumped plants", f"{max(map(_lumped_c, range(LUMPED_PLANTS))):+.2f}")
    moving = [Case(f"random-gpu-{i}", "moving", duration_s=MOVING_S) for i in range(GPU_BOARDS)]
    name = f"A load that moves between CPUs and GPU, on {GPU_BOARDS} random boards"
    row(name, f"{max(map(over_c, moving)):+.2f}")
    for every_s in (FAULT_EVERY_S, 10 * FAULT_EVERY_S):
        name = f"Bursts on the XU3, while the limiter fails every {every_s:.0f} s"
        row(name, f"{_faulty_c(every_s):+.2f}")


def against_pi() -> None:
    header("Board", *SITUATIONS)
    for board in BOARDS:
        cases = [Case(board, *situation) for situation in SITUATIONS.values()]
        row(
            f"`{board}`",
            *(f"{work_s(c) / _pi_work_s(c) - 1:+.1%} ({over_c(c):+.1f})" for c in cases),
        )


def _lumped_c(index: int) -> float:
    lumps, limit_c = random_lumps(SEED + index)
    moments = drive(lumps, Controller(machine_of(lumps), Settings(limit_c=limit_c)), LUMPED_S)
    return max(moment.peak_c for moment in moments) - limit_c


class FailingLimiter:
    """Our controller, whose limiter raises an exception at fixed times."""

    def __init__(self, every_s: float, machine: Machine, settings: Settings) -> None:
        self._controller, self._every_s = Controller(machine, settings), every_s
        self._due_s = every_s

    def step(self, sample: Sample) -> Decision:
        limiter = self._controller._supervisor.parts.limiter
        if sample.time_s >= self._due_s and isinstance(limiter, PredictiveLimiter):
            self._due_s += self._every_s
            del limiter._period
        return self._controller.step(sample)


def _faulty_c(every_s: float) -> float:
    scenario = Case("odroid-xu3", "bursts", duration_s=20 * every_s).scenario()
    result = run_controller(scenario, Settings(limit_c=LIMIT_C), partial(FailingLimiter, every_s))
    return result.scores.peak_c - LIMIT_C


def _pi_work_s(case: Case) -> float:
    """With gains tuned on this board, and the set point that gives our peak in this very run."""
    scenario, peak_c = case.scenario(), run(case).scores.peak_c
    gains = tune_pi(tuning_scenarios(scenario), LIMIT_C + OVERSHOOT_C)
    low_c, high_c, trials = peak_c - SEARCH_C, peak_c + 2, []
    for _ in range(HALVINGS):
        middle_c = (low_c + high_c) / 2
        loop = partial(PiLoop, scenario.board, gains._replace(set_point_c=middle_c))
        trials.append(try_out(loop, [scenario]))
        low_c, high_c = (middle_c, high_c) if trials[-1].peak_c <= peak_c else (low_c, middle_c)
    return max(trials, key=lambda trial: trial.merit(Bounds(peak_c))).work_s


TABLES = (hard_cases,)
SLOW_TABLES = (full_load, against_pi)
