"""Tables for applications that report frames."""

from statistics import fmean

import numpy as np

from fakesysfs.workloads import PACED
from thermald_rl.control.learner.switches import Switches
from thermald_rl.lab import governors
from thermald_rl.settings import LearnerSettings
from tools.bench_learner.cases import (
    BOARDS,
    PACED_PREFIX,
    RECORDINGS,
    SEEDS,
    SHORT_PHASE_S,
    TUNING_BOARDS,
    Case,
    cases,
)
from tools.bench_learner.runs import (
    ORACLE,
    RULE,
    Governor,
    late_when_known,
    mean,
    ratio,
    run,
    share,
)
from tools.bench_learner.variants import OURS, PUBLISHED, Variant
from tools.data import ABSENT, have_data
from tools.tables import header, row

SETTLED_FRAMES = 30
# Beside a build that fills its cluster there is often nothing to save, so no share to average.
ALONE = tuple(name for name in PACED if name != "mixed")
ABLATIONS = {
    "The whole learner": OURS,
    "Without change detection": Variant(Switches(changes=False), detector=False),
    "Without the KL detector alone": Variant(detector=False),
    "Without memory": Variant(Switches(memory=False)),
    "Without the Q-table": Variant(Switches(table=False)),
    "Without optimism": Variant(Switches(optimism=False)),
    "Without key frames": Variant(Switches(key_frames=False)),
    "The prior alone": Variant(Switches(*[False] * len(Switches._fields)), detector=False),
    "With placement": Variant(place=True),
    "Without `busy`": Variant(timed=False),
    "Without `busy`, twice a second, as ffmpeg reports": Variant(timed=False, batch_s=0.5),
    "As published": PUBLISHED,
    "As published, for cycling": Variant(learner=LearnerSettings("published", "cycling")),
}


def _late(group: list[Case], governor: Governor) -> str:
    return f"{mean(group, governor, 'late'):.2%}"


def saving() -> None:
    header(
        *("Workload", "Oracle saves", "Share: power", "Temperature", "Worst board"),
        *("12 s phases", "Tuning boards", "Late", "Once known", "Cycling stress"),
    )
    for name in PACED:
        group = cases(name)
        short = cases(name, seeds=SEEDS[:1], phase_s=SHORT_PHASE_S)
        by_board = [cases(name, [board]) for board in BOARDS]
        worst = min(share(one, OURS) for one in by_board if ratio(one, ORACLE, "power_w") < 0.999)
        tuned = cases(name, TUNING_BOARDS, SEEDS[:1])
        shares = share(group, OURS), share(group, OURS, "mean_c"), worst
        row(
            name,
            f"{1 - ratio(group, ORACLE, 'power_w'):.1%}",
            *(f"{value:.0%}" for value in (*shares, share(short, OURS), share(tuned, OURS))),
            f"{_late(group, OURS)} ({_late(short, OURS)})",
            f"{late_when_known(group, OURS):.2%}",
            f"{ratio(group, OURS, 'cycling_stress') - 1:+.0%}",
        )
    every = [case for name in PACED for case in cases(name)]
    print(f"\nCycling stress over all: {ratio(every, OURS, 'cycling_stress') - 1:+.0%}")


def duels() -> None:
    """Against the two strongest rivals."""
    header(
        *("Workload", "Power: ours", "Rule", "schedutil"),
        *("°C over schedutil", "Late: ours", "Rule", "schedutil"),
    )
    recorded = [PACED_PREFIX + name for name in RECORDINGS] if have_data() else []
    for name in (*PACED, *recorded):
        group = cases(name) if name in PACED else cases(name, seeds=SEEDS[:1])
        three: tuple[Governor, ...] = OURS, RULE, "schedutil"
        powers = [f"{ratio(group, one, 'power_w') - 1:+.1%}" for one in three]
        if name in PACED:
            powers = [
                f"{p} ({share(group, one):.0%})" for p, one in zip(powers, three, strict=True)
            ]
        warmer_c = mean(group, OURS, "mean_c") - mean(group, "schedutil", "mean_c")
        row(name, *powers, f"{warmer_c:+.2f}", *(_late(group, one) for one in three))
    if not recorded:
        print(f"\nNo recorded loads: {ABSENT}")


def rivals() -> None:
    """Every governor, at the default limit."""
    header("Governor", "Mean °C", "Peak °C", "Power", "Cycling stress", "Late", "Work")
    group = [case for name in PACED for case in cases(name, seeds=SEEDS[:1])]
    for name in governors.GOVERNORS:
        if name != "limit-oracle":  # it is for full load
            temps = (f"{mean(group, name, score):.1f}" for score in ("mean_c", "peak_c"))
            power, stress, work = (
                ratio(group, name, score) - 1 for score in ("power_w", "cycling_stress", "work_s")
            )
            row(name, *temps, f"{power:+.1%}", f"{stress:+.0%}", _late(group, name), f"{work:+.1%}")


def settling() -> None:
    header(
        *("Workload", "First visit: median", "Returning: median", "90th percentile"),
        f"Within {SETTLED_FRAMES} frames",
    )
    for name in PACED:
        seen = [visit for case in cases(name) for visit in run(case, OURS).visits]
        first = [visit.settling_frames for visit in seen if not visit.returning]
        again = [visit.settling_frames for visit in seen if visit.returning]
        frames = np.median(first), *np.percentile(again, (50, 90))
        within = fmean(count <= SETTLED_FRAMES for count in again)
        row(name, *(f"{count:.0f}" for count in frames), f"{within:.0%}")


def ablation() -> None:
    header("Learner", *ALONE, "Late", "Once known", f"Settled in {SETTLED_FRAMES}")
    groups = [cases(name, seeds=SEEDS[:2]) for name in ALONE]
    every = [case for group in groups for case in group]
    for title, variant in ABLATIONS.items():
        again = [v for case in every for v in run(case, variant).visits if v.returning]
        row(
            title,
            *(f"{share(group, variant):.0%}" for group in groups),
            _late(every, variant),
            f"{late_when_known(every, variant):.2%}",
            f"{fmean(visit.settling_frames <= SETTLED_FRAMES for visit in again):.0%}",
        )
