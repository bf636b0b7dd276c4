"""Builds the parts that the settings ask for."""

from typing import Any

from thermald_rl.control.lanes import InlineLane, LaneFactory
from thermald_rl.control.parts import Parts
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


def build_parts(
    machine: Machine,
    settings: Settings,
    lanes: LaneFactory = InlineLane,
    seed: int = 0,
    forecaster: Any = None,
) -> Parts:
    return Parts()
