"""The table for loads that report no frames."""

from statistics import fmean

from thermald_rl.settings import LearnerSettings
from tools.bench_learner.cases import BOARDS, RECORDINGS, SEEDS, cases
from tools.bench_learner.runs import ratio, run
from tools.bench_learner.variants import OURS, Variant
from tools.data import have_data
from tools.tables import header, row

TOLERANT = Variant(learner=LearnerSettings(tolerated_slowdown=0.2))


def unreported() -> None:
    """Against ondemand. The worst of the runs is in brackets."""
    header("Load", "Work", "99th-percentile latency", "Power", "Samples a second")
    loads = [(name, name, OURS) for name in ("build", "bursts", "server", "steady")]
    loads += [(name, name, OURS) for name in RECORDINGS if have_data()]
    for title, name, variant in (*loads, ("build, `tolerated_slowdown: 0.2`", "build", TOLERANT)):
        group = cases(name, BOARDS, SEEDS[:1] if name in RECORDINGS else SEEDS)
        works = [ratio([case], variant, "work_s") - 1 for case in group]
        latency = ""
        if run(group[0], variant).scores.latency_p99_s is not None:
            waits = [ratio([case], variant, "latency_p99_s") - 1 for case in group]
            latency = f"{fmean(waits):+.1%} ({max(waits):+.1%})"
        row(
            title,
            f"{fmean(works):+.2%} ({min(works):+.2%})",
            latency,
            f"{ratio(group, variant, 'power_w') - 1:+.1%}",
            f"{fmean(run(case, variant).samples_per_s for case in group):.1f}",
        )
