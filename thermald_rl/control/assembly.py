"""Builds the parts that the settings ask for."""

from collections.abc import Callable
from typing import Any, NamedTuple

from thermald_rl.control import learner, placement
from thermald_rl.control.changes import METHODS, ChangeDetector
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.fan import FanControl
from thermald_rl.control.limiter import PredictiveLimiter
from thermald_rl.control.outlook import Outlook
from thermald_rl.control.parts import Parts
from thermald_rl.control.power import Forecaster, Power, PowerForecast
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


class Assembly(NamedTuple):
    machine: Machine
    settings: Settings
    executors: ExecutorFactory = InlineExecutor
    seed: int = 0
    forecaster: Forecaster | None = None

    def parts(self) -> Parts:
        return Parts(*map(self.part, Parts._fields))

    def part(self, name: str) -> Any:
        machine, settings, executors, seed, forecaster = self
        method = METHODS.get(settings.detector)
        builders: dict[str, Callable[[], object]] = {
            "power": lambda: Power(machine, settings),
            "forecast": lambda: PowerForecast(machine, settings, forecaster),
            "detector": lambda: ChangeDetector(machine, method, executors) if method else None,
            "learner": lambda: learner.build(machine, settings, seed),
            "placer": lambda: placement.build(machine, settings),
            "limiter": lambda: PredictiveLimiter(machine, settings, executors),
            "outlook": lambda: Outlook(machine),
            "fan": lambda: FanControl(machine) if machine.fans else None,
        }
        return builders[name]()

    def builds_the_same_as(self, other: "Assembly") -> bool:
        """Limits and ranges reach the parts at each step, so they may differ."""

        def inputs(of: Assembly) -> tuple[object, ...]:
            own = of.settings
            return (
                of.machine,
                of.forecaster,
                own.learner,
                own.power,
                own.detector,
                own.power_limit_w,
            )

        return inputs(self) == inputs(other)
