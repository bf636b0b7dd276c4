"""The action for an application that says how long each frame took, and when to look again."""

from collections.abc import Sequence
from math import log, sqrt

from thermald_rl.control.learner.agent import Agent, Choice, Switches
from thermald_rl.control.learner.phases import SETTLED_FRAMES, Phases
from thermald_rl.models.q_learning import Action
from thermald_rl.records import Frame

PERIOD_S = 0.1  # between samples, while frames need them
MIN_PERIOD_S, MAX_PERIOD_S = 0.03, 0.15  # to meet a deadline
MIN_SHARE, MAX_SHARE = 1e-3, 20.0  # of its period that a frame is believed to have taken
# From a sample to its cap taking hold, since the kernel's governor has to look first.
USUAL_DELAY_S, MAX_DELAY_S = 0.004, 0.012
GRACE_S = 0.001
SLIP_FADE = 0.99  # for each frame
BLUR = 0.3  # of a change of speed, as doubt about a frame that spans it
MAX_BACKLOG = 0.4  # of a period: the most that each frame is asked to win back
RECOVERY_FRAMES = 4  # for which a slow frame is allowed for
RECOVERY_DEVIATIONS = 3.0
RECOVERY_MARGIN = 0.1  # at most, over a slow frame's time


def share_of(frame: Frame) -> float:
    """Of its period, that the frame took."""
    return min(MAX_SHARE, max(MIN_SHARE, (frame.busy_s or 0.0) * frame.target_fps))


class Deadline:
    def __init__(self, phases: Phases, agent: Agent, switches: Switches) -> None:
        self.phases, self.agent, self._switches = phases, agent, switches
        self.speeds: list[float] = []  # in the latest interval
        self._choice: Choice | None = None
        self._chosen = False  # the last action was that choice, and not a hurried one
        self._missed: Choice | None = None  # under which the frame under way became late
        self._shift = 0.0
        self._backlog = 0.0  # in periods
        self._frame_s = 0.0  # the period; 0 before the first frame
        self._start_s = 0.0  # of the frame after the last one reported
        self._slip_s = 0.0  # the most that a recent frame began late: sleeps and reports lag

    def observe(
        self, frames: Sequence[Frame], speeds: list[float], doubt: float, since_s: float
    ) -> None:
        """Take in frames that ended after `since_s`, from when the devices have had `speeds`."""
        pairs = list(zip(self.speeds or speeds, speeds, strict=True))
        jump, self.speeds = max(abs(log(new / old)) for old, new in pairs), speeds
        for frame in frames:
            share = share_of(frame)
            self._backlog = min(1.0, max(0.0, self._backlog + share - 1))
            start_s = self._follow(frame, share)
            ran, blur, choice = speeds, doubt**2, self._choice if self._chosen else None
            if jump and start_s < since_s + MAX_DELAY_S:
                before = (since_s + USUAL_DELAY_S - start_s) / (share * self._frame_s)
                before = min(1.0, max(0.0, before))
                ran = [before * old + (1 - before) * new for old, new in pairs]
                blur, choice = blur + (BLUR * jump) ** 2, None
            choice, self._missed = self._missed or choice, None
            for seen in self.phases.update(log(share), ran, blur, choice):
                if self._switches.q_update and isinstance(seen.choice, Choice):
                    self.agent.learn(seen.choice, seen.excess, seen.time > 0)
                    self.phases.memory.counts["updates"] += 1
            if not self._switches.ewma and self.phases.model:
                self._shift = log(share) - self.phases.model.expect(ran)

    def need(self, now_s: float) -> tuple[Action | None, float]:
        """The action, or None for full speed, and the seconds until the next look."""
        phases, chosen, self._chosen = self.phases, self._chosen, False
        if phases.model is None:
            return None, PERIOD_S
        wait_s = self._start_s + self._frame_s + self._slip_s + GRACE_S - now_s
        if wait_s < GRACE_S / 2:  # the frame under way is late
            self._missed = self._choice if chosen else self._missed
            return None, max(MIN_PERIOD_S, min(self._frame_s, PERIOD_S))
        settled = phases.age >= SETTLED_FRAMES
        self._choice = self.agent.choose(phases.model, self._shift, settled)
        slack = self._recovery(sqrt(phases.model.noise_variance))
        # A sample just after a deadline finds a late frame while it can still be hurried.
        period_s = wait_s + max(0, int((PERIOD_S - wait_s) / self._frame_s + 0.6)) * self._frame_s
        if not MIN_PERIOD_S <= period_s <= MAX_PERIOD_S:
            period_s = PERIOD_S
        if (until_key := phases.keys.frames_until(phases.count + 1)) is not None:
            # Rise just before a key frame starts, and fall as it ends.
            rise_in_s = self._start_s + until_key * self._frame_s - now_s - MAX_DELAY_S
            if rise_in_s < MIN_PERIOD_S:
                slack = max(slack, phases.keys.margin)
                period_s = min(PERIOD_S, max(MIN_PERIOD_S, rise_in_s + MAX_DELAY_S + self._frame_s))
            elif rise_in_s < 2 * PERIOD_S:
                period_s = rise_in_s if rise_in_s <= MAX_PERIOD_S else rise_in_s / 2
        action = self.agent.hurry(self._choice.action, slack) if slack else self._choice.action
        self._chosen = action == self._choice.action
        return action, period_s

    def _follow(self, frame: Frame, share: float) -> float:
        """Note when the next frame is due to start, and give this one's start."""
        start_s = frame.time_s - share / frame.target_fps
        self._slip_s = max(self._slip_s * SLIP_FADE, min(start_s - self._start_s, self._frame_s))
        self._frame_s = 1 / frame.target_fps
        self._start_s = start_s + max(share, 1.0) * self._frame_s
        return start_s

    def _recovery(self, noise: float) -> float:
        """While frames are slow or behind, the slack that allows for the next being like them."""
        slow, margin = self.phases.rise.readings[-RECOVERY_FRAMES:], RECOVERY_DEVIATIONS * noise
        excess = max((seen.excess for seen in slow), default=0.0)
        if excess < margin and not self._backlog:
            return 0.0
        slack = max(margin, excess + min(margin, RECOVERY_MARGIN))
        return slack - log(1 - min(self._backlog, MAX_BACKLOG))
