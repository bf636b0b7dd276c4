"""Simulated runs that several tables share."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from fakesysfs.measures import unthrottled
from fakesysfs.outcome import Outcome
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario
from thermald_rl.control.assembly import Assembly
from thermald_rl.control.controller import Controller
from thermald_rl.control.parts import Parts
from thermald_rl.errors import Failure
from thermald_rl.lab import governors
from thermald_rl.lab.closed_loop import ControllerFactory, Result
from thermald_rl.records import Machine
from thermald_rl.settings import Settings

LIMIT_C = 70.0
SEED = 100  # the constants were chosen on lower ones, for random boards too
Governor = str | ControllerFactory


class Case(NamedTuple):
    board: str
    workload: str = "full"
    disturbance: str | None = None
    fans: bool = False
    duration_s: float = 240.0
    limit_c: float = LIMIT_C
    limit_w: float | None = None

    def scenario(self) -> Scenario:
        disturbances = [self.disturbance] if self.disturbance else []
        return make_scenario(
            self.board, self.workload, SEED, self.duration_s, disturbances, self.fans
        )


def edited(edit: Callable[[Parts, Machine], Parts]) -> ControllerFactory:
    """Our controller, with some of its parts changed."""

    def build(machine: Machine, settings: Settings) -> Controller:
        return Controller(machine, settings, edit(Assembly(machine, settings).parts(), machine))

    return build


@cache
def run(case: Case, governor: Governor = governors.OURS) -> Result:
    settings = Settings(power_limit_w=case.limit_w)
    result = governors.run(case.scenario(), governor, case.limit_c, settings)
    if isinstance(ours := result.controller, Controller) and (fault := ours.report().last_fault):
        raise Failure(f"a model failed on {case}: {fault}")
    return result._replace(controller=None)


@cache
def demand(case: Case) -> Outcome:
    return unthrottled(case.scenario())


def over_c(case: Case, governor: Governor = governors.OURS) -> float:
    return run(case, governor).scores.peak_c - case.limit_c


def work_s(case: Case, governor: Governor = governors.OURS) -> float:
    return run(case, governor).scores.work_s
