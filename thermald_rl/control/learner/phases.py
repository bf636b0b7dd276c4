"""The forecast of one application's frames: their phase, their tail and their key frames."""

from collections.abc import Sequence
from math import sqrt
from statistics import median
from typing import NamedTuple

import numpy as np

from thermald_rl.control.learner.memory import TAIL_LENGTH, Learned, Memory
from thermald_rl.models.cusum import Cusum
from thermald_rl.models.frame_time import FIRST_NOISE, OUTLIER, SHARE_VARIANCE, FrameTime
from thermald_rl.models.key_frames import KeyFrames

ALARM = 5.5  # of the CUSUM, which then finds a large change within three frames
FIRST_FRAMES = 3  # at full speed, to see what an application is like
USUAL_SCALED = 0.9  # of a frame, that goes with the clocks
LEVEL_FRAMES = 5  # the latest before an alarm, which give the new phase's level
INHERITED_NOISE_FRAMES = 12
SETTLED_FRAMES = 24  # after which a phase is near its own speed, and can be recognised or stored
KEY_DEVIATIONS, TAIL_DEVIATIONS = 2.0, 3.3
TAIL_AGE = 10  # frames into a phase, before its forecast is good enough to judge one by
QUIETER = 0.6  # of the noise in which a tail was seen: less, and it is dropped
TAIL_FRAMES = 750  # for which a slow frame is remembered


class Seen(NamedTuple):
    number: int
    time: float
    speeds: Sequence[float]
    excess: float  # over the forecast
    noise_variance: float  # before it
    choice: object  # the agent's, if the frame ran under it


class Phases:
    def __init__(self, memory: Memory, name: str, kind: str) -> None:
        self.memory, self._name, self.kind = memory, name, kind  # `kind` is the policy's
        self.learned = memory.entries.get((name, kind)) or Learned()
        self.model: FrameTime | None = None
        self.keys = KeyFrames(self.learned.keys)
        self.rise: Cusum[Seen] = Cusum()  # towards a heavier phase
        self._fall: Cusum[Seen] = Cusum()
        self.count = self.age = 0  # frames: all, and the trusted ones in a row in this phase
        self.number = 0  # of phases begun
        self.heavier = False  # this phase, than the last
        self._tail_noise = 0.0  # the noise's variance when the tail last grew
        self.trusted = True  # else the forecast follows the frames, but nothing is learned

    def trust(self, trusted: bool) -> None:
        if trusted != self.trusted:
            self.remember()
            self.trusted, self.age = trusted, 0
            self.rise.readings = [s._replace(choice=None, excess=0.0) for s in self.rise.readings]

    def update(self, time: float, speeds: list[float], blur: float, choice: object) -> list[Seen]:
        """Take in a frame. Gives those that are now known to be ordinary frames of this phase."""
        self.count += 1
        model, rise, fall = self.model, self.rise, self._fall
        excess = time - model.expect(speeds) if model else 0.0
        noise = model.noise_variance if model else FIRST_NOISE**2
        seen = Seen(self.count, time, speeds, excess, noise, choice)
        if model is None:
            rise.readings.append(seen)
            if self.count >= FIRST_FRAMES:
                self._begin(rise.readings)
            return []
        if self.keys.frames_until(self.count) == 0 and self._is_key_frame(seen.excess):
            return []
        surprise = model.update(time, speeds, blur)
        cleared = rise.update(surprise, seen)
        fall.update(-surprise, seen)
        if max(rise.evidence, fall.evidence) > ALARM:
            self._begin((rise if rise.evidence > ALARM else fall).readings)
            return []
        return [seen for seen in cleared if self.trusted and self._learn(model, seen)]

    def remember(self) -> None:
        if self.model and self.age >= SETTLED_FRAMES:
            self.learned.keep(self.model)
            self.memory.keep(self._name, self.kind, self.learned)
            if self.keys.pattern.hits:
                self.learned.keys = self.keys.pattern

    def _is_key_frame(self, excess: float) -> bool:
        if not self.trusted or self.rise.evidence > OUTLIER:
            return True  # its size says nothing while the level is in doubt
        if not self.keys.update(self.count, excess):
            return False
        if self.keys.pattern.hits == 1:  # foreseen from now on, so no part of the tail
            least = self.keys.pattern.excess / 2
            self.learned.tail = [entry for entry in self.learned.tail if entry[0] < least]
        return True

    def _learn(self, model: FrameTime, seen: Seen) -> bool:
        learned, deviations = self.learned, seen.excess / sqrt(seen.noise_variance)
        if deviations > KEY_DEVIATIONS and self.keys.unforeseen(seen.number, seen.excess):
            return False
        if seen.choice and self.age >= TAIL_AGE:
            learned.frames += 1
            oldest = learned.frames - TAIL_FRAMES
            learned.tail = [entry for entry in learned.tail if entry[1] > oldest]
            if deviations > TAIL_DEVIATIONS:
                learned.tail = sorted([*learned.tail, (seen.excess, learned.frames)])[-TAIL_LENGTH:]
                self._tail_noise = model.noise_variance
            elif model.noise_variance < QUIETER**2 * self._tail_noise:
                learned.tail = []
        self.age += 1
        if self.age == SETTLED_FRAMES:
            # Seen near its own speeds, a phase may prove to be a known one.
            if known := self.learned.recall(model):
                self.model = known
                self.memory.counts["recalls"] += 1
            self.remember()
        # A lone hiccup is no action's fault.
        return deviations <= TAIL_DEVIATIONS or len(learned.tail) > 1

    def _begin(self, frames: list[Seen]) -> None:
        """Start the phase that `frames` belong to. It is taken to be like the last."""
        self.remember()
        last, latest = self.model, frames[-LEVEL_FRAMES:]
        speeds = list(latest[-1].speeds)
        shares = [USUAL_SCALED] + [0.0] * (len(speeds) - 1)
        if last:
            shares = last.parts(speeds)
            shares = [share * (1 + USUAL_SCALED / sum(shares)) / 2 for share in shares]
        noise = frames[0].noise_variance
        covariance = np.diag([1.5 * noise / len(latest)] + [SHARE_VARIANCE] * len(speeds))
        model = FrameTime(0.0, shares, speeds, covariance.tolist(), noise)
        model.level = median(seen.time - model.expect(seen.speeds) for seen in latest)
        if last:
            model.noise_frames = INHERITED_NOISE_FRAMES
        self.model, self.age = model, 0
        self.number, self.heavier = self.number + 1, frames is self.rise.readings
        self.keys.cut(frames[0].number)
        self.rise, self._fall = Cusum(), Cusum()
