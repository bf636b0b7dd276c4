"""Change detection: its quality, its false alarms and its cost."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from thermald_rl.control.changes import METHODS
from thermald_rl.models.changes.kliep import Floats, symmetric_kl
from thermald_rl.models.changes.quality import Matches, match
from thermald_rl.models.changes.windows import SIZE
from thermald_rl.settings import Settings
from tools import recordings
from tools.bench import change_cases as cases
from tools.bench import kl_references
from tools.bench.change_cases import Case, announced
from tools.data import require_data
from tools.tables import header, row

BASELINES = [name for name in METHODS if name != "kl"]
THRESHOLDS = (2, 3, 5, 8, 12, 20, 32, 56)
UNSEEN = ("1400 MHz", "1500 MHz", "1800 MHz", "list2, 2000 MHz", "run 2")  # when it was tuned
SEED = 200  # the setting was not chosen on it
DURATION_S = 200
STEADY = {
    "Odroid bodytrack (replayed)": "odroid-perf/bodytrack_200ms_2GHz_HWP2A",
    "Pi 4 under hidden firmware throttling (replayed)": "pi4/firestarter_k5_throttle",
}
_Setups = dict[str, list[tuple[str, str, Settings | None]]]
HELD: _Setups = {
    "full load at the limit": [
        (board, "full", Settings(limit_c=65))
        for board in ("odroid-xu3", "pi4", "intel-laptop", "random-fan-1")
    ],
    "CPU and GPU at the limit": [
        (board, "cpu-gpu", Settings(limit_c=65)) for board in ("odroid-xu3", "random-gpu-1")
    ],
    "at a power budget": [
        ("jetson-nano", "full", Settings(power_limit_w=4)),
        ("jetson-orin-nano", "cpu-gpu", Settings(power_limit_w=9)),
    ],
}


def _found(case: Case) -> Matches:
    return match(case.changes, announced(case))


def _best(case: Case, name: str) -> float:
    """With the gate, a baseline ignores outliers. Without it, it sees the dips between programs."""
    tried = (
        METHODS[name]._replace(threshold=threshold, gated=gated)
        for threshold in THRESHOLDS
        for gated in (False, True)
    )
    return max(match(case.changes, announced(case, method)).quality for method in tried)


def _summary(found: Matches) -> tuple[object, ...]:
    delay = f"{statistics.median(found.delays):g}" if found.delays else ""
    return found.changes, f"{found.quality:.2f}", found.missed, found.false, delay


def _recorded() -> list[Case]:
    require_data()
    suites = sorted(recordings.ARMPM_SUITES, key=str.lower)
    xu3 = [cases.xu3(suite, *run) for suite in suites for run in recordings.armpm_runs(suite)]
    return [*xu3, *cases.other_recordings()]


def quality() -> None:
    """At the one shipped setting. The daemon itself counts only cycles and instructions."""
    recorded = _recorded()
    titles = ("Changes", "KL", "Missed", "False", "Median delay")
    header("Recording", "Unseen", *titles, "KL, the daemon's signals")
    for case in recorded:
        unseen = any(part in case.name for part in UNSEEN)
        own = _found(cases.only(case, {"cycles", "instructions"}, power=True))
        row(case.name, "yes" if unseen else "no", *_summary(_found(case)), f"{own.quality:.2f}")


def baselines() -> None:
    """Each gets its best threshold for that very recording."""
    recorded = _recorded()
    header("Recording", "KL", *BASELINES, "The best, on load alone")
    for case in recorded:
        load = cases.only(case, {"cycles"}, power=False)
        scores = [_found(case).quality, *(_best(case, name) for name in BASELINES)]
        scores.append(max(_best(load, name) for name in BASELINES))
        row(case.name, *(f"{score:.2f}" for score in scores))


def _per_1000(case: Case, name: str = "kl") -> float:
    return 1000 * len(announced(case, METHODS[name])) / len(case.samples)


def false_alarms() -> None:
    require_data()
    header("Steady series", *METHODS)
    real = [cases.replayed(title, *recordings.load(name)[:2]) for title, name in STEADY.items()]
    for case in (*real, *cases.steady(10_000, SEED)):
        row(case.name, *(f"{_per_1000(case, name):.1f}" for name in METHODS))


def own_actions() -> None:
    """False alarms in 1,000 samples: the mean over the boards, and the worst."""

    def rates(runs: Iterable[Case]) -> str:
        each = [_per_1000(run) for run in runs]
        return f"{statistics.fmean(each):.1f} ({max(each):.1f})"

    boards = ("odroid-xu3", "pi4", "rk3588")
    random_caps: _Setups = {
        f"{load} under random caps": [(board, load, None) for board in boards]
        for load in ("full", "steady", "player", "memory")
    }
    header("One load", "With counters", "Without", "Late, held and coarse rails")
    for title, setups in (*HELD.items(), *random_caps.items()):
        runs = [cases.simulated(board, load, DURATION_S, SEED, own) for board, load, own in setups]
        uncounted = (cases.only(run, set(), power=True) for run in runs)
        row(title, rates(runs), rates(uncounted), rates(map(cases.with_poor_rails, runs)))


def phases() -> None:
    """Scenes of 10 s, under the whole controller."""
    header("Load", "Changes", "KL", "Missed", "False", "Median delay")
    for board, load in (
        ("rk3588", "player"),
        ("jetson-orin-nano", "pipeline"),
        ("rk3399", "video"),
        ("pi4", "steady"),
        ("odroid-xu3", "build"),
    ):
        case = cases.simulated(board, load, DURATION_S, SEED, Settings(), phase_s=10)
        row(case.name, *_summary(_found(case)))


def _least_us(job: Callable[[], object], count: int) -> float:
    spent_s = []
    for _ in range(15):
        started_s = time.process_time()
        job()
        spent_s.append(time.process_time() - started_s)
    return 1e6 * min(spent_s) / count


def cost() -> None:
    require_data()
    header("Samples", "µs a sample")
    for case in (
        cases.simulated("odroid-xu3", "full", DURATION_S, SEED, Settings(limit_c=65)),
        cases.simulated("jetson-orin-nano", "cpu-gpu", DURATION_S, SEED, Settings(power_limit_w=9)),
        cases.xu3("cBench", 1500),
    ):
        row(case.name, f"{_least_us(partial(announced, case), len(case.samples)):.0f}")


def solver() -> None:
    def scores(score: Callable[[Floats, int], float]) -> Sequence[float]:
        return [score(points, SIZE) for points in windows]

    windows = kl_references.overlapping_windows(100, SEED)
    header("KL score", "µs", "Median difference from ours", "Largest")
    for name, score in (
        ("ours", symmetric_kl),
        ("direct numpy", kl_references.direct),
        ("densratio", kl_references.by_densratio),
    ):
        gaps = [abs(a - b) for a, b in zip(scores(score), scores(symmetric_kl), strict=True)]
        cost_us = _least_us(partial(scores, score), len(windows))
        row(name, f"{cost_us:.0f}", f"{statistics.median(gaps):.3f}", f"{max(gaps):.3f}")


TABLES = (quality, false_alarms, own_actions, phases, cost, solver)
SLOW_TABLES = (baselines,)
