"""The clusters that an application uses, told from their utilisation.

The policy whose busiest CPU is busy for as long as the frames leads: it sets the frame time. Other
busy policies follow, at speeds that get their part done sooner.

The scheduler moves a thread that barely fits under a cap to any idle CPU with more room. So idle
policies that the application has lately visited are held to the lead's capacity, and its speed is
learned in the states of the largest policy that has led it, its home.
"""

from collections.abc import Collection
from math import inf

from thermald_rl.control.learner.background import Background
from thermald_rl.control.learner.clock import Clock
from thermald_rl.models.ewma import Ewma

USED_SHARE = 0.1  # of the frames' time, that a policy must be busy for to count as used
SEEN_SHARE = 0.4  # of the frames' time, that all CPUs together must show for it to be believed
SURPLUS_WEIGHT = 0.1  # against a policy that is busier than the frames explain
LOYALTY = 1.15  # how much better another policy must fit to take the lead
FOLLOWER_MARGIN = 1.15
# The scheduler moves a thread that lacks a quarter to spare onto a larger, hotter core.
SMALL_FOLLOWER_MARGIN = 1.5
FITS_UTIL = 0.8  # of a small core, under which the scheduler leaves a thread there
NUDGE_EVERY_S = 3.0
VISIT_S = 120.0  # for which a visit is remembered


class Clusters:
    def __init__(self, background: Background) -> None:
        self.lead = self.home = background.largest
        self.used: list[Clock] = []
        self.seen = False  # utilisation shows the application
        self._background = background
        self._followers: dict[Clock, Ewma] = {}  # each one's work over the lead's
        self._visited_s: dict[Clock, float] = {}
        self._home_s = self._nudged_s = -inf

    def update(
        self, now_s: float, pids: Collection[int], duty: float | None, offloads: bool
    ) -> None:
        """Take in a block in which frames claimed `duty` of the time, if they said."""
        policies = self._background.policies
        duty = duty or max(USED_SHARE, *(clock.busiest for clock in policies))
        used = [clock for clock in policies if clock.total >= USED_SHARE * duty]
        self.seen = bool(used) and sum(clock.total for clock in policies) >= SEEN_SHARE * duty
        if self.seen:
            self._follow(now_s, self._own(used, pids), duty)
        else:  # every policy gets the same speed
            self.used, self.lead, self._followers = policies, self._background.largest, {}
        if offloads:
            # A thread that waits on an accelerator looks light, and would stay on a small core.
            self._visited_s |= {c: now_s for c in policies if c.capacity < self.lead.capacity}
        if self.lead.capacity >= self.home.capacity or now_s - self._home_s > VISIT_S:
            self.home, self._home_s = self.lead, now_s
        self._visited_s = {c: at_s for c, at_s in self._visited_s.items() if now_s - at_s < VISIT_S}

    def nudge(self, now_s: float) -> dict[Clock, int]:
        """For late frames on a small core that they seem to fit: a cap that makes them leave it."""
        stranded = self.lead.capacity < self.home.capacity and self.lead.busiest < FITS_UTIL
        if not stranded or now_s < self._nudged_s + NUDGE_EVERY_S:
            return {}
        self._nudged_s = now_s
        small = [clock for clock in self._visited_s if clock.capacity < self.home.capacity]
        return {clock: len(clock.speeds) - 1 for clock in small} | {self.home: 0}

    def at_home(self, speed: float) -> float:
        """A speed of the lead, as a speed of the home."""
        return speed * self.lead.capacity / self.home.capacity

    def states(self, state: int) -> dict[Clock, int]:
        """For a state of the home's. In state 0 nothing is held back."""
        lead, speed = self.lead, self.home.speeds[state]
        if not state:
            return dict.fromkeys((*self._visited_s, *self.used), 0)
        if not self.seen:
            return {clock: clock.state_for(speed) for clock in self.used}
        capacity, states = speed * self.home.capacity, {}
        for clock in self._visited_s:
            held = clock.state_for(capacity / clock.capacity)
            tempting = clock.speeds[held] * clock.capacity > capacity
            tempting &= clock.capacity < lead.capacity
            states[clock] = min(held + tempting, len(clock.speeds) - 1)
        for clock, ratio in self._followers.items():
            # One that needed much more of its top speed than the lead would be the lead.
            most = (
                1.0 if clock.kind == lead.kind else FOLLOWER_MARGIN * clock.capacity / lead.capacity
            )
            margin = SMALL_FOLLOWER_MARGIN if clock.capacity < lead.capacity else FOLLOWER_MARGIN
            states[clock] = clock.state_for(
                min(margin * ratio.value, most) * capacity / clock.capacity
            )
        return states | {lead: lead.state_for(capacity / lead.capacity)}

    def _own(self, used: list[Clock], pids: Collection[int]) -> list[Clock]:
        """Less the policies that a listing of threads shows to be busy with others' work alone."""
        users, headrooms = self._background.users, self._background.headrooms
        own = [clock for clock in users if not users[clock].isdisjoint(pids)]
        kept = [c for c in used if c in own or (not users.get(c) and headrooms[c].kind == "idle")]
        return kept if own and kept else used

    def _follow(self, now_s: float, used: list[Clock], duty: float) -> None:
        def fit(clock: Clock) -> float:
            fit = min(clock.busiest, duty) - SURPLUS_WEIGHT * max(0.0, clock.busiest - duty)
            return fit * LOYALTY if clock is self.lead else fit

        def work(clock: Clock) -> float:
            return min(1.0, duty / clock.busiest) * clock.work * clock.capacity

        lead = max(used, key=fit)
        before = self._followers if lead is self.lead else {}
        self.lead, self.used = lead, used
        self._followers = {c: before.get(c) or Ewma() for c in used if c is not lead}
        for clock, ratio in self._followers.items():
            ratio.update(work(clock) / work(lead))
        for clock in used:
            if clock is lead or self._background.headrooms[clock].kind == "idle":
                self._visited_s[clock] = now_s
