"""The board that a fit starts from: the recording's CPUs and clocks, and typical constants."""

import numpy as np

from fakesysfs.board import FORMAT, Board, Cluster, Node, Sensor
from thermald_rl.lab.whatif.columns import BELIEVABLE_KHZ
from thermald_rl.lab.whatif.recording import Group, Recording
from thermald_rl.models.voltage import assumed_volts

STEP_KHZ = 100_000  # most tables are spaced so
MIN_STEPS = 10
MAX_STEPS = 128  # of a board file
LOWEST_SHARE = 0.3  # of the top frequency: shipped boards go down to 0.1 to 0.4 of it
LOWEST_KHZ = 200_000  # no slower step is made up
TOP_PERCENTILE = 99.9  # a single stray reading is no step
TOP_MV = 1100.0
CORE_W = 1.0  # of the fastest core, busy; without a power sensor it only sets the unit
NOISE_C = 0.25
UNFITTED = Node(1.0, 1.0)


def prior_board(recording: Recording, steps_known: bool = False) -> Board:
    """`steps_known`: the trace gave its policies' real frequency tables."""
    groups = recording.groups
    tables = [_steps_khz(group, steps_known) for group in groups]
    speeds = [
        g.policy.capacity * steps[-1] / g.policy.levels[0]
        for g, steps in zip(groups, tables, strict=True)
    ]
    shares = [speed / max(speeds) for speed in speeds]
    cpus = tuple(range(recording.busy.shape[1]))
    return Board(
        version=FORMAT,
        name="fitted",
        clusters=tuple(map(_cluster, groups, tables, shares)),
        package=UNFITTED,
        sink=UNFITTED,
        base_w=0.0,
        ambient_c=25.0,
        sensors=(Sensor("cpu-thermal", cpus, noise_c=NOISE_C, step_c=round(recording.step_c, 3)),),
    )


def _cluster(group: Group, steps: list[int], speed_share: float) -> Cluster:
    mv_by_khz = dict(zip(steps, _millivolts(group, steps), strict=True))
    core_w = CORE_W * speed_share**2
    return Cluster(
        group.cpus,
        mv_by_khz,
        dynamic_uw_per_mhz_v2=core_w * 1e15 / (steps[-1] * mv_by_khz[steps[-1]] ** 2),
        leakage_w=0.0,
        core=UNFITTED,
        capacity=max(16.0, 1024 * speed_share),
    )


def _steps_khz(group: Group, steps_known: bool) -> list[int]:
    low_khz, high_khz = BELIEVABLE_KHZ
    table = sorted(khz for khz in group.policy.levels if low_khz <= khz <= high_khz)
    if steps_known and group.clocked and 1 < len(table) <= MAX_STEPS:
        return table
    top = int(round(np.percentile(group.khz, TOP_PERCENTILE), -3))
    spacing = max(min(STEP_KHZ, top // MIN_STEPS), top // (MAX_STEPS - 1))
    lowest = min(group.khz.min() - spacing / 2, max(LOWEST_SHARE * top, LOWEST_KHZ))
    return sorted(range(top, max(10_000, int(lowest)) - 1, -spacing))


def _millivolts(group: Group, steps: list[int]) -> list[float]:
    """Recorded voltages where there are some, joined along the assumed curve."""
    curve = np.array([assumed_volts(khz, steps[-1]) for khz in steps])
    if group.volts is None:
        scale = np.full(len(steps), TOP_MV)
    else:
        nearest = np.abs(group.khz[:, None] - steps).argmin(axis=1)
        seen = np.unique(nearest)
        ratios = [1000 * np.median(group.volts[nearest == step]) / curve[step] for step in seen]
        scale = np.interp(np.arange(len(steps)), seen, ratios)
    return [round(float(mv), 1) for mv in np.clip(curve * scale, 300, 2000)]
