"""Tells the senders' work from the background load, and keeps the headroom of the latter.

A sender's word is never enough. A cap stands only while the kernel's own figures agree with it.
"""

from collections.abc import Collection, Mapping
from math import inf
from typing import Literal

from thermald_rl.control.learner.clock import BLOCK_S, Clock
from thermald_rl.control.learner.headroom import IDLE_UTIL, Headroom
from thermald_rl.control.parts import Context, Proposal
from thermald_rl.records import Machine, Sample

CHORES_UTIL = 0.12  # beyond the senders', that is put down to the system's chores and to rounding
SPINNING_UTIL = 0.85  # of a sender's own threads, for them to explain a saturated CPU
PATIENCE_S = 0.18  # with a saturated CPU, after which its cap lifts
CAPPED_PERIOD_S = 0.2  # between samples, so that a steady load's cap lifts at once
IDLE_PERIOD_S = 2.0
STALE_S = 3.0  # the age at which a listing of threads is dropped
BUSY_UTIL = 0.02  # of a thread, for it to say where its process runs
# Threads and CPUs are not read at one instant, so some of a difference is put down to that.
DOUBT_SHARE, MAX_DOUBT_UTIL = 0.1, 0.3


class Background:
    def __init__(self, machine: Machine, tolerated_slowdown: float) -> None:
        self.policies = [Clock(device) for device in machine.policies]
        self.accelerators = [Clock(device) for device in machine.accelerators]
        self.largest = max(self.policies, key=lambda clock: clock.capacity)
        self.headrooms = {
            c: Headroom(tolerated_slowdown) for c in self.policies + self.accelerators
        }
        self.users: dict[Clock, set[int]] = {}  # the senders whose threads were listed on each
        self._own: dict[Clock, float] = {}  # the utilisation by those threads
        self._foreign: dict[Clock, float] = {}  # and by all others
        self._busy_s = dict.fromkeys(self.policies, 0.0)  # since that listing
        self._listed_s, self._block_s, self._change_s = 0.0, 0.0, -inf
        self._settled: Proposal | None = None  # the last one, if no steady load or frames had a say

    def update(self, sample: Sample, context: Context, pids: Collection[int]) -> bool:
        """True where a block has ended. `pids` are the senders."""
        clocks = self.headrooms if pids else self.policies  # only frames cap an accelerator
        for clock in clocks:
            clock.add(sample, context)
        if pids or self._listed_s:
            self._follow_threads(sample, context.dt_s, pids)
        if context.change:
            self._change_s = sample.time_s
        self._settled = None
        self._block_s += context.dt_s
        if self._block_s < 0.95 * BLOCK_S:
            return False
        self._block_s = 0.0
        for clock in clocks:
            clock.close_block()
        return True

    def judge(self, sample: Sample, context: Context, claimed: Mapping[Clock, float]) -> None:
        """After a block. `claimed` is the share of each device's time that frames account for."""
        for clock in self.headrooms if claimed else self.policies:
            util, headroom = clock.busiest, self.headrooms[clock]
            if clock in claimed and (util <= claimed[clock] + CHORES_UTIL or self._spinning(clock)):
                util = min(util, self._foreign.get(clock, 0.0))
            # A trickle looks busy at the governor's lowest clock, where a cap would save nothing.
            may_cap = clock.obeyed(sample, context) and clock.demand >= IDLE_UTIL
            headroom.judge(sample.time_s, util, clock.speed, may_cap, self._change_s)

    def states(
        self, now_s: float, context: Context, wanted: Mapping[Clock, int], patience_s: float
    ) -> dict[str, int]:
        """The states `wanted` for frames, which may saturate a CPU for `patience_s`, with room."""
        states = {}
        for clock, headroom in self.headrooms.items():
            overlong = clock.saturated_s > (patience_s if clock in wanted else PATIENCE_S)
            if overlong and headroom.kind != "saturated" and not self._spinning(clock):
                if context.reason[clock.name] == "learner":
                    headroom.outgrow(now_s, clock.speeds[context.state[clock.name]])
            elif clock in wanted:
                states[clock.name] = min(wanted[clock], clock.state_for(headroom.least_speed))
            elif clock.cpus and headroom.speed < 1:
                states[clock.name] = clock.state_for(headroom.speed)
        return states

    def propose(self, sample: Sample, context: Context) -> Proposal:
        """In place of all the above, where nobody reports frames."""
        headrooms = self.headrooms
        if self._settled and all(
            headrooms[clock].unmoved_by(max(clock.utils(sample))) for clock in self.policies
        ):
            return self._settled
        if self.update(sample, context, ()):
            self.judge(sample, context, {})
        states = self.states(sample.time_s, context, {}, PATIENCE_S)
        kinds = {headrooms[clock].kind for clock in self.policies}
        if "steady" in kinds:
            return Proposal(states, CAPPED_PERIOD_S if any(states.values()) else BLOCK_S)
        self._settled = Proposal(states, IDLE_PERIOD_S if kinds == {"idle"} else BLOCK_S)
        return self._settled

    def situation(self) -> Literal["idle", "steady", "saturated"]:
        """Bursts count as idle: both run uncapped."""
        kinds = [self.headrooms[clock].kind for clock in self.policies]
        return "saturated" if "saturated" in kinds else "steady" if "steady" in kinds else "idle"

    def _spinning(self, clock: Clock) -> bool:
        """Whether the senders' threads fill a CPU of the policy, and nothing else runs there."""
        return self._own.get(clock, 0.0) >= SPINNING_UTIL and self._foreign[clock] < IDLE_UTIL

    def _follow_threads(self, sample: Sample, dt_s: float, pids: Collection[int]) -> None:
        self._listed_s += dt_s
        for clock in self.policies:
            self._busy_s[clock] += sum(clock.utils(sample)) * dt_s
        if pids and sample.threads is None and self._listed_s < STALE_S:
            return
        since_s, busy_s = self._listed_s, self._busy_s
        self.users, self._own, self._foreign = {}, {}, {}
        self._listed_s, self._busy_s = 0.0, dict.fromkeys(busy_s, 0.0)
        threads = [thread for thread in sample.threads or () if thread.pid in pids]
        if not threads or since_s < BLOCK_S:
            return
        # A thread that changed policy leaves a surplus on one and a deficit on another.
        overall = sum(busy_s.values()) / since_s - sum(thread.util for thread in threads)
        for clock in self.policies:
            here = [thread for thread in threads if thread.cpu in clock.cpus]
            self.users[clock] = {thread.pid for thread in here if thread.util >= BUSY_UTIL}
            own = self._own[clock] = sum(thread.util for thread in here)
            surplus = min(busy_s[clock] / since_s - own, overall)
            self._foreign[clock] = surplus * (surplus > min(DOUBT_SHARE * own, MAX_DOUBT_UTIL))
