import statistics
import sys
import time
from collections.abc import Callable, Sequence

from thermald_rl.control.changes import METHODS
from thermald_rl.models.changes.kliep import Floats, symmetric_kl
from thermald_rl.models.changes.quality import match
from thermald_rl.models.changes.windows import SIZE
from tools import recordings
from tools.bench_changes import cases, references
from tools.data import ABSENT, have_data
from tools.tables import header, print_chosen, row

THRESHOLDS = (1.5, 2, 3, 4, 6, 8, 12, 16, 24)
BOARDS = ("pi4", "odroid-xu3", "rk3588", "intel-laptop")
SEED = 100
STEADY = {
    "Odroid bodytrack (replayed)": "odroid-perf/bodytrack_200ms_2GHz_HWP2A",
    "Pi 4 under hidden firmware throttling (replayed)": "pi4/firestarter_k5_throttle",
}


def quality() -> None:
    """KL at its default. Each baseline gets its best threshold for that very recording."""
    baselines = [name for name in METHODS if name != "kl"]
    header("Recording", "Changes", "KL", "Missed", "False", "Median delay", *baselines)
    for case in cases.recorded():
        kl = match(case.changes, cases.announced(case, METHODS["kl"]))
        best = [
            max(
                match(
                    case.changes, cases.announced(case, METHODS[name]._replace(threshold=t))
                ).quality
                for t in THRESHOLDS
            )
            for name in baselines
        ]
        delay = f"{statistics.median(kl.delays):g}" if kl.delays else ""
        scores = (f"{score:.2f}" for score in best)
        row(case.name, kl.changes, f"{kl.quality:.2f}", kl.missed, kl.false, delay, *scores)


def false_alarms() -> None:
    header("Steady series", *METHODS)
    real = [cases.Case(title, *recordings.load(name)[:2]) for title, name in STEADY.items()]
    for case in (*real, *cases.steady(20_000, SEED)):
        counts = (len(cases.announced(case, method)) for method in METHODS.values())
        row(case.name, *(f"{1000 * count / len(case.samples):.1f}" for count in counts))


def own_actions() -> None:
    header("Load under moving caps", "With counters", "Without")
    for workload in ("full", "steady", "player", "memory"):
        rates = []
        for counters in (True, False):
            runs = [cases.under_moving_caps(b, workload, 240, SEED, counters) for b in BOARDS]
            rates.append(1000 * statistics.fmean(d.change for run in runs for d in run))
        row(workload, *(f"{rate:.1f}" for rate in rates))


def _cost_us(score: Callable[[Floats, int], float], windows: Sequence[Floats]) -> float:
    spent_s = []
    for _ in range(5):
        started_s = time.process_time()
        for points in windows:
            score(points, SIZE)
        spent_s.append(time.process_time() - started_s)
    return 1e6 * min(spent_s) / len(windows)


def speed() -> None:
    windows = references.overlapping_windows(100, SEED)
    ours = [symmetric_kl(points, SIZE) for points in windows]
    ours_us = _cost_us(symmetric_kl, windows)
    header("KL score", "µs", "Times ours", "Median difference", "Largest")
    row("ours", f"{ours_us:.0f}", 1, "", "")
    for name, score in (
        ("direct numpy", references.direct),
        ("densratio", references.by_densratio),
    ):
        cost_us = _cost_us(score, windows)
        gaps = [abs(score(p, SIZE) - kl) for p, kl in zip(windows, ours, strict=True)]
        differences = (f"{pick(gaps):.3f}" for pick in (statistics.median, max))
        row(name, f"{cost_us:.0f}", f"{cost_us / ours_us:.1f}", *differences)


if __name__ == "__main__":
    if not have_data():
        sys.exit(ABSENT)
    print_chosen(quality, false_alarms, own_actions, speed)
