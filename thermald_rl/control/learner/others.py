"""Tells the senders' work from everyone else's, and keeps the headroom of the latter.

A sender's word is never enough. A cap stands only while the kernel's own figures agree with it.
"""

from collections.abc import Collection, Mapping
from typing import Literal

from thermald_rl.control.learner.applications import Applications
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.load import BLOCK_S, IDLE_UTIL, SATURATED_S, SATURATED_UTIL, Load
from thermald_rl.control.parts import Context, Proposal
from thermald_rl.records import Machine, Sample, Thread

# Utilisation beyond the senders' that is put down to the system's chores and to rounding.
CHORES_UTIL = 0.12
CHORES_SHARE = 0.1  # of the senders' own, when listed: threads and CPUs are not read at one instant
STALE_LISTING_S = 3.0
CAPPED_PERIOD_S = 0.2  # between samples, so that a steady load's cap lifts at once
IDLE_PERIOD_S = 2.0
MAX_PATIENCE_S = 1.0  # for a CPU that a sender of slow frames claims to be saturating


class Others:
    def __init__(self, machine: Machine, tolerated_slowdown: float) -> None:
        self.loads = {
            policy.cpu: Load(Clock(policy), tolerated_slowdown) for policy in machine.policies
        }
        self.block_ended = False
        self._policy_of = {cpu: policy.cpu for policy in machine.policies for cpu in policy.cpus}
        self._block_s = 0.0
        # From the last listing of the senders' threads, by policy. Empty without one.
        self.own_util: dict[int, float] = {}
        self._foreign: set[int] = set()  # policies on which other work ran
        self._spinning: set[int] = set()  # policies on which a sender's threads filled a CPU
        self._listed_s = 0.0
        self._busy_s: dict[int, float] = {}  # by policy, since that listing

    def update(self, sample: Sample, context: Context, applications: Applications) -> None:
        dt_s = context.dt_s
        for load in self.loads.values():
            load.add(sample, dt_s, load.clock.ran_khz(sample, context))
            if context.change:
                load.forget()
        if applications.live:
            self._follow_threads(sample, dt_s, applications)
        elif self._busy_s:
            self._drop_listing()
            self._busy_s = {}
        self._block_s += dt_s
        self.block_ended = self._block_s >= BLOCK_S * 0.95
        if self.block_ended:
            self._block_s = 0.0
            for load in self.loads.values():
                load.close_block()

    def judge(self, sample: Sample, context: Context, claimed: Mapping[int, float]) -> None:
        """After a block. `claimed` is, by policy, the share of time that frames account for."""
        for cpu, load in self.loads.items():
            if cpu in self._foreign or cpu not in claimed:
                explained = False
            elif cpu in self._spinning:
                explained = True
            else:
                explained = load.busiest <= claimed[cpu] + CHORES_UTIL
            load.judge(0.0 if explained else load.busiest, load.clock.obeyed(sample, context))

    def caps(self, wanted: Mapping[int, int], period_s: float) -> dict[int, int]:
        """The caps in kHz: the steps `wanted` for frames of `period_s`, raised for other work."""
        patience_s = max(SATURATED_S, min(period_s, MAX_PATIENCE_S))
        caps = {}
        for cpu, load in self.loads.items():
            step = wanted.get(cpu)
            if step is None:
                step = load.step
            elif load.kind != "idle":
                step = max(step, load.step)
            elif load.saturated_s > patience_s and cpu not in self._spinning:
                continue
            if step < load.clock.top:
                caps[cpu] = load.clock.steps_khz[step]
        return caps

    def proposal(self) -> Proposal:
        """The caps where nobody reports frames."""
        caps = self.caps({}, 0.0)
        if any(self.loads[cpu].kind == "steady" for cpu in caps):
            return Proposal(caps, CAPPED_PERIOD_S)
        return Proposal(caps, IDLE_PERIOD_S if self._calm() else BLOCK_S)

    def situation(self) -> Literal["idle", "steady", "saturated"]:
        """Bursts count as idle: both run uncapped."""
        kinds = [load.kind for load in self.loads.values()]
        return "saturated" if "saturated" in kinds else "steady" if "steady" in kinds else "idle"

    def _calm(self) -> bool:
        return all(load.kind == "idle" for load in self.loads.values())

    def _follow_threads(self, sample: Sample, dt_s: float, applications: Applications) -> None:
        if not self._busy_s:
            self._busy_s, self._listed_s = dict.fromkeys(self.loads, 0.0), 0.0
        busy_s, policy_of = self._busy_s, self._policy_of
        for cpu, util in sample.util.items():
            if cpu in policy_of:
                busy_s[policy_of[cpu]] += util * dt_s
        self._listed_s += dt_s
        if sample.threads is not None:
            pids = applications.pids()
            self._take_listing([thread for thread in sample.threads if thread.pid in pids])
            self._busy_s = {}
        elif self._listed_s > STALE_LISTING_S:
            self._drop_listing()

    def _take_listing(self, threads: Collection[Thread]) -> None:
        self._drop_listing()
        if not threads or self._listed_s < BLOCK_S:
            return
        self.own_util = dict.fromkeys(self.loads, 0.0)
        for thread in threads:
            if thread.cpu in self._policy_of:
                self.own_util[self._policy_of[thread.cpu]] += thread.util
        rest = {cpu: s / self._listed_s - self.own_util[cpu] for cpu, s in self._busy_s.items()}
        # A thread that changed policy leaves a surplus on one and a deficit on another.
        overall = sum(rest.values())
        for cpu, own in self.own_util.items():
            if min(rest[cpu], overall) > IDLE_UTIL + CHORES_SHARE * own:
                self._foreign.add(cpu)
            elif own >= SATURATED_UTIL - CHORES_UTIL and self.loads[cpu].saturated_s > 0:
                self._spinning.add(cpu)

    def _drop_listing(self) -> None:
        self.own_util, self._foreign, self._spinning = {}, set(), set()
