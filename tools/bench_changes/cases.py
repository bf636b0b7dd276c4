"""Series with known changes, or with none, and a detector run over them."""

import csv
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fakesysfs.catalog import load_board
from fakesysfs.scenarios import make_scenario
from fakesysfs.workloads import make_workload
from thermald_rl.control.changes import ChangeDetector
from thermald_rl.control.changes.detector import Method
from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Context, Parts, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.records import EMPTY, Decision, Machine, Sample
from thermald_rl.settings import Settings
from tools import recordings

PERIOD_S = 0.1


class Case(NamedTuple):
    name: str
    machine: Machine
    samples: Sequence[Sample]
    changes: Sequence[int] = ()


def announced(case: Case, method: Method) -> list[int]:
    """As in a replay: no cap is applied."""
    detector = ChangeDetector(case.machine, method)
    top_khz = {policy.cpu: policy.steps_khz[-1] for policy in case.machine.policies}
    rows = []
    for row, sample in enumerate(case.samples):
        dt_s = sample.time_s - case.samples[row - 1].time_s if row and not sample.gap else 0.0
        if detector.update(sample, Context(75, dt_s, top_khz, top_khz, top_khz, EMPTY, True)):
            rows.append(row)
    return rows


def recorded() -> Iterator[Case]:
    for suite in ("cBench_list2", "cBench"):
        for mhz, run in recordings.armpm_runs(suite):
            loaded = recordings.armpm(suite, mhz, run)
            name = f"XU3 {suite}, {mhz} MHz" + (f", run {run}" if run > 1 else "")
            yield Case(name, loaded.machine, loaded.samples, loaded.boundaries)
    machine, samples, _ = recordings.load("odroid-perf/blackscholes_200ms_2GHz_HWP2A")
    # Model-labelled: where the cycles of an interval cross 1e9.
    yield Case("Odroid blackscholes", machine, samples, (219, 877))
    name = "pi3/pistress_0000000011"
    machine, samples, _ = recordings.load(name)
    with recordings.path(name).open() as file:
        workers = [row["stress"] for row in csv.DictReader(file)]
    changes = [row for row in range(1, len(workers)) if workers[row] != workers[row - 1]]
    yield Case("Pi 3, a new load every 3 to 21 samples", machine, samples, changes)


def counted(name: str, cycles: ArrayLike, instructions: ArrayLike) -> Case:
    rows = enumerate(np.column_stack([cycles, instructions]).tolist())
    samples = [
        Sample(row * PERIOD_S, counts={"cycles": 1e8 * c, "instructions": 1e8 * i})
        for row, (c, i) in rows
    ]
    return Case(name, Machine(), samples)


def steady(count: int, seed: int) -> Iterator[Case]:
    """Synthetic series in which nothing changes."""
    rng = np.random.default_rng(seed)

    def correlated(memory: float, sigma: float) -> list[float]:
        values = [0.0]
        for draw in rng.normal(0, sigma * (1 - memory**2) ** 0.5, count - 1):
            values.append(memory * values[-1] + draw)
        return [1 + value for value in values]

    for sigma in (0.02, 0.1):
        yield counted(f"white noise, {sigma:.0%}", *rng.normal(1, sigma, (2, count)))
    yield counted("heavy tails", *rng.lognormal(0, 0.7, (2, count)))
    for memory, sigma in ((0.7, 0.05), (0.9, 0.03)):
        series = correlated(memory, sigma), correlated(memory, sigma)
        yield counted(f"correlated noise, ρ = {memory}", *series)
    wave = 1 + 0.5 * (np.arange(count) // 5 % 2) + rng.normal(0, 0.02, count)
    yield counted("square wave of 10 samples", wave, wave)
    bursts = 0.05 + (rng.random(count) < 0.15) * rng.random(count)
    yield counted("short bursts", bursts, bursts)


class _Meddler:
    """Stands in for the learner, and moves each cap far and at random."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self._policies, self._rng = machine.policies, random.Random(seed)
        self._cap_khz: dict[int, int] = {}

    def propose(self, sample: Sample, context: Context) -> Proposal:
        for policy in self._policies:
            if self._rng.random() < 0.05:
                steps_khz = [khz for khz in policy.steps_khz if khz >= 0.6 * policy.steps_khz[-1]]
                self._cap_khz[policy.cpu] = self._rng.choice(steps_khz)
        return Proposal(self._cap_khz, PERIOD_S)

    def report(self) -> LearnerReport:
        return LearnerReport()

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """It has nothing to remember."""


def under_moving_caps(
    board_name: str, workload_name: str, duration_s: float, seed: int, counters: bool
) -> list[Decision]:
    """One unchanging workload on a simulated board, too cool for the guard."""
    board = load_board(board_name)
    workload = make_workload(workload_name, board, duration_s, seed, (duration_s, duration_s))
    decisions: list[Decision] = []

    def controller(machine: Machine, settings: Settings) -> Controller:
        parts = Parts(detector=ChangeDetector(machine), learner=_Meddler(machine, seed))
        return Controller(machine, settings, parts)

    run_controller(
        make_scenario(board, workload, seed),
        factory=controller,
        counters=counters,
        watch=lambda _, decision: decisions.append(decision),
    )
    return decisions
