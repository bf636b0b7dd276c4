"""The default learner. docs/learner.md describes it."""

from math import inf

from thermald_rl.control.learner.agent import Switches
from thermald_rl.control.learner.applications import Applications
from thermald_rl.control.learner.background import Background
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.memory import Memory
from thermald_rl.control.learner.phases import SETTLED_FRAMES
from thermald_rl.control.learner.stream import MAX_ACCELERATORS, Stream
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.reports import LearnerReport
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import LearnerSettings

ALL_ON = Switches()
KNOWN_FRAMES = 100


class GuidedLearner:
    def __init__(
        self, machine: Machine, settings: LearnerSettings, switches: Switches = ALL_ON
    ) -> None:
        self._cycling, self._switches = settings.objective == "cycling", switches
        self._applications = Applications()
        self._background = Background(machine, settings.tolerated_slowdown)
        self._memory = Memory([device.name for device in machine.accelerators[:MAX_ACCELERATORS]])
        self._streams: dict[str, Stream] = {}

    def propose(self, sample: Sample, context: Context) -> Proposal:
        background = self._background
        if sample.frames or self._streams:
            self._follow_applications(sample)
        streams = self._streams.values()
        if not streams:
            return background.propose(sample, context)
        block_ended = background.update(sample, context, self._applications.pids())
        for stream in streams:
            stream.observe(sample, context)
        if block_ended:
            claimed: dict[Clock, float] = {}
            for stream in streams:
                for clock, claim in stream.locate(sample, context).items():
                    claimed[clock] = max(claim, claimed.get(clock, 0.0))
            background.judge(sample, context, claimed)
        wanted: dict[Clock, int] = {}
        period_s = inf
        for stream in streams:
            states, own_period_s = stream.need(sample.time_s)
            wanted |= {clock: min(s, wanted.get(clock, s)) for clock, s in states.items()}
            period_s = min(period_s, own_period_s)
        patience_s = max(stream.patience_s for stream in streams)
        return Proposal(background.states(sample.time_s, context, wanted, patience_s), period_s)

    def report(self) -> LearnerReport:
        age = min(
            (s.deadline.phases.age if s.deadline else 0 for s in self._streams.values()), default=0
        )
        return LearnerReport(
            "frames" if self._streams else self._background.situation(),
            "explore"
            if age < SETTLED_FRAMES
            else "explore-exploit"
            if age < KNOWN_FRAMES
            else "exploit",
            self._memory.counts["updates"],
            sum(len(learned.phases) for learned in self._memory.entries.values()),
            self._memory.counts["recalls"],
            self._applications.report(),
        )

    def dump(self) -> State:
        for stream in self._streams.values():
            stream.remember()
        return self._memory.dump()

    def load(self, state: State) -> None:
        self._memory.load(state)

    def _follow_applications(self, sample: Sample) -> None:
        self._applications.update(sample)
        live, streams = self._applications.live, self._streams
        for name in [name for name in streams if name not in live]:
            streams.pop(name).remember()
        for name in [name for name in live if name not in streams]:
            streams[name] = Stream(
                live[name], self._background, self._memory, self._cycling, self._switches
            )
