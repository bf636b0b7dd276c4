"""What the demo's board does: it plays video, then compiles."""

from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.outcome import Outcome
from fakesysfs.plant import idle_temperatures
from fakesysfs.simulation import Scenario
from fakesysfs.workload import in_sequence
from fakesysfs.workloads import make_workload

# A heat sink takes minutes to warm, so the board starts this far under the limit.
START_BELOW_C = 8.0
OVER_C = 1.0


class Figures(NamedTuple):
    video_mean_c: float
    video_power_w: float
    video_late_share: float | None
    build_peak_c: float
    build_over_limit_s: float  # by more than OVER_C
    build_power_w: float
    build_work_s: float


def demo_scenario(board: Board, limit_c: float, duration_s: float) -> Scenario:
    video, build = (make_workload(name, board, duration_s / 2) for name in ("video", "build"))
    start_c = max(limit_c - START_BELOW_C, idle_temperatures(board)[1])
    return Scenario(board, in_sequence(video, build), kernel_trips=True, start_c=start_c)


def figures(outcome: Outcome, limit_c: float) -> Figures:
    last = len(outcome.time_s) // 2 - 1  # the video's last row
    video_c, build_c = np.split(outcome.true_c, [last + 1])
    build_s = outcome.time_s[-1] - outcome.time_s[last]
    return Figures(
        video_mean_c=float(video_c.mean()),
        video_power_w=float(outcome.energy_j[last] / outcome.time_s[last]),
        video_late_share=outcome.late_share(),
        build_peak_c=float(build_c.max()),
        build_over_limit_s=float((build_c > limit_c + OVER_C).mean() * build_s),
        build_power_w=float((outcome.energy_j[-1] - outcome.energy_j[last]) / build_s),
        build_work_s=float(outcome.work_s[-1] - outcome.work_s[last]),
    )
