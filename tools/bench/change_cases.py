"""Series with known changes, or with none, and a detector run over them."""

import csv
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from fakesysfs.catalog import load_board
from fakesysfs.scenarios import make_scenario
from fakesysfs.workloads import make_workload
from thermald_rl.control.assembly import Assembly
from thermald_rl.control.changes import METHODS, ChangeDetector
from thermald_rl.control.changes.detector import Method
from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Context, Parts, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.models.changes.kliep import Floats
from thermald_rl.records import EMPTY, Machine, Rail, Sample
from thermald_rl.settings import Settings
from tools import recordings

PERIOD_S = 0.1
ONE_RAIL = Machine(rails=(Rail("cpu", followed=True),))


class Case(NamedTuple):
    name: str
    machine: Machine
    samples: Sequence[Sample]
    contexts: Sequence[Context]
    changes: Sequence[int] = ()


def announced(case: Case, method: Method = METHODS["kl"]) -> list[int]:
    said = map(ChangeDetector(case.machine, method).update, case.samples, case.contexts)
    return [row for row, change in enumerate(said) if change]


def replayed(
    name: str, machine: Machine, samples: Sequence[Sample], changes: Sequence[int] = ()
) -> Case:
    """No cap is applied."""
    free = {device.name: 0 for device in machine.devices}
    contexts = [
        Context(EMPTY, 0.0 if now.gap else now.time_s - last.time_s, free, free, free, EMPTY, True)
        for last, now in zip([samples[0], *samples], samples, strict=False)
    ]
    return Case(name, machine, samples, contexts, changes)


def xu3(suite: str, mhz: int, run: int = 1) -> Case:
    machine, samples, _, boundaries, *_ = recordings.armpm(suite, mhz, run)
    name = f"{suite}, {mhz} MHz" + (f", run {run}" if run > 1 else "")
    return replayed(name, machine, samples, boundaries)


def only(case: Case, events: set[str], power: bool) -> Case:
    samples = [
        sample._replace(
            counts={name: count for name, count in sample.counts.items() if name in events},
            cycles=sample.cycles if "cycles" in events else EMPTY,
            power_w=sample.power_w if power else EMPTY,
        )
        for sample in case.samples
    ]
    return case._replace(samples=samples)


def with_poor_rails(case: Case, late: int = 10, held: int = 5, step_w: float = 0.05) -> Case:
    """`late` and `held` are in samples."""
    samples = []
    for row, sample in enumerate(case.samples):
        shown = case.samples[max(row - row % held - late, 0)].power_w
        power_w = {name: step_w * round(watts / step_w) for name, watts in shown.items()}
        samples.append(sample._replace(power_w=power_w))
    return case._replace(samples=samples)


def other_recordings() -> Iterator[Case]:
    machine, samples, _ = recordings.load("odroid-perf/blackscholes_200ms_2GHz_HWP2A")
    # Model-labelled: where the cycles of an interval cross 1e9.
    yield replayed("Odroid blackscholes", machine, samples, (219, 877))
    name = "pi3/pistress_0000000011"
    machine, samples, _ = recordings.load(name)
    with recordings.path(name).open() as file:
        workers = [row["stress"] for row in csv.DictReader(file)]
    changes = [row for row in range(1, len(workers)) if workers[row] != workers[row - 1]]
    yield replayed("Pi 3, a new load every 3 to 21 samples", machine, samples, changes)


def synthetic(name: str, ghz: ArrayLike, ipc: ArrayLike, watts: ArrayLike) -> Case:
    rows = np.column_stack(np.broadcast_arrays(np.multiply(ghz, 1e9 * PERIOD_S), ipc, watts))
    samples = [
        Sample(row * PERIOD_S, power_w={"cpu": w}, counts={"cycles": c, "instructions": c * i})
        for row, (c, i, w) in enumerate(rows.tolist())
    ]
    return replayed(name, ONE_RAIL, samples)


def steady(count: int, seed: int) -> Iterator[Case]:
    """Synthetic series in which nothing changes."""
    rng = np.random.default_rng(seed)
    shape = (3, count)

    def correlated(memory: float, sigma: float) -> Floats:
        draws = rng.normal(0, sigma * (1 - memory**2) ** 0.5, shape)
        return np.asarray(1 + lfilter([1], [1, -memory], draws))

    for sigma in (0.02, 0.1):
        yield synthetic(f"white noise, {sigma:.0%}", *rng.normal(1, sigma, shape))
    yield synthetic("heavy tails", *rng.lognormal(0, 0.7, shape))
    for memory in (0.5, 0.7, 0.9, 0.98):
        yield synthetic(f"correlated noise, ρ = {memory}", *correlated(memory, 0.05))
    wave = 1 + 0.5 * (np.arange(count) // 5 % 2) + rng.normal(0, 0.02, count)
    yield synthetic("square wave of 10 samples", wave, 1, wave)
    bursts = 0.05 + (rng.random(count) < 0.15) * rng.random(count)
    yield synthetic("short bursts", bursts, 1, bursts)
    for step in (0.02, 0.1):
        watts = np.round(correlated(0.9, 0.02)[0] / step + 0.3) * step
        yield synthetic(f"a rail in steps of {step:.0%}", 1, 1, watts)
    for held in (3, 10, 20):
        watts = rng.normal(1, 0.03, count)[np.arange(count) // held]
        yield synthetic(f"a rail that holds each reading for {held} samples", 1, 1, watts)


class _RandomCaps:
    """Stands in for the learner, and moves each cap far and at random."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self._devices, self._rng = machine.passive, random.Random(seed)
        self._state: dict[str, int] = {}

    def propose(self, sample: Sample, context: Context) -> Proposal:
        for device in self._devices:
            if self._rng.random() < 0.05:
                self._state[device.name] = self._rng.randint(
                    0, device.state_for(0.6 * device.levels[0])
                )
        return Proposal(self._state, PERIOD_S)

    def report(self) -> LearnerReport:
        return LearnerReport()

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """It has nothing to remember."""


def simulated(
    board_name: str,
    workload_name: str,
    duration_s: float,
    seed: int,
    settings: Settings | None = None,
    phase_s: float | None = None,
) -> Case:
    """What the detector is given under the controller, or with no settings under random caps."""
    board, phase_s = load_board(board_name), phase_s or duration_s
    workload = make_workload(workload_name, board, duration_s, seed, (phase_s, phase_s))
    samples: list[Sample] = []
    contexts: list[Context] = []

    class Tapped(ChangeDetector):
        def update(self, sample: Sample, context: Context) -> bool:
            samples.append(sample)
            contexts.append(context)
            return super().update(sample, context)

    def controller(machine: Machine, given: Settings) -> Controller:
        parts = Parts(learner=_RandomCaps(machine, seed))
        if settings:
            parts = Assembly(machine, given).parts()
        return Controller(machine, given, parts._replace(detector=Tapped(machine)))

    scenario = make_scenario(board, workload, seed)
    result = run_controller(scenario, settings or Settings(), controller)
    starts_s = [phase.start_s for phase in workload.phases[1:]]
    changes = np.searchsorted([sample.time_s for sample in samples], starts_s, "right").tolist()
    name = f"{workload_name} on {board_name}"
    return Case(name, result.controller.machine, samples, contexts, changes)
