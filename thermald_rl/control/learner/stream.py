"""One application's need: the policies that it runs on, and the step that each should have now."""

from collections.abc import Callable, Mapping
from math import inf, log, sqrt

from thermald_rl.control.learner.applications import Application
from thermald_rl.control.learner.clock import Clock
from thermald_rl.control.learner.footprint import Footprint
from thermald_rl.control.learner.load import Load
from thermald_rl.control.learner.others import Others
from thermald_rl.control.learner.pacer import Pacer
from thermald_rl.control.parts import Context
from thermald_rl.records import Frame, Sample

PERIOD_S = 0.1  # between samples, while frames need them
MIN_PERIOD_S = 0.03
MAX_FRAMES = 32  # of one sample that are learned from; the latest
MIN_SHARE, MAX_SHARE = 1e-3, 20.0  # of its period that a frame is believed to have taken
WRITE_DELAY_S = 0.02  # from a sample to its cap taking hold
MAX_BACKLOG = 0.4  # of a period: the most that each frame is asked to win back
OVERDUE_PERIODS = 2.5
OVERDUE_WAITS = 1.5

# Where frames say nothing of their time, or are made as fast as they can be.
SPARE_PACE = 1.06  # the rate to aim for, over the target
AHEAD_PACE = 1.03
BEHIND_PACE = 0.96
UNTIMED_UTIL = 0.8


class Stream:
    def __init__(
        self, application: Application, clock: Clock, new_pacer: Callable[[str, Clock], Pacer]
    ) -> None:
        self.application = application
        self.footprint = Footprint(clock)
        self.pacer: Pacer | None = None
        self.duty = 0.0  # the share of time that its frames claim, in the last block
        self.period_s = PERIOD_S
        self._new_pacer = new_pacer
        self._shares = 0.0  # summed over this block's frames
        self._frames = 0
        self._backlog = 0.0  # in periods
        self._ran_khz: Mapping[int, int] = {}  # in the interval before the latest
        self._untimed_step: int | None = None

    def locate(self, others: Others) -> None:
        """After a block: find where the application runs."""
        if self.application.last.busy_s is None:
            self.duty = 1.0
        elif self._frames:
            pace = max(1.0, self.application.pace or 1.0)
            self.duty = min(1.0, pace * self._shares / self._frames)
        self._shares, self._frames = 0.0, 0
        self.footprint.update(others, self.duty)
        home, lead = self.footprint.home, self.footprint.lead
        if self.pacer is None or self.pacer.clock.kind != home.kind:
            self.leave()
            self.pacer = self._new_pacer(self.application.name, home)
        if self.application.last.busy_s is None:
            speed = self._untimed_speed(others.loads[lead.cpu])
            self._untimed_step = home.step_giving(speed * lead.capacity)

    def leave(self) -> None:
        if self.pacer is not None:
            self.pacer.remember()

    def observe(self, sample: Sample, context: Context) -> None:
        frames = [frame for frame in self.application.new[-MAX_FRAMES:] if frame.busy_s is not None]
        pacer = self.pacer
        if pacer is None:
            self._shares += sum(map(_share, frames))
            self._frames += len(frames)
            return
        clock = self.footprint.lead
        pacer.trust(self.footprint.obeyed(sample, context))
        now_khz = clock.ran_khz(sample, context)
        before_khz = self._ran_khz.get(clock.cpu, now_khz)
        self._ran_khz = {clock.cpu: now_khz}
        slowness = self.footprint.slowness(now_khz)
        step = clock.step_for(now_khz) if clock.kind == pacer.clock.kind else None
        changed_s = sample.time_s - context.dt_s
        for frame in frames if not sample.gap else ():
            share = _share(frame)
            self._shares += share
            self._frames += 1
            self._backlog = min(1.0, max(0.0, self._backlog + share - 1))
            busy_s = share / frame.target_fps
            early_s = changed_s - (frame.time_s - busy_s)
            if before_khz == now_khz or early_s < -WRITE_DELAY_S:
                pacer.update(log(share), slowness, 0.0, step)
            else:
                part = min(1.0, max(0.0, early_s / busy_s))
                mean_khz = now_khz + part * (before_khz - now_khz)
                blur = (0.3 * log(before_khz / now_khz)) ** 2
                pacer.update(log(share), self.footprint.slowness(mean_khz), blur, None)
        if context.change:
            pacer.hint()

    def need(self, now_s: float) -> Mapping[int, int]:
        """Steps by policy. Also sets `period_s`."""
        self.period_s = PERIOD_S
        pacer, last = self.pacer, self.application.last
        if pacer is None:
            return {}
        if self._overdue(now_s, last):
            step = pacer.clock.top
        elif last.busy_s is None:
            step = pacer.clock.top if self._untimed_step is None else self._untimed_step
        else:
            step = max(pacer.choose(), self._recovery(pacer), self._key_step(pacer, now_s, last))
        return self.footprint.steps(step)

    def _overdue(self, now_s: float, last: Frame) -> bool:
        silence_s = now_s - last.time_s
        return (
            silence_s * last.target_fps > OVERDUE_PERIODS
            and silence_s > OVERDUE_WAITS * self.application.usual_wait_s
        )

    def _recovery(self, pacer: Pacer) -> int:
        """While frames are slow or behind, allow for the next being like the last."""
        phase = pacer.phase
        if phase is None or not (pacer.rising or self._backlog):
            return 0
        margin = phase.margin()
        excess = pacer.rising[-1].excess if pacer.rising else 0.0
        if excess < margin and not self._backlog:
            return 0
        allowed = log(1 - min(self._backlog, MAX_BACKLOG))
        return pacer.step_within(allowed - max(margin, excess + min(margin, 0.1)))

    def _key_step(self, pacer: Pacer, now_s: float, last: Frame) -> int:
        """Rise just before a key frame starts, and time the samples around it."""
        wait = pacer.keys.frames_until(pacer.count + 1)
        if wait is None:
            return 0
        frame_s = 1 / last.target_fps
        start_s = last.time_s - (last.busy_s or 0.0) + (wait + 1) * frame_s
        rise_in_s = start_s - WRITE_DELAY_S - now_s
        if rise_in_s >= MIN_PERIOD_S:
            if rise_in_s < 2 * PERIOD_S:
                self.period_s = rise_in_s if rise_in_s <= PERIOD_S else rise_in_s / 2
            return 0
        self.period_s = min(PERIOD_S, max(MIN_PERIOD_S, start_s + frame_s - now_s))
        return pacer.step_within(-pacer.keys.margin)

    def _untimed_speed(self, load: Load) -> float:
        """From the rate and the lead's utilisation alone, as a share of its top step."""
        pace, speed = self.application.pace, load.khz / load.clock.top_khz
        if pace is None or pace < BEHIND_PACE or not load.busiest:
            return inf
        with_headroom = speed * load.busiest / UNTIMED_UTIL
        if pace < AHEAD_PACE:
            return with_headroom
        # The rate lags the cap by a window, so go only part of the way.
        return min(with_headroom, speed * sqrt(SPARE_PACE / pace))


def _share(frame: Frame) -> float:
    """Of its period, that the frame took."""
    share = (frame.busy_s or 0.0) * frame.target_fps
    return share if MIN_SHARE < share < MAX_SHARE else MIN_SHARE if share < 1 else MAX_SHARE
