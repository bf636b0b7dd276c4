"""What the demo's board does: it plays video, then compiles."""

from typing import NamedTuple

import numpy as np

from fakesysfs.board import FULL_PWM, Board
from fakesysfs.outcome import outcome_of
from fakesysfs.plant import idle_temperatures
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import in_sequence
from fakesysfs.workloads import make_workload

# A heat sink takes minutes to warm, so it starts where this share of full power meets the limit.
POWER_AT_LIMIT = 0.45
OVER_C = 1.0


class Figures(NamedTuple):
    video_mean_c: float
    video_power_w: float
    video_late_share: float | None
    build_peak_c: float
    build_over_limit_s: float  # by more than OVER_C
    build_power_w: float
    build_work_s: float
    video_fan_share: float | None  # the mean duty
    build_fan_share: float | None


def demo_scenario(board: Board, limit_c: float, duration_s: float) -> Scenario:
    video, build = (make_workload(name, board, duration_s / 2) for name in ("video", "build"))
    start_c = max(limit_c - _rise_c(board), idle_temperatures(board)[0])
    return Scenario(board, in_sequence(video, build), kernel_trips=True, start_c=start_c, fans=True)


def _rise_c(board: Board) -> float:
    """Of the hottest core over the heat sink."""
    cores_w = [(c, POWER_AT_LIMIT * c.dynamic_w(c.steps_khz[-1])) for c in board.clusters]
    chip_w = board.base_w + sum(len(c.cpus) * core_w for c, core_w in cores_w)
    return chip_w * board.package.k_per_w + max(c.core.k_per_w * core_w for c, core_w in cores_w)


def figures(simulation: Simulation, limit_c: float) -> Figures:
    outcome, fan = outcome_of(simulation), simulation.fan
    last = len(outcome.time_s) // 2 - 1  # the video's last row
    video_c, build_c = np.split(outcome.true_c, [last + 1])
    video_pwm, build_pwm = np.split(outcome.pwm, [last + 1])
    build_s = outcome.time_s[-1] - outcome.time_s[last]
    return Figures(
        video_mean_c=float(video_c.mean()),
        video_power_w=float(outcome.energy_j[last] / outcome.time_s[last]),
        video_late_share=outcome.late_share(),
        build_peak_c=float(build_c.max()),
        build_over_limit_s=float((build_c > limit_c + OVER_C).mean() * build_s),
        build_power_w=float((outcome.energy_j[-1] - outcome.energy_j[last]) / build_s),
        build_work_s=float(outcome.work_s[-1] - outcome.work_s[last]),
        video_fan_share=float(video_pwm.mean()) / FULL_PWM if fan else None,
        build_fan_share=float(build_pwm.mean()) / FULL_PWM if fan else None,
    )
