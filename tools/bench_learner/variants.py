"""The daemon's controller, with the limit out of reach and with parts changed or left out."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from thermald_rl.control.assembly import build_parts
from thermald_rl.control.controller import Controller
from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.control.learner.switches import Switches
from thermald_rl.records import Frame, Machine, Sample
from thermald_rl.settings import LearnerSettings, Settings

# The highest limit allowed, and readings lowered, since an unchecked Odroid would pass even that.
FAR_LIMIT_C = 125.0
LOWERED_C = 60.0


class Variant(NamedTuple):
    switches: Switches = Switches()
    learner: LearnerSettings = LearnerSettings()
    detector: bool = True  # the KL detector
    place: bool = False  # the applications that report frames opt in to placement
    timed: bool = True  # they say how long each frame took
    batch_s: float = 0.0  # between reports that do not

    def controller(self, machine: Machine, settings: Settings) -> Controller:
        sensors = tuple(s._replace(throttle_c=None, critical_c=None) for s in machine.sensors)
        machine = machine._replace(sensors=sensors)
        settings = replace(settings, limit_c=FAR_LIMIT_C, learner=self.learner)
        parts = build_parts(machine, settings)
        if self.learner.method == "guided":
            parts = parts._replace(learner=GuidedLearner(machine, self.learner, self.switches))
        return Controller(
            machine, settings, parts if self.detector else parts._replace(detector=None)
        )


class Editor:
    """Changes samples to suit a variant."""

    def __init__(self, variant: Variant) -> None:
        self._variant = variant
        self._unsent: list[Frame] = []
        self._sent_s = 0.0

    def __call__(self, sample: Sample) -> Sample:
        temp_c = {name: read_c - LOWERED_C for name, read_c in sample.temp_c.items()}
        frames = sample.frames if self._variant.timed else tuple(self._untimed(sample.frames))
        return sample._replace(temp_c=temp_c, frames=frames)

    def _untimed(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self._unsent.append(frame)
            if frame.time_s >= self._sent_s + self._variant.batch_s:
                yield from (one._replace(time_s=frame.time_s, busy_s=None) for one in self._unsent)
                self._unsent, self._sent_s = [], frame.time_s


OURS = Variant()
PUBLISHED = Variant(learner=LearnerSettings("published"))
