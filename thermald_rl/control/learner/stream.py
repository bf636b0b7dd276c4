"""One application's need: the policies that it runs on, and the step that each should have now."""

from collections.abc import Callable, Mapping

from thermald_rl.control.learner.applications import MAX_FRAMES, Application
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.footprint import Footprint
from thermald_rl.control.learner.load import BLOCK_S
from thermald_rl.control.learner.others import Others
from thermald_rl.control.learner.pacer import Pacer
from thermald_rl.control.learner.rate import Rate
from thermald_rl.control.learner.timing import PERIOD_S, Timing, share_of
from thermald_rl.control.parts import Context
from thermald_rl.records import Sample

OVERDUE_PERIODS = 2.5
OVERDUE_WAITS = 1.5
IDLE_TICKS_S = 0.02  # of idleness that /proc/stat is sure to show
MAX_TICK_PATIENCE_S = 0.38
# For each block. The governor's noise stays in the model for a while after the cap has bound.
UNUSED_FADE = 0.85


class Stream:
    def __init__(
        self, application: Application, clock: Clock, new_pacer: Callable[[str, Clock], Pacer]
    ) -> None:
        self.application = application
        self.footprint = Footprint(clock)
        self.timing: Timing | None = None  # until it is known where the application runs
        self.claim = 0.0  # the most utilisation that its frames explain in a block
        self.patience_s = 0.0  # the longest saturation that they explain
        self.period_s = PERIOD_S
        self._new_pacer = new_pacer
        self._rate = Rate(application)
        self._duty = 0.0  # the share of time that its frames took
        self._unused = 0.0  # of the lead's cap
        self._shares, self._frames = 0.0, 0  # in this block
        self._obeyed = True  # throughout this block

    def observe(self, sample: Sample, context: Context) -> None:
        footprint, application = self.footprint, self.application
        obeyed = footprint.obeyed(sample, context)
        self._obeyed &= obeyed
        khz = footprint.lead.ran_khz(sample, context)
        if application.last.busy_s is None:
            self._rate.observe(footprint.speed(khz), obeyed)
            if context.change:
                self._rate.hint()
            return
        frames = [frame for frame in application.new[-MAX_FRAMES:] if frame.busy_s is not None]
        self._shares += sum(map(share_of, frames))
        self._frames += len(frames)
        if self.timing is not None:
            self.timing.pacer.trust(obeyed)
            if not sample.gap:
                self.timing.observe(frames, footprint, khz, sample.time_s - context.dt_s)
            if context.change:
                self.timing.pacer.hint()

    def locate(self, now_s: float, others: Others) -> None:
        """After a block: find where the application runs."""
        application, footprint = self.application, self.footprint
        timed = application.last.busy_s is not None
        if self._frames:
            self._duty = min(1.0, max(1.0, application.pace or 1.0) * self._shares / self._frames)
        duty, frame_s = self._duty if timed else 1.0, 1 / application.last.target_fps
        # A block may hold the busy part of one frame more than its share.
        self.claim = duty + duty * (1 - duty) * frame_s / BLOCK_S
        ticks_s = IDLE_TICKS_S / (1 - duty) if duty < 1 else MAX_TICK_PATIENCE_S
        self.patience_s = max(frame_s, min(ticks_s, MAX_TICK_PATIENCE_S))
        footprint.update(others, application.pids, duty if timed else None)
        if self.timing is None or self.timing.pacer.clock.kind != footprint.home.kind:
            self.remember()
            self.timing = Timing(self._new_pacer(application.name, footprint.home))
        load = others.loads[footprint.lead.cpu]
        self._unused = max(load.unused, UNUSED_FADE * self._unused)
        if not timed:
            util = load.busiest if footprint.seen else 0.0
            self._rate.plan(now_s, footprint.speed(load.khz), util, self._obeyed)
        self._shares, self._frames, self._obeyed = 0.0, 0, True

    def need(self, now_s: float) -> Mapping[int, int]:
        """Steps by policy. Also sets `period_s`."""
        self.period_s = PERIOD_S
        home, last = self.footprint.home, self.application.last
        if self.timing is None:
            return {}
        if self._overdue(now_s):
            step = home.top
        elif last.busy_s is None:
            step = home.step_giving(self._rate.speed * home.capacity)
        else:
            step, self.period_s = self.timing.need(now_s, self._unused)
        return self.footprint.steps(step)

    def remember(self) -> None:
        if self.timing is not None:
            self.timing.pacer.remember()

    def _overdue(self, now_s: float) -> bool:
        last = self.application.last
        silence_s = now_s - last.time_s
        return (
            silence_s * last.target_fps > OVERDUE_PERIODS
            and silence_s > OVERDUE_WAITS * self.application.usual_wait_s
        )
