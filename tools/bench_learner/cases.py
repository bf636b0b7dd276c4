"""The boards, seeds and loads that the tables are made from."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario
from fakesysfs.workload import Application, Jobs, Phase, Workload
from fakesysfs.workloads import DURATION_S, PHASE_S, make_workload
from thermald_rl.lab.simulate.recorded import load_of
from tools import recordings

# The constants were chosen on the tuning boards and on random ones, with seeds under 100.
TUNING_BOARDS = ("pi4", "odroid-xu3", "intel-laptop")
BOARDS = ("jetson-nano", "rk3399", "rk3588")
SEEDS = (100, 101, 102)
SHORT_PHASE_S = (12.0, 12.0)

RECORDINGS = {
    "XU3 blackscholes": "xu3/xu3_power_blackscholes_log",
    "Odroid bodytrack": "odroid-perf/bodytrack_200ms_2GHz_HWP2A",
    "Haswell game": "rapl/kerbal",
}
PACED_PREFIX = "frames after "
FPS, LIGHTEST, HEAVIEST, JITTER = 30, 0.2, 0.75, 0.03  # of frames that follow a recording


class Case(NamedTuple):
    board: str
    workload: str  # one of the simulator's, or of RECORDINGS with or without PACED_PREFIX
    seed: int
    phase_s: tuple[float, float] = PHASE_S


def cases(
    workload: str,
    boards: Iterable[str] = BOARDS,
    seeds: Iterable[int] = SEEDS,
    phase_s: tuple[float, float] = PHASE_S,
) -> list[Case]:
    return [Case(board, workload, seed, phase_s) for board in boards for seed in seeds]


@cache
def scenario_of(case: Case) -> Scenario:
    board = load_board(case.board)
    recording = RECORDINGS.get(case.workload.removeprefix(PACED_PREFIX))
    if recording is None:
        workload = make_workload(case.workload, board, DURATION_S, case.seed, case.phase_s)
    elif case.workload.startswith(PACED_PREFIX):
        workload = _frames_after(recording, case.seed)
    else:
        workload = load_of(recordings.load(recording)).workload(board, DURATION_S)
    return Scenario(board, workload, case.seed)


def _frames_after(recording: str, seed: int) -> Workload:
    """One thread, whose work for each frame rises and falls with the recorded load."""
    load = load_of(recordings.load(recording))
    release_s = np.arange(DURATION_S * FPS, dtype=np.float64) / FPS
    level = load.shares.mean(axis=1)[np.searchsorted(load.time_s, release_s % load.time_s[-1])]
    share = LIGHTEST + (HEAVIEST - LIGHTEST) * level / level.max()
    work_s = share / FPS * np.random.default_rng(seed).lognormal(0, JITTER, len(share))
    jobs = Jobs(release_s, work_s, memory=0.1, drop_s=release_s + 1 / FPS)
    player = Application("player", "frames", (1.0,), jobs, FPS)
    return Workload(recording, DURATION_S, (player,), (Phase(0, DURATION_S, "A"),))
