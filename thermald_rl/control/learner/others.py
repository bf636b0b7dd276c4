"""Tells the senders' work from everyone else's, and keeps the headroom of the latter.

A sender's word is never enough. A cap stands only while the kernel's own figures agree with it.
"""

from collections.abc import Mapping
from typing import Literal

from thermald_rl.control.learner.applications import Applications
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.headroom import IDLE_UTIL, Headroom
from thermald_rl.control.learner.listing import Listing
from thermald_rl.control.learner.load import BLOCK_S, Load
from thermald_rl.control.parts import Context, Proposal
from thermald_rl.records import Machine, Sample

CHORES_UTIL = 0.12  # beyond the senders', that is put down to the system's chores and to rounding
SPINNING_UTIL = 0.85  # of a sender's own threads, for them to explain a saturated CPU
PATIENCE_S = 0.18  # with a saturated CPU, after which its cap lifts
MAX_PATIENCE_S = 1.0  # where frames are slow, or leave few idle ticks
CAPPED_PERIOD_S = 0.2  # between samples, so that a steady load's cap lifts at once
IDLE_PERIOD_S = 2.0


class Others:
    def __init__(self, machine: Machine, tolerated_slowdown: float) -> None:
        clocks = [Clock(policy) for policy in machine.policies]
        self.loads = {clock.cpu: Load(clock) for clock in clocks}
        self.headrooms = {clock.cpu: Headroom(clock, tolerated_slowdown) for clock in clocks}
        self.largest = max(clocks, key=lambda clock: clock.capacity)
        self.listing = Listing(machine)
        self.block_ended = False
        self._block_s = 0.0
        self._listing_kept = False

    def update(self, sample: Sample, context: Context, applications: Applications) -> None:
        dt_s = context.dt_s
        for load in self.loads.values():
            load.add(sample, dt_s, load.clock.ran_khz(sample, context))
        if applications.live:
            self.listing.update(sample, dt_s, applications.pids())
        elif self._listing_kept:
            self.listing.clear()
        self._listing_kept = bool(applications.live)
        self._block_s += dt_s
        self.block_ended = self._block_s >= BLOCK_S * 0.95
        if self.block_ended:
            self._block_s = 0.0
            for load in self.loads.values():
                load.close_block()

    def judge(self, sample: Sample, context: Context, claimed: Mapping[int, float]) -> None:
        """After a block. `claimed` is, by policy, the share of time that frames account for."""
        for cpu, load in self.loads.items():
            util = load.busiest
            if cpu in claimed and (util <= claimed[cpu] + CHORES_UTIL or self._spinning(cpu)):
                util = min(util, self.listing.foreign_util.get(cpu, 0.0))
            self.headrooms[cpu].judge(util, load.khz, load.clock.obeyed(sample, context))

    def caps(
        self, context: Context, wanted: Mapping[int, int], patience_s: float = PATIENCE_S
    ) -> dict[str, int]:
        """The states: the steps `wanted` for frames, raised for other work."""
        patience_s = max(PATIENCE_S, min(patience_s, MAX_PATIENCE_S))
        caps = {}
        for cpu, load in self.loads.items():
            headroom, step = self.headrooms[cpu], wanted.get(cpu)
            bearable_s = PATIENCE_S if step is None else patience_s
            newly_saturated = load.saturated_s > bearable_s and headroom.kind != "saturated"
            if newly_saturated and not self._spinning(cpu):
                if context.reason[load.clock.name] == "learner":
                    headroom.outgrow(load.clock.khz_in(context.state))
                continue
            step = headroom.step if step is None else max(step, headroom.least_step)
            if step < load.clock.top:
                caps[load.clock.name] = load.clock.top - step
        return caps

    def proposal(self, context: Context) -> Proposal:
        """Where nobody reports frames."""
        caps = self.caps(context, {})
        if caps and any(headroom.kind == "steady" for headroom in self.headrooms.values()):
            return Proposal(caps, CAPPED_PERIOD_S)
        calm = all(headroom.kind == "idle" for headroom in self.headrooms.values())
        return Proposal(caps, IDLE_PERIOD_S if calm else BLOCK_S)

    def situation(self) -> Literal["idle", "steady", "saturated"]:
        """Bursts count as idle: both run uncapped."""
        kinds = [headroom.kind for headroom in self.headrooms.values()]
        return "saturated" if "saturated" in kinds else "steady" if "steady" in kinds else "idle"

    def _spinning(self, cpu: int) -> bool:
        """Whether the senders' threads fill a CPU of the policy, and nothing else runs there."""
        listing = self.listing
        return (
            listing.own_util.get(cpu, 0.0) >= SPINNING_UTIL
            and listing.foreign_util.get(cpu, 0.0) < IDLE_UTIL
        )
