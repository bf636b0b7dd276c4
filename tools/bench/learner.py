"""The learner and the placer against their rivals, on simulated boards.

Their constants were chosen on other boards, with seeds under 100.
"""

from collections.abc import Sequence
from itertools import product

from thermald_rl.control.learner.agent import Switches
from thermald_rl.settings import LearnerSettings
from tools.bench.learner_runs import (
    ORACLE,
    RECORDINGS,
    Case,
    Governor,
    Variant,
    change,
    mean,
    share,
)
from tools.data import require_data
from tools.tables import header, row

BOARDS = ("jetson-nano", "rk3399", "rk3588")
SEEDS = (100, 101, 102)
CPU_FRAMES = ("player", "video", "camera", "memory", "unequal")
MARGINS, BISECTIONS = (1.0, 3.2), 6  # of the one-line rule

OURS = Variant()
NO_Q_UPDATE, NO_EWMA = Variant(Switches(q_update=False)), Variant(Switches(ewma=False))


def _cases(workload: str, performance: bool = False) -> list[Case]:
    """One run on each board, each with its own seed."""
    pairs = zip(BOARDS, SEEDS, strict=True)
    return [Case(board, workload, seed, performance) for board, seed in pairs]


def _cell(cases: Sequence[Case], governor: Governor) -> str:
    return f"{share(cases, governor):.0%}, {mean(cases, governor, 'late'):.2%}"


def _power_cell(cases: Sequence[Case], governor: Governor) -> str:
    return f"{change(cases, governor, 'power_w'):+.1%}, {mean(cases, governor, 'late'):.2%}"


def _rule_as_late(cases: Sequence[Case]) -> str:
    """The rule at the least margin that makes no more frames late than the learner does."""
    (low, high), late = MARGINS, mean(cases, OURS, "late")
    for _ in range(BISECTIONS):
        margin = (low * high) ** 0.5
        low, high = (low, margin) if mean(cases, margin, "late") <= late else (margin, high)
    return f"{_cell(cases, high)} (×{high:.2f})"


def _by_board(title: str, cases: Sequence[Case], ours: Variant = OURS) -> list[str]:
    cells = [_cell([case for case in cases if case.board == board], ours) for board in BOARDS]
    return [title, f"{-change(cases, ORACLE, 'power_w'):.1%}", *cells, _cell(cases, ours)]


def frames() -> None:
    """A cell is the share of the oracle's saving, and the frames that were late."""
    header("Workload", "Oracle saves", *BOARDS, "All")
    for name in CPU_FRAMES:
        row(*_by_board(name, [Case(board, name, seed) for board in BOARDS for seed in SEEDS]))


def pipeline() -> None:
    """Frames on the CPU and then the GPU, in the first 90 s."""
    header("Beneath the caps", "Oracle saves", *BOARDS, "All")
    cases = [Case(board, "pipeline", seed) for board in BOARDS for seed in SEEDS]
    row(*_by_board("ondemand, simple_ondemand", cases))
    row(*_by_board("The same, with no GPU load shown", cases, Variant(shows_load=False)))
    row(*_by_board("performance", _cases("pipeline", performance=True)))


def rivals() -> None:
    header("Workload", "Learner", "Rule, as late (margin)", "Rule ×1.09", "schedutil", "Published")
    others: list[Governor] = [1.09, "schedutil", Variant(learner=LearnerSettings("published"))]
    for name in (*CPU_FRAMES, "pipeline"):
        cases = _cases(name)
        row(name, _cell(cases, OURS), _rule_as_late(cases), *(_cell(cases, one) for one in others))


def recorded() -> None:
    """Frames whose work follows a recording. A cell is power against the stock governor's."""
    require_data()
    header("Recording", "Learner", "No Q update", "No EWMA", "Rule ×1.09", "schedutil")
    for name in RECORDINGS:
        cases = _cases(name)
        five: list[Governor] = [OURS, NO_Q_UPDATE, NO_EWMA, 1.09, "schedutil"]
        row(name, *(_power_cell(cases, one) for one in five))


def ablation() -> None:
    names = (*CPU_FRAMES, "pipeline")
    header("Learner", *names)
    for title, variant in {
        "Whole": OURS,
        "No Q update": NO_Q_UPDATE,
        "No EWMA": NO_EWMA,
        "Frames without `busy`": Variant(batch_s=0.0),
        "The same, twice a second, as from ffmpeg": Variant(batch_s=0.5),
    }.items():
        row(title, *(_cell(_cases(name), variant) for name in names))


def objectives() -> None:
    """A cell is cycling stress and power, against the stock governor's."""
    header("Workload", "`temperature`", "`cycling`")
    variants = OURS, Variant(learner=LearnerSettings(objective="cycling"))
    for name, warm in product(("player", "camera", "unequal"), (False, True)):
        cases = [case._replace(warm=warm) for case in _cases(name)]
        changes = [[change(cases, v, s) for s in ("cycling_stress", "power_w")] for v in variants]
        title = f"{name}, {'once warm' if warm else 'from cold'}"
        row(title, *(f"{stress:+.0%}, {power:+.1%}" for stress, power in changes))


def unreported() -> None:
    """Against the stock governor."""
    header("Load", "Work", "99th-percentile latency", "Power", "Power without KL")
    for name in ("build", "bursts", "server", "steady"):
        cases = _cases(name)
        latency = f"{change(cases, OURS, 'latency_p99_s'):+.1%}" if name == "server" else ""
        powers = (change(cases, one, "power_w") for one in (OURS, Variant(detector=False)))
        row(name, f"{change(cases, OURS, 'work_s'):+.2%}", latency, *(f"{p:+.1%}" for p in powers))


def placement() -> None:
    """A cell is power against the stock governor's, and late frames."""
    header("Workload", "Board", "Left to the kernel", "Placed", "Algorithm 1")
    published = Variant(learner=LearnerSettings("published"), place=True)
    for name in ("unequal", "mixed"):
        for case in _cases(name)[1:]:  # the first board's cores are all alike
            three = OURS, Variant(place=True), published
            row(name, case.board, *(_power_cell([case], one) for one in three))


TABLES = (frames, pipeline, objectives, unreported, placement)
SLOW_TABLES = (rivals, recorded, ablation)
