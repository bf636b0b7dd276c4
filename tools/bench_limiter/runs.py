"""The daemon's controller at the benchmark's limit, whole or with a part switched off."""

from functools import cache
from typing import NamedTuple

from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario
from thermald_rl.control.assembly import build_parts
from thermald_rl.control.controller import Controller
from thermald_rl.control.limiter import PredictiveLimiter
from thermald_rl.errors import Failure
from thermald_rl.lab import governors
from thermald_rl.lab.scores import Scores
from thermald_rl.records import Machine
from thermald_rl.settings import Settings

LIMIT_C = 70.0
SEED = 100  # the constants were chosen on lower ones


class Case(NamedTuple):
    board: str
    workload: str = "full"
    disturbance: str | None = None

    def scenario(self, seed: int = SEED) -> Scenario:
        disturbances = [self.disturbance] if self.disturbance else []
        return make_scenario(self.board, self.workload, seed, disturbances=disturbances)


class Variant(NamedTuple):
    limiter: bool = True
    modelled: bool = True
    forecast: bool = True
    rails: bool = True

    def controller(self, machine: Machine, settings: Settings) -> Controller:
        machine = machine if self.rails else machine._replace(rails=())
        limiter = PredictiveLimiter(
            machine, settings, modelled=self.modelled, forecast=self.forecast
        )
        parts = build_parts(machine, settings)._replace(limiter=limiter if self.limiter else None)
        return Controller(machine, settings, parts)


OURS = Variant()


@cache
def run(case: Case, governor: Variant | str = OURS) -> Scores:
    if isinstance(governor, str):
        return governors.run(case.scenario(), governor, LIMIT_C).scores
    result = governors.run(case.scenario(), governor.controller, LIMIT_C)
    if fault := result.controller.report().last_fault:
        raise Failure(f"a model failed on {case}: {fault}")
    return result.scores


def over_c(case: Case, governor: Variant | str = OURS) -> float:
    return run(case, governor).peak_c - LIMIT_C


def of_oracle(case: Case, governor: Variant | str = OURS) -> float:
    return run(case, governor).work_s / run(case, "limit-oracle").work_s
