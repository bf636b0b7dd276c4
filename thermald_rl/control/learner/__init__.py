"""The learner: the coolest caps that meet the need."""

from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.control.learner.published import PublishedLearner
from thermald_rl.control.parts import Learner
from thermald_rl.records import Machine
from thermald_rl.settings import Settings


def build(machine: Machine, settings: Settings, seed: int = 0) -> Learner | None:
    """The configured learner. Neither explores at random, so `seed` changes nothing."""
    if settings.learner.method == "off" or not machine.policies:
        return None
    if settings.learner.method == "published":
        return PublishedLearner(machine, settings.learner)
    return GuidedLearner(machine, settings.learner)
