"""Which policies an application runs on, told from their utilisation.

The policy whose busiest CPU is busy for as long as the frames leads: it sets the frame time. Other
busy policies follow, at speeds that get their part done sooner.

The scheduler moves a thread that barely fits under a cap to any idle CPU with more room. So idle
policies that the application has lately visited are held to the lead's capacity, and its speed is
learned in the steps of the largest policy that has led it, its home.
"""

from collections.abc import Iterable
from math import log

from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.load import Load
from thermald_rl.control.learner.others import Others
from thermald_rl.control.parts import Context
from thermald_rl.models.ewma import Ewma
from thermald_rl.records import Sample

USED_SHARE = 0.1  # of the frames' time, that a policy must be busy for to count as used
SEEN_SHARE = 0.4  # of the frames' time, that all CPUs together must show for it to be believed
SURPLUS_WEIGHT = 0.1  # against a policy that is busier than the frames explain
LOYALTY = 1.15  # how much better another policy must fit to take the lead
FOLLOWER_MARGIN = 1.15
# The scheduler moves a thread that lacks a quarter to spare onto a larger, hotter core.
SMALL_FOLLOWER_MARGIN = 1.5
FOLLOWER_GAMMA = 0.7
# A follower's share of its top step, over the lead's. One that needed more would be the lead.
MAX_FOLLOWER_SHARE = 1.15
VISIT_BLOCKS = 240  # for which a visit is remembered: two minutes


class Footprint:
    def __init__(self, largest: Clock) -> None:
        self.lead = self.home = self._largest = largest
        self.used: list[Clock] = []
        self.seen = False  # utilisation shows the application
        self._followers: dict[Clock, Ewma] = {}  # each one's work over the lead's
        self._blocks = 0
        self._visited: dict[Clock, int] = {}  # in which block last
        self._home_block = -VISIT_BLOCKS
        self._steps: dict[int, dict[int, int]] = {}

    def update(self, others: Others, pids: Iterable[int], duty: float | None) -> None:
        """Take in a block in which frames claimed `duty` of the time, if they said."""
        self._blocks += 1
        self._steps = {}
        loads = others.loads.values()
        total = sum(load.total for load in loads)
        duty = duty or max(USED_SHARE, *(load.busiest for load in loads))
        used = [load for load in loads if load.total >= USED_SHARE * duty]
        self.seen = bool(used) and total >= SEEN_SHARE * duty
        if self.seen:
            self._take_used(_own(used, others, pids), others, duty)
        else:  # every policy gets the same share of its top step
            self.used = [load.clock for load in loads]
            self.lead, self._followers = self._largest, {}
        oldest = self._blocks - VISIT_BLOCKS
        if self.lead.capacity >= self.home.capacity or self._home_block <= oldest:
            self.home, self._home_block = self.lead, self._blocks
        self._visited = {clock: block for clock, block in self._visited.items() if block > oldest}

    def speed(self, khz: float) -> float:
        """Of the lead at `khz`, as a share of the home's top step."""
        return self.lead.capacity * khz / (self.home.capacity * self.lead.top_khz)

    def slowness(self, khz: float) -> float:
        return -log(self.speed(khz))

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
            speed = load.khz * (1 - load.unused) / load.clock.top_khz
            return min(load.busiest, duty) * load.clock.capacity * speed

        lead = max(used, key=fit)
        before = self._followers if lead.clock is self.lead else {}
        self.lead, self._followers = lead.clock, {}
        self.used = [load.clock for load in used]
        for load in used:
            if others.headrooms[load.clock.cpu].kind == "idle" or load is lead:
                self._visited[load.clock] = self._blocks
            if load is not lead:
                ratio = self._followers[load.clock] = before.get(load.clock) or Ewma(FOLLOWER_GAMMA)
                ratio.update(work(load) / work(lead))

    def _spread(self, step: int) -> dict[int, int]:
        home, lead = self.home, self.lead
        if step == home.top:
            return {clock.cpu: clock.top for clock in (*self._visited, *self.used)}
        capacity = home.capacity_at(step)
        if not self.seen:
            share = capacity / home.capacity
            return {clock.cpu: clock.step_giving(share * clock.capacity) for clock in self.used}
        steps = {}
        for clock in self._visited:
            held = clock.step_giving(capacity)
            tempting = clock.capacity < lead.capacity and clock.capacity_at(held) > capacity
            steps[clock.cpu] = max(0, held - tempting)
        for clock, ratio in self._followers.items():
            most = MAX_FOLLOWER_SHARE * clock.capacity / lead.capacity
            margin = SMALL_FOLLOWER_MARGIN if clock.capacity < lead.capacity else FOLLOWER_MARGIN
            share = min(margin * ratio.value, 1.0 if clock.kind == lead.kind else most)
            steps[clock.cpu] = clock.step_giving(capacity * share)
        steps[lead.cpu] = lead.step_giving(capacity)
        return steps


def _own(used: list[Load], others: Others, pids: Iterable[int]) -> list[Load]:
    """Less the policies that a listing of threads shows to be busy with others' work alone."""
    listed = others.listing.policies
    own = {cpu for pid in pids for cpu in listed.get(pid, ())}
    taken = {cpu for cpus in listed.values() for cpu in cpus}
    kept = [
        load
        for load in used
        if (cpu := load.clock.cpu) in own
        or (cpu not in taken and others.headrooms[cpu].kind == "idle")
    ]
    return kept if own and kept else used
