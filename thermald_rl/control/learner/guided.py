"""The default learner. docs/learner.md describes it."""

from math import inf
from typing import Literal

from thermald_rl.control.learner.applications import Applications
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.memory import Memory
from thermald_rl.control.learner.others import Others
from thermald_rl.control.learner.pacer import KNOWN_FRAMES, SETTLED_FRAMES, Pacer, Tally
from thermald_rl.control.learner.stream import Stream
from thermald_rl.control.learner.switches import Switches
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import LearnerSettings

ALL_PARTS = Switches()


class GuidedLearner:
    def __init__(
        self, machine: Machine, settings: LearnerSettings, switches: Switches = ALL_PARTS
    ) -> None:
        self._switches = switches
        self._applications = Applications()
        self._others = Others(machine, settings.tolerated_slowdown)
        self._memory = Memory()
        self._tally = Tally()
        self._streams: dict[str, Stream] = {}

    def propose(self, sample: Sample, context: Context) -> Proposal:
        others = self._others
        if sample.frames or self._streams:
            self._applications.update(sample)
            if self._streams.keys() != self._applications.live.keys():
                self._follow_applications()
        others.update(sample, context, self._applications)
        for stream in self._streams.values():
            stream.observe(sample, context)
        if others.block_ended:
            others.judge(sample, context, self._locate(sample.time_s))
        if not self._streams:
            return others.proposal(context)

        wanted: dict[int, int] = {}
        period_s, patience_s = inf, 0.0
        for stream in self._streams.values():
            for cpu, step in stream.need(sample.time_s).items():
                if step > wanted.get(cpu, -1):
                    wanted[cpu] = step
            period_s = min(period_s, stream.period_s)
            patience_s = max(patience_s, stream.patience_s)
        return Proposal(others.caps(context, wanted, patience_s), period_s)

    def report(self) -> LearnerReport:
        return LearnerReport(
            situation="frames" if self._streams else self._others.situation(),
            stage=self._stage(),
            updates=self._tally.updates,
            phases_known=len(self._memory),
            phases_recalled=self._tally.recalled,
            applications=self._applications.report(),
        )

    def dump(self) -> State:
        for stream in self._streams.values():
            stream.remember()
        return self._memory.dump()

    def load(self, state: State) -> None:
        self._memory.load(state)

    def _follow_applications(self) -> None:
        live = self._applications.live
        for name in self._streams.keys() - live.keys():
            self._streams[name].remember()
        clock = self._others.largest
        self._streams = {
            name: self._streams.get(name) or Stream(application, clock, self._new_pacer)
            for name, application in live.items()
        }

    def _new_pacer(self, name: str, clock: Clock) -> Pacer:
        return Pacer(name, clock, self._memory, self._switches, self._tally)

    def _locate(self, now_s: float) -> dict[int, float]:
        """By policy, the share of time that frames account for."""
        claimed: dict[int, float] = {}
        for stream in self._streams.values():
            stream.locate(now_s, self._others)
            for clock in stream.footprint.used:
                claimed[clock.cpu] = max(claimed.get(clock.cpu, 0.0), stream.claim)
        return claimed

    def _stage(self) -> Literal["explore", "explore-exploit", "exploit"]:
        """That of the application least known."""
        pacers = [stream.timing and stream.timing.pacer for stream in self._streams.values()]
        frames = min((p.phase.frames if p and p.phase else 0 for p in pacers), default=0)
        if frames < SETTLED_FRAMES:
            return "explore"
        return "explore-exploit" if frames < KNOWN_FRAMES else "exploit"
