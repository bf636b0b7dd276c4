"""One application's need: the devices that it uses, and the state that each should have now."""

from thermald_rl.control.learner.agent import Agent, Switches
from thermald_rl.control.learner.applications import MAX_FRAMES, Application
from thermald_rl.control.learner.background import PATIENCE_S, Background
from thermald_rl.control.learner.clock import BLOCK_S, Clock
from thermald_rl.control.learner.clusters import Clusters
from thermald_rl.control.learner.deadline import PERIOD_S, Deadline, share_of
from thermald_rl.control.learner.memory import Memory
from thermald_rl.control.learner.offload import Offload
from thermald_rl.control.learner.phases import Phases
from thermald_rl.control.learner.rate import Rate
from thermald_rl.control.parts import Context
from thermald_rl.records import Sample

MAX_ACCELERATORS = 2  # the actions are every combination of states
MAX_LATE_FRAMES = 3  # in a block, before accelerators may pass what their governors preferred
OVERDUE_PERIODS, OVERDUE_WAITS = 2.5, 1.5  # of silence, after which the caps lift
UNUSED_FADE = 0.85  # for each block: the governor's noise stays in the model for a while
IDLE_TICKS_S = 0.02  # of idleness that /proc/stat is sure to show
MAX_TICK_PATIENCE_S, MAX_PATIENCE_S = 0.38, 1.0


class Stream:
    def __init__(
        self,
        application: Application,
        background: Background,
        memory: Memory,
        cycling: bool,
        switches: Switches,
    ) -> None:
        self.application = application
        self.deadline: Deadline | None = None  # until it is known where the application runs
        self.patience_s = PATIENCE_S  # the longest saturation that its frames explain
        self._memory, self._cycling, self._switches = memory, cycling, switches
        self._clusters, self._rate = Clusters(background), Rate(application)
        self._accelerators = background.accelerators[:MAX_ACCELERATORS]
        self._offload = Offload(self._accelerators)
        self._nudge: dict[Clock, int] = {}  # states for one sample
        self._duty = 0.0  # the share of time that its frames took
        self._shares: list[float] = []  # in this block
        self._obeyed = True  # throughout this block

    def observe(self, sample: Sample, context: Context) -> None:
        clusters, application = self._clusters, self.application
        obeyed = all(clock.obeyed(sample, context) for clock in clusters.used + self._offload.used)
        self._obeyed &= obeyed
        speed = clusters.at_home(clusters.lead.ran(sample, context))
        if application.last.busy_s is None:
            self._rate.observe(speed, obeyed, context.change)
            return
        frames = [frame for frame in application.new[-MAX_FRAMES:] if frame.busy_s is not None]
        self._shares += map(share_of, frames)
        if self.deadline is not None:
            self.deadline.phases.trust(obeyed)
            speeds, doubt = self._offload.speeds(sample, context, self.deadline.phases)
            frames = [] if sample.gap else frames
            self.deadline.observe(frames, [speed, *speeds], doubt, sample.time_s - context.dt_s)
            home = clusters.home.name
            ranges = [(context.lower[home], context.upper[home]), *self._offload.ranges(context)]
            self.deadline.agent.allow(ranges)

    def locate(self, sample: Sample, context: Context) -> dict[Clock, float]:
        """After a block: the most utilisation that its frames explain, on the devices it uses."""
        application, clusters = self.application, self._clusters
        timed, frame_s = application.last.busy_s is not None, 1 / application.last.target_fps
        if self._shares:
            mean = sum(self._shares) / len(self._shares)
            self._duty = min(1.0, max(1.0, application.pace or 1.0) * mean)
        duty = self._duty if timed else 1.0
        ticks_s = min(IDLE_TICKS_S / max(1 - duty, 1e-3), MAX_TICK_PATIENCE_S)
        self.patience_s = min(max(PATIENCE_S, frame_s, ticks_s), MAX_PATIENCE_S)
        model = self.deadline and self.deadline.phases.model
        cpu_duty = duty * (1 - sum(model.shares[1:])) if model else duty
        waits = 0.0 if timed else self._offload.likely_load(sample)
        offloads = bool(self._offload.used or waits)
        clusters.update(sample.time_s, application.pids, cpu_duty if timed else None, offloads)
        lead = clusters.lead
        if timed:
            self._plan(sample)
        else:
            util = min(1.0, lead.busiest + waits) if clusters.seen else 0.0
            self._rate.plan(sample.time_s, clusters.at_home(lead.speed), util, self._obeyed)
        self._shares, self._obeyed = [], True
        # A block may hold the busy part of one frame more than its share.
        claim = duty + duty * (1 - duty) * frame_s / BLOCK_S
        offloaded = dict.fromkeys(self._offload.used, claim - lead.busiest)
        return dict.fromkeys(clusters.used, claim) | offloaded

    def need(self, now_s: float) -> tuple[dict[Clock, int], float]:
        """The states, and the seconds until they should be thought of again."""
        clusters, last = self._clusters, self.application.last
        wait_s = OVERDUE_WAITS * self.application.usual_wait_s
        overdue = now_s - last.time_s > max(wait_s, OVERDUE_PERIODS / last.target_fps)
        action, period_s = None, PERIOD_S
        if not overdue and last.busy_s is None:
            action = (clusters.home.state_for(self._rate.speed),) + (0,) * len(self._accelerators)
        elif not overdue and self.deadline:
            action, period_s = self.deadline.need(now_s)
        home, *others = action or (0,) * (1 + len(self._accelerators))
        states = dict(zip(self._accelerators, others, strict=True))
        named = self._accelerators if last.busy_s is None else self._offload.used
        nudge, self._nudge = self._nudge, {}
        return clusters.states(home) | {clock: states[clock] for clock in named} | nudge, period_s

    def remember(self) -> None:
        if self.deadline is not None:
            self.deadline.phases.remember()

    def _plan(self, sample: Sample) -> None:
        """Tell the model and the agent what the block showed."""
        home, lead = self._clusters.home, self._clusters.lead
        if self.deadline is None or self.deadline.phases.kind != home.kind:
            self.remember()
            phases = Phases(self._memory, self.application.name, home.kind)
            agent = Agent([home, *self._accelerators], phases.learned, self._cycling)
            self.deadline = Deadline(phases, agent, self._switches)
        deadline, model = self.deadline, self.deadline.phases.model
        if model and self._accelerators and self._shares:
            self._offload.split(sample, model, deadline.speeds, self._duty, lead.busiest)
            if sum(share > 1 for share in self._shares) > MAX_LATE_FRAMES:
                self._offload.forget_dips(sample.time_s)
                self._nudge = self._clusters.nudge(sample.time_s)
        busy = sum(clock.total * clock.capacity for clock in self._clusters.used) / home.capacity
        unused = 1 - lead.work / (lead.busiest * lead.speed) if lead.busiest else 0.0
        unused = max(unused, UNUSED_FADE * deadline.agent.unused)
        # Beside a GPU the CPU's governor rests under any cap, so a trial would not quieten it.
        deadline.agent.unused = 0.0 if self._offload.used else unused
        deadline.agent.cores = max(1.0, busy / max(lead.busiest, 0.01))
