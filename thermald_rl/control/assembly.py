"""Builds the parts that the settings ask for."""

from thermald_rl.control import learner, placement
from thermald_rl.control.lanes import InlineLane, LaneFactory
from thermald_rl.control.parts import Parts
from thermald_rl.control.power import Forecaster, Power
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


def build_parts(
    machine: Machine,
    settings: Settings,
    lanes: LaneFactory = InlineLane,
    seed: int = 0,
    forecaster: Forecaster | None = None,
) -> Parts:
    return Parts(
        power=Power(machine, settings, forecaster),
        learner=learner.build(machine, settings, seed),
        placer=placement.build(machine, settings),
    )
