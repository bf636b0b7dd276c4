"""The time to the limit that a restarted daemon tells, beside the time that it then takes."""

import json
from statistics import fmean, median

from fakesysfs.board import shipped_boards
from thermald_rl.control.controller import Controller
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings
from tools.bench.runs import LIMIT_C, SEED, Case
from tools.tables import header, row

RANDOM_BOARDS = 20
SETTLE_S = 4.0  # after the load begins, and before the limit, in which no answer is judged
TOLERANCE = 0.25


def errors(board: str) -> list[float]:
    """Each second's, as a share of the true time. No answer counts as wholly wrong."""
    settings = Settings(limit_c=LIMIT_C)
    first = run_controller(Case(board, "idle-full", duration_s=300).scenario(), settings).controller
    restarted = Controller(first.machine, settings)
    restarted.load(json.loads(json.dumps(first.dump())))
    told: dict[int, float | None] = {}

    def ask(sample: Sample, decision: Decision) -> None:
        if max(sample.util.values()) > 0.9 and int(sample.time_s) not in told:
            told[int(sample.time_s)] = restarted.report().time_to_limit_s

    scenario = Case(board, "idle-full", duration_s=290).scenario()._replace(seed=SEED + 1)
    run_controller(scenario, settings, lambda *_: restarted, watch=ask)
    # The limit has come once it costs speed in most of five seconds.
    slowed = [time_s for time_s, answer_s in told.items() if answer_s == 0]
    hit_s = next((t for t in slowed if sum(t <= u < t + 5 for u in slowed) >= 3), 0)
    judged = [time_s for time_s in told if min(told) + SETTLE_S <= time_s < hit_s - SETTLE_S]
    return [abs((told[time_s] or 0.0) / (hit_s - time_s) - 1) for time_s in judged]


def time_to_limit() -> None:
    groups = {
        "Shipped": shipped_boards(),
        "Random": [f"random-{SEED + i}" for i in range(RANDOM_BOARDS)],
    }
    header("Boards", "Median error", "Answers within 25%", "On the worst board")
    for name, boards in groups.items():
        each = list(filter(None, map(errors, boards)))
        within = [fmean(error <= TOLERANCE for error in own) for own in each]
        middle = median(map(median, each))
        row(f"{name}, {len(each)}", f"{middle:.0%}", f"{fmean(within):.0%}", f"{min(within):.0%}")


TABLES = (time_to_limit,)
