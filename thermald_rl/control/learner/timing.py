"""The step for an application that says how long each frame took."""

from math import log

from thermald_rl.control.learner.footprint import Footprint
from thermald_rl.control.learner.pacer import Pacer
from thermald_rl.records import Frame

PERIOD_S = 0.1  # between samples, while frames need them
MIN_PERIOD_S = 0.03
MIN_SHARE, MAX_SHARE = 1e-3, 20.0  # of its period that a frame is believed to have taken
WRITE_DELAY_S = 0.012  # from a sample to its cap taking hold
BLUR = 0.3  # of a change of clock, as doubt about a frame that spans it
MAX_BACKLOG = 0.4  # of a period: the most that each frame is asked to win back
RECOVERY_MARGIN = 0.1  # at most, over a slow frame's time


def share_of(frame: Frame) -> float:
    """Of its period, that the frame took."""
    share = (frame.busy_s or 0.0) * frame.target_fps
    return share if MIN_SHARE < share < MAX_SHARE else MIN_SHARE if share < 1 else MAX_SHARE


class Timing:
    def __init__(self, pacer: Pacer) -> None:
        self.pacer = pacer
        self._backlog = 0.0  # in periods
        self._slowness: float | None = None  # in the interval before the latest

    def observe(self, frames: list[Frame], footprint: Footprint, khz: int, since_s: float) -> None:
        """Take in frames that ended after `since_s`, from when the lead has run at `khz`."""
        slowness = footprint.slowness(khz)
        change = (slowness if self._slowness is None else self._slowness) - slowness
        self._slowness = slowness
        for frame in frames:
            share = share_of(frame)
            self._backlog = min(1.0, max(0.0, self._backlog + share - 1))
            busy_s = share / frame.target_fps
            early_s = since_s - (frame.time_s - busy_s)
            if not change or early_s < -WRITE_DELAY_S:
                self.pacer.update(log(share), slowness, 0.0)
            else:
                part = min(1.0, max(0.0, early_s / busy_s))
                self.pacer.update(log(share), slowness + part * change, (BLUR * change) ** 2)

    def need(self, now_s: float, last: Frame) -> tuple[int, float]:
        """The step, and the seconds until it should be thought of again."""
        step = max(self.pacer.choose(), self._recovery())
        key_step, period_s = self._key_frame(now_s, last)
        return max(step, key_step), period_s

    def _recovery(self) -> int:
        """While frames are slow or behind, allow for the next being like the last."""
        pacer = self.pacer
        if pacer.phase is None or not (pacer.rising or self._backlog):
            return 0
        margin = pacer.phase.margin()
        excess = pacer.rising[-1].excess if pacer.rising else 0.0
        if excess < margin and not self._backlog:
            return 0
        allowed = log(1 - min(self._backlog, MAX_BACKLOG))
        return pacer.step_within(allowed - max(margin, excess + min(margin, RECOVERY_MARGIN)))

    def _key_frame(self, now_s: float, last: Frame) -> tuple[int, float]:
        """Rise just before a key frame starts, and time the samples around it."""
        pacer = self.pacer
        wait = pacer.keys.frames_until(pacer.count + 1)
        if wait is None:
            return 0, PERIOD_S
        frame_s = 1 / last.target_fps
        start_s = last.time_s - (last.busy_s or 0.0) + (wait + 1) * frame_s
        rise_in_s = start_s - WRITE_DELAY_S - now_s
        if rise_in_s >= 2 * PERIOD_S:
            return 0, PERIOD_S
        if rise_in_s >= MIN_PERIOD_S:
            return 0, rise_in_s if rise_in_s <= PERIOD_S else rise_in_s / 2
        period_s = min(PERIOD_S, max(MIN_PERIOD_S, start_s + frame_s - now_s))
        return pacer.step_within(-pacer.keys.margin), period_s
