"""The step for an application that says how long each frame took."""

from math import exp, log

from thermald_rl.control.learner.beat import GRACE_S, Beat
from thermald_rl.control.learner.footprint import Footprint
from thermald_rl.control.learner.pacer import Pacer
from thermald_rl.records import Frame

PERIOD_S = 0.1  # between samples, while frames need them
MIN_PERIOD_S = 0.03
MAX_PERIOD_S = 0.15  # to reach a deadline
MIN_SHARE, MAX_SHARE = 1e-3, 20.0  # of its period that a frame is believed to have taken
# From a sample to its cap taking hold, since the kernel's governor has to look first.
USUAL_DELAY_S, MAX_DELAY_S = 0.004, 0.012
BLUR = 0.3  # of a change of clock, as doubt about a frame that spans it
MAX_BACKLOG = 0.4  # of a period: the most that each frame is asked to win back
RECOVERY_FRAMES = 4  # for which a slow frame is allowed for
RECOVERY_MARGIN = 0.1  # at most, over a slow frame's time


def share_of(frame: Frame) -> float:
    """Of its period, that the frame took."""
    share = (frame.busy_s or 0.0) * frame.target_fps
    return share if MIN_SHARE < share < MAX_SHARE else MIN_SHARE if share < 1 else MAX_SHARE


class Timing:
    def __init__(self, pacer: Pacer) -> None:
        self.pacer = pacer
        self._beat = Beat()
        self._backlog = 0.0  # in periods
        self._slowness: float | None = None  # in the interval before the latest

    def observe(self, frames: list[Frame], footprint: Footprint, khz: int, since_s: float) -> None:
        """Take in frames that ended after `since_s`, from when the lead has run at `khz`."""
        slowness = footprint.slowness(khz)
        speedup = (slowness if self._slowness is None else self._slowness) - slowness
        self._slowness = slowness
        for frame in frames:
            share = share_of(frame)
            if share > 1 or self._backlog:
                self._backlog = min(1.0, max(0.0, self._backlog + share - 1))
            busy_s = share / frame.target_fps
            self._beat.add(frame, busy_s)
            early_s = since_s - (frame.time_s - busy_s)
            if speedup and early_s >= -MAX_DELAY_S:
                before = min(1.0, max(0.0, (early_s + USUAL_DELAY_S) / busy_s))
                self._observe_split(share, before, slowness, speedup)
            else:
                self.pacer.update(log(share), slowness, 0.0)

    def need(self, now_s: float, unused: float) -> tuple[int, float]:
        """The step, and the seconds until it should be thought of again."""
        pacer, beat = self.pacer, self._beat
        step = max(pacer.choose(unused), self._recovery())
        if not beat.frame_s:
            return step, PERIOD_S
        wait_s = beat.deadline_s - now_s
        if wait_s < GRACE_S / 2:  # the frame under way is late
            return pacer.clock.top, max(MIN_PERIOD_S, min(beat.frame_s, PERIOD_S))
        until_key = pacer.keys.frames_until(pacer.count + 1)
        if until_key is not None:
            key_in_s = beat.start_s + until_key * beat.frame_s - now_s
            if key_in_s - MAX_DELAY_S < 2 * PERIOD_S:
                return self._around_key_frame(step, key_in_s)
        if wait_s > MAX_PERIOD_S:
            return step, PERIOD_S
        # A sample just after a deadline finds a late frame while it can still be hurried.
        skipped = max(0, int((PERIOD_S - wait_s) / beat.frame_s + 0.6))
        period_s = wait_s + skipped * beat.frame_s
        return step, period_s if MIN_PERIOD_S <= period_s <= MAX_PERIOD_S else PERIOD_S

    def _observe_split(self, share: float, before: float, slowness: float, speedup: float) -> None:
        """A frame that spent `before` of its time at the last clock, told as at the slower one."""
        fast = 1 - before if speedup > 0 else before
        stretched = fast * exp(self.pacer.scaling * abs(speedup))
        whole = 1 - fast + stretched
        blur = (BLUR * speedup * stretched / whole) ** 2
        self.pacer.update(log(share * whole), slowness + max(speedup, 0.0), blur)

    def _recovery(self) -> int:
        """While frames are slow or behind, allow for the next being like them."""
        pacer = self.pacer
        slow = pacer.rise.frames
        if pacer.phase is None or not (slow or self._backlog):
            return 0
        margin = pacer.phase.margin()
        excess = max([seen.excess for seen in slow[-RECOVERY_FRAMES:]], default=0.0)
        if excess < margin and not self._backlog:
            return 0
        allowed = log(1 - min(self._backlog, MAX_BACKLOG))
        return pacer.step_within(allowed - max(margin, excess + min(margin, RECOVERY_MARGIN)))

    def _around_key_frame(self, step: int, key_in_s: float) -> tuple[int, float]:
        """Rise just before a key frame starts, and fall as it ends."""
        rise_in_s = key_in_s - MAX_DELAY_S
        if rise_in_s >= MIN_PERIOD_S:
            return step, rise_in_s if rise_in_s <= MAX_PERIOD_S else rise_in_s / 2
        key_step = self.pacer.step_within(-self.pacer.keys.margin)
        return max(step, key_step), min(PERIOD_S, max(MIN_PERIOD_S, key_in_s + self._beat.frame_s))
