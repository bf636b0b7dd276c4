"""Which policies an application runs on, told from their utilisation.

The policy whose busiest CPU is busy for as long as the frames leads: it sets the frame time. Other
busy policies follow, at speeds that get their part done sooner.

The scheduler moves a thread that barely fits under a cap to any idle CPU with more room. So idle
policies that the application has lately visited are held to the lead's capacity, and its speed is
learned in the steps of the largest policy that has led it, its home.
"""

from math import log

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.load import Load
from thermald_rl.control.learner.others import Others
from thermald_rl.control.parts import Context
from thermald_rl.models.ewma import Ewma
from thermald_rl.records import Sample

USED_SHARE = 0.1  # of the frames' time, that a policy must be busy for to count as used
SURPLUS_WEIGHT = 0.1  # against a policy that is busier than the frames explain
LOYALTY = 1.15  # how much better another policy must fit to take the lead
FOLLOWER_MARGIN = 1.15
VISIT_BLOCKS = 240  # for which a visit is remembered: two minutes


class Footprint:
    def __init__(self, clock: Clock) -> None:
        self.lead = self.home = clock
        self.used: list[Clock] = []
        self._followers: dict[Clock, Ewma] = {}  # each one's work over the lead's
        self._blocks = 0
        self._visited: dict[Clock, int] = {}  # in which block last
        self._home_block = -VISIT_BLOCKS
        self._steps: dict[int, dict[int, int]] = {}

    def update(self, others: Others, duty: float) -> None:
        """Take in a block in which frames claimed `duty` of the time."""
        self._blocks += 1
        self._steps = {}
        loads = others.loads.values()
        used = [load for load in loads if load.total >= USED_SHARE * duty > 0]
        if used:
            self._take_used(used, others, duty)
        else:  # nothing to tell by: every policy gets the same share of its top speed
            self.used = [load.clock for load in loads]
            self.lead = max(self.used, key=lambda clock: clock.capacity)
            self._followers = {clock: Ewma() for clock in self.used if clock is not self.lead}
            for clock, ratio in self._followers.items():
                ratio.update(clock.capacity / self.lead.capacity / FOLLOWER_MARGIN)
        oldest = self._blocks - VISIT_BLOCKS
        if self.lead.capacity >= self.home.capacity or self._home_block <= oldest:
            self.home, self._home_block = self.lead, self._blocks
        self._visited = {clock: block for clock, block in self._visited.items() if block > oldest}

    def slowness(self, khz: float) -> float:
        """Of the lead at `khz`, against the home's top step."""
        return log(self.home.capacity * self.lead.top_khz / (self.lead.capacity * khz))

    def steps(self, step: int) -> dict[int, int]:
        """By policy, for a step of the home's. At its top step nothing is held back."""
        if step not in self._steps:
            self._steps[step] = self._spread(step)
        return self._steps[step]

    def obeyed(self, sample: Sample, context: Context) -> bool:
        return all(clock.obeyed(sample, context) for clock in self.used)

    def _take_used(self, used: list[Load], others: Others, duty: float) -> None:
        def fit(load: Load) -> float:
            fit = min(load.busiest, duty) - SURPLUS_WEIGHT * max(0.0, load.busiest - duty)
            return fit * LOYALTY if load.clock is self.lead else fit

        def work(load: Load) -> float:
            """Any beyond the frames' time is not the application's."""
            return min(load.busiest, duty) * load.clock.capacity * load.khz / load.clock.top_khz

        listed = [load for load in used if others.own_util.get(load.clock.cpu, 0.0) > 0]
        lead = max(listed or used, key=fit)
        before = self._followers if lead.clock is self.lead else {}
        self.lead, self._followers = lead.clock, {}
        self.used = [load.clock for load in used]
        for load in used:
            if load.kind == "idle" or load is lead:
                self._visited[load.clock] = self._blocks
            if load is not lead:
                ratio = self._followers[load.clock] = before.get(load.clock) or Ewma()
                ratio.update(work(load) / work(lead))

    def _spread(self, step: int) -> dict[int, int]:
        home, lead = self.home, self.lead
        if step == home.top:
            return {clock.cpu: clock.top for clock in (*self._visited, *self.used)}
        capacity = home.capacity_at(step)
        steps = {}
        for clock in self._visited:
            held = clock.step_giving(capacity)
            tempting = clock.capacity < lead.capacity and clock.capacity_at(held) > capacity
            steps[clock.cpu] = max(0, held - tempting)
        for clock, ratio in self._followers.items():
            twin = clock.kind == lead.kind
            share = FOLLOWER_MARGIN * ratio.value
            steps[clock.cpu] = clock.step_giving(capacity * (min(share, 1.0) if twin else share))
        steps[lead.cpu] = lead.step_giving(capacity)
        return steps
