"""The table for thread placement."""

from statistics import fmean

from tools.bench_learner.cases import BOARDS, SEEDS, cases
from tools.bench_learner.runs import mean, ratio, run
from tools.bench_learner.variants import OURS, PUBLISHED
from tools.tables import header, row


def placement() -> None:
    """Each cell is power against ondemand, and late frames."""
    header(
        "Workload", "Board", "Left to the kernel", "Placed", "Moves", "Algorithm 1", "Without it"
    )
    placed = OURS._replace(place=True)
    for name in ("player", "unequal", "mixed"):
        for board in BOARDS:
            group = cases(name, [board], SEEDS[:2])
            cells = [
                f"{ratio(group, one, 'power_w') - 1:+.1%}, {mean(group, one, 'late'):.1%}"
                for one in (OURS, placed, PUBLISHED._replace(place=True), PUBLISHED)
            ]
            moves = fmean(run(case, placed).moves for case in group)
            row(name, board, *cells[:2], f"{moves:.0f}", *cells[2:])
