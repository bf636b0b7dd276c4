"""How soon the cap settled in each phase, judged from outside the learner."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fakesysfs.board import Cluster
from fakesysfs.outcome import Outcome
from fakesysfs.simulation import Scenario

NEAR = 0.05  # of the phase's final cap; one step counts as near too
HOLD_S = 1.0
HOLD_SHARE = 0.7  # of that time; key frames raise the cap for some of the rest
TICK_S = 0.01


class Step(NamedTuple):
    time_s: float
    cap_khz: Mapping[int, int]
    cycles: Mapping[int, float]


class Visit(NamedTuple):
    returning: bool
    frames: int
    late_frames: int
    settling_frames: float


def visits(scenario: Scenario, outcome: Outcome, steps: Sequence[Step]) -> list[Visit]:
    found, labels = [], set()
    for start_s, end_s, label in scenario.workload.phases:
        late = outcome.late[(outcome.frame_s >= start_s) & (outcome.frame_s < end_s)]
        settling_s = _settling_s(scenario.board.clusters, steps, start_s, end_s)
        frames = len(late) * settling_s / (end_s - start_s)
        found.append(Visit(label in labels, len(late), int(late.sum()), frames))
        labels.add(label)
    return found


def _settling_s(
    clusters: Sequence[Cluster], steps: Sequence[Step], start_s: float, end_s: float
) -> float:
    """Until the busiest cluster's cap is, and stays, near its median of the phase's second half."""
    own = [step for step in steps if start_s <= step.time_s < end_s]
    cluster = max(
        clusters, key=lambda c: c.capacity * sum(s.cycles[cpu] for s in own for cpu in c.cpus)
    )
    ticks_s = np.arange(start_s, end_s, TICK_S)
    latest = np.searchsorted([step.time_s for step in steps], ticks_s, "right").clip(1) - 1
    khz = np.array([step.cap_khz[cluster.cpus[0]] for step in steps])[latest]
    final_khz = np.percentile(khz[len(khz) // 2 :], 50, method="lower")
    apart = np.searchsorted(cluster.steps_khz, khz) - np.searchsorted(cluster.steps_khz, final_khz)
    near = (abs(apart) <= 1) | (abs(khz / final_khz - 1) <= NEAR)
    ticks = round(HOLD_S / TICK_S)
    held = np.convolve(near, np.ones(ticks) / ticks, "valid") >= HOLD_SHARE
    settled = np.flatnonzero(near[: len(held)] & held)
    return float(settled[0] * TICK_S) if len(settled) else end_s - start_s
