"""The learner's cases, and one run of a governor on one of them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fakesysfs.catalog import load_board
from fakesysfs.rivals.frame_rule import FrameRule
from fakesysfs.simulation import Scenario
from fakesysfs.workload import Application, Jobs, Phase, Workload
from fakesysfs.workloads import make_workload
from thermald_rl.control.assembly import Assembly
from thermald_rl.control.controller import Controller
from thermald_rl.control.learner.agent import Switches
from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.errors import Failure
from thermald_rl.lab import governors
from thermald_rl.lab.closed_loop import Result, run_controller, run_governor
from thermald_rl.lab.scores import Scores
from thermald_rl.lab.simulate.recorded import load_of
from thermald_rl.models.wear import cycling_stress
from thermald_rl.records import EMPTY, Frame, Machine, Sample
from thermald_rl.settings import LearnerSettings, Settings
from tools import recordings

STOCK, ORACLE = "ondemand", "phase-oracle"
# The highest limit allowed, and readings lowered, so that the learner acts alone.
FAR_LIMIT_C, LOWERED_C = 125.0, 60.0
SECONDS, PIPELINE_SECONDS = 240.0, 90.0
RECORDINGS = {
    "XU3 blackscholes": "xu3/xu3_power_blackscholes_log",
    "Odroid bodytrack": "odroid-perf/bodytrack_200ms_2GHz_HWP2A",
    "Haswell game": "rapl/kerbal",
}
FPS, LIGHTEST, HEAVIEST, JITTER = 30, 0.2, 0.75, 0.03  # of frames that follow a recording


class Case(NamedTuple):
    board: str
    workload: str  # one of the simulator's, or of RECORDINGS
    seed: int
    performance: bool = False  # that governor runs beneath the caps, on every device
    warm: bool = False  # cycling stress counts only the second half, after the board has warmed

    def scenario(self) -> Scenario:
        board = load_board(self.board)
        if self.performance:
            at_top = tuple(own._replace(up_threshold=0.0) for own in board.accelerators)
            board = board._replace(accelerators=at_top)
        seconds = PIPELINE_SECONDS if self.workload == "pipeline" else SECONDS
        if self.workload in RECORDINGS:
            workload = _frames_after(RECORDINGS[self.workload], self.seed)
        else:
            workload = make_workload(self.workload, board, seconds, self.seed)
        return Scenario(board, workload, self.seed, "performance" if self.performance else STOCK)


def _frames_after(recording: str, seed: int) -> Workload:
    """One thread, whose work for each frame rises and falls with the recorded load."""
    load = load_of(recordings.load(recording))
    release_s = np.arange(SECONDS * FPS, dtype=np.float64) / FPS
    level = load.shares.mean(axis=1)[np.searchsorted(load.time_s, release_s % load.time_s[-1])]
    share = LIGHTEST + (HEAVIEST - LIGHTEST) * level / level.max()
    work_s = share / FPS * np.random.default_rng(seed).lognormal(0, JITTER, len(share))
    jobs = Jobs(release_s, work_s, memory=0.1, drop_s=release_s + 1 / FPS)
    player = Application("player", "frames", (1.0,), jobs, FPS)
    return Workload(recording, SECONDS, (player,), (Phase(0, SECONDS, "A"),))


class Variant(NamedTuple):
    """The daemon's controller, with parts changed or left out."""

    switches: Switches = Switches()
    learner: LearnerSettings = LearnerSettings()
    detector: bool = True
    place: bool = False  # the applications that report frames opt in to placement
    shows_load: bool = True  # accelerators do, where the board's drivers would
    batch_s: float | None = None  # frames come without `busy`, in batches this far apart

    def controller(self, machine: Machine, settings: Settings) -> Controller:
        sensors = tuple(s._replace(throttle_c=None, critical_c=None) for s in machine.sensors)
        machine = machine._replace(sensors=sensors)
        settings = settings._replace(limit_c=FAR_LIMIT_C, learner=self.learner)
        settings = settings if self.detector else settings._replace(detector="off")
        parts = Assembly(machine, settings).parts()
        if self.learner.method == "guided":
            parts = parts._replace(learner=GuidedLearner(machine, self.learner, self.switches))
        return Controller(machine, settings, parts)


# A name is one that `thermald-rl compare` knows. A number is the one-line rule's margin.
Governor = str | float | Variant


class _Editor:
    """Changes samples to suit a variant."""

    def __init__(self, variant: Variant) -> None:
        self._variant = variant
        self._unsent: list[Frame] = []
        self._sent_s = 0.0

    def __call__(self, sample: Sample) -> Sample:
        temp_c = {name: read_c - LOWERED_C for name, read_c in sample.temp_c.items()}
        load = sample.load if self._variant.shows_load else EMPTY
        frames, batch_s = sample.frames, self._variant.batch_s
        frames = frames if batch_s is None else tuple(self._untimed(frames, batch_s))
        return sample._replace(temp_c=temp_c, load=load, frames=frames)

    def _untimed(self, frames: Iterable[Frame], batch_s: float) -> Iterator[Frame]:
        for frame in frames:
            self._unsent.append(frame)
            if frame.time_s >= self._sent_s + batch_s:
                yield from (one._replace(time_s=frame.time_s, busy_s=None) for one in self._unsent)
                self._unsent, self._sent_s = [], frame.time_s


@cache
def run(case: Case, governor: Governor) -> Scores:
    result = _play(case, governor)
    if not case.warm:
        return result.scores
    true_c = result.outcome.true_c.tolist()
    return result.scores._replace(cycling_stress=cycling_stress(true_c[len(true_c) // 2 :]))


def _play(case: Case, governor: Governor) -> Result:
    scenario = case.scenario()
    if governor == STOCK:
        return run_governor(scenario)
    if isinstance(governor, str):
        return governors.run(scenario, governor)
    if not isinstance(governor, Variant):
        return run_governor(scenario, FrameRule(governor))
    names = (a.name for a in scenario.workload.applications if a.target_fps and governor.place)
    settings = Settings(place=tuple(names))
    result = run_controller(scenario, settings, governor.controller, edit=_Editor(governor))
    if fault := result.controller.report().last_fault:
        raise Failure(f"a model failed on {case}: {fault}")
    return result


def mean(cases: Sequence[Case], governor: Governor, score: str) -> float:
    return fmean(getattr(run(case, governor), score) for case in cases)


def change(cases: Sequence[Case], governor: Governor, score: str) -> float:
    """Against the stock governor's."""
    return mean(cases, governor, score) / mean(cases, STOCK, score) - 1


def share(cases: Sequence[Case], governor: Governor) -> float:
    """Of the oracle's saving in power. Each case weighs as its saving does."""
    return change(cases, governor, "power_w") / change(cases, ORACLE, "power_w")
