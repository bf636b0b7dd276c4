"""Thread placement, for processes that the user names or that opt in."""

from thermald_rl.control.parts import Placer
from thermald_rl.control.placement.guided import GuidedPlacer
from thermald_rl.control.placement.published import PublishedPlacer
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


def build(machine: Machine, settings: Settings) -> Placer:
    if settings.learner.method == "published":
        return PublishedPlacer(machine, settings.learner)
    return GuidedPlacer(machine)
