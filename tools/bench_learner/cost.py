"""The CPU time that the learner and the placer take for each sample."""

import time
from collections.abc import Callable, Mapping
from functools import partial

from thermald_rl.control.controller import Controller
from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.control.parts import Context, Parts, Proposal
from thermald_rl.control.placement.guided import GuidedPlacer
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.lab.fake_source import machine_of
from thermald_rl.records import Sample
from thermald_rl.settings import LearnerSettings, Settings
from tools.bench_learner.cases import SEEDS, Case, scenario_of
from tools.tables import header, row

REPEATS = 5
Inputs = list[tuple[Sample, Context]]


class _Recording(GuidedLearner):
    inputs: Inputs

    def propose(self, sample: Sample, context: Context) -> Proposal:
        self.inputs.append((sample, context))
        return super().propose(sample, context)


def _step_us(new: Callable[[], Callable[[Sample, Context], object]], inputs: Inputs) -> float:
    spent_s = []
    for _ in range(REPEATS):
        step, started_s = new(), time.process_time()
        for sample, context in inputs:
            step(sample, context)
        spent_s.append(time.process_time() - started_s)
    return 1e6 * min(spent_s) / len(inputs)


def _costs_us(case: Case) -> Mapping[str, float]:
    scenario = scenario_of(case)
    machine = machine_of(scenario.board)
    learner = _Recording(machine, LearnerSettings())
    learner.inputs = []
    parts = Parts(learner=learner, placer=GuidedPlacer(machine))
    place = tuple(a.name for a in scenario.workload.applications if a.target_fps)
    run_controller(scenario, Settings(place=place), partial(Controller, parts=parts))
    return {
        "learner": _step_us(
            lambda: GuidedLearner(machine, LearnerSettings()).propose, learner.inputs
        ),
        "placer": _step_us(lambda: GuidedPlacer(machine).place, learner.inputs),
    }


def cost() -> None:
    header("µs a sample", "No reports", "30 frames a second", "The placer, when opted in")
    for board in ("jetson-nano", "rk3588"):
        steady, player = (_costs_us(Case(board, name, SEEDS[0])) for name in ("steady", "player"))
        row(board, *(f"{us:.0f}" for us in (steady["learner"], *player.values())))
