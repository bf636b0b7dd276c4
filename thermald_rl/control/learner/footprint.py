"""Which policies an application runs on, told from their utilisation.

The policy whose busiest CPU is busy for as long as the frames leads: it sets the frame time, and
its step is learned. The other busy policies follow it, at speeds that get their part done sooner.
"""

from collections.abc import Mapping

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.load import Load
from thermald_rl.control.learner.others import Others
from thermald_rl.control.parts import Context
from thermald_rl.models.ewma import Ewma
from thermald_rl.records import Sample

USED_SHARE = 0.15  # of the frames' time, that a policy must be busy for to count as used
SURPLUS_WEIGHT = 0.1  # against a policy that is busier than the frames explain
LOYALTY = 1.15  # how much better another policy must fit to take the lead
FOLLOWER_MARGIN = 1.15


class Footprint:
    def __init__(self) -> None:
        self._lead: Clock | None = None
        # By policy: its clock, and its work over the lead's, both at their top steps.
        self._followers: dict[int, tuple[Clock, Ewma]] = {}

    @property
    def policies(self) -> list[int]:
        return [self._lead.cpu, *self._followers] if self._lead else []

    def update(self, others: Others, duty: float) -> Clock:
        """Take in a block in which frames claimed `duty` of the time, and give the lead."""
        loads = list(others.loads.values())
        used = [load for load in loads if load.total >= USED_SHARE * duty > 0]
        if not used:  # nothing to tell by: all policies move together
            self._lead = max(loads, key=lambda load: load.clock.capacity).clock
            self._followers = {}
            for load in loads:
                self._follow(load, 1 / FOLLOWER_MARGIN, {})
            return self._lead
        listed = [load for load in used if others.own_util.get(load.clock.cpu, 0.0) > 0]
        lead = max(listed or used, key=lambda load: self._fit(load, duty))
        before = self._followers if lead.clock is self._lead else {}
        self._lead, self._followers = lead.clock, {}
        for load in used:
            self._follow(load, _work(load, duty) / _work(lead, duty), before)
        return lead.clock

    def steps(self, step: int) -> dict[int, int]:
        """By policy, when the lead is at `step`. With the lead at its top, nothing is held back."""
        lead = self._lead
        if lead is None:
            return {}
        steps = {lead.cpu: step}
        speed = FOLLOWER_MARGIN * lead.steps_khz[step] / lead.top_khz
        for cpu, (clock, ratio) in self._followers.items():
            wanted_khz = speed * ratio.value * clock.top_khz
            steps[cpu] = clock.top if step == lead.top else clock.step_for(wanted_khz)
        return steps

    def obeyed(self, sample: Sample, context: Context) -> bool:
        if self._lead is None or not self._lead.obeyed(sample, context):
            return False
        return all(clock.obeyed(sample, context) for clock, _ in self._followers.values())

    def _fit(self, load: Load, duty: float) -> float:
        fit = min(load.busiest, duty) - SURPLUS_WEIGHT * max(0.0, load.busiest - duty)
        return fit * LOYALTY if load.clock is self._lead else fit

    def _follow(self, load: Load, work: float, before: Mapping[int, tuple[Clock, Ewma]]) -> None:
        if load.clock is not self._lead:
            entry = before.get(load.clock.cpu) or (load.clock, Ewma())
            entry[1].update(work)
            self._followers[load.clock.cpu] = entry


def _work(load: Load, duty: float) -> float:
    """The busiest CPU's, at the top step. Any beyond the frames' time is not the application's."""
    return min(load.busiest, duty) * load.khz / load.clock.top_khz
