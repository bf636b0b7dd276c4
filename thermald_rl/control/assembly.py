"""Builds the parts that the settings ask for."""

from thermald_rl.control import learner, placement
from thermald_rl.control.changes import METHODS, ChangeDetector
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter import PredictiveLimiter
from thermald_rl.control.parts import Parts
from thermald_rl.control.power import Forecaster, Power
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


def build_parts(
    machine: Machine,
    settings: Settings,
    executors: ExecutorFactory = InlineExecutor,
    seed: int = 0,
    forecaster: Forecaster | None = None,
) -> Parts:
    method = METHODS.get(settings.detector)
    return Parts(
        power=Power(machine, settings, forecaster),
        detector=ChangeDetector(machine, method, executors) if method else None,
        learner=learner.build(machine, settings, seed),
        placer=placement.build(machine, settings),
        limiter=PredictiveLimiter(machine, settings, executors),
    )
