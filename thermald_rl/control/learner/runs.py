"""Runs of surprising frames, which may be the start of another phase (Page's cumulative sum)."""

from typing import NamedTuple

# Summing surprises, each less SLACK, finds a large change within three frames.
SLACK = 0.75
ALARM = 5.5
HINTED_ALARM = 2.5  # when the change detector has fired too
MAX_FRAMES = 50  # a run that has not raised the alarm by then never will


class Seen(NamedTuple):
    number: int
    time: float
    slowness: float
    excess: float  # over the forecast
    clean: bool  # it ran at one known clock, of the learner's choosing


class Run:
    def __init__(self) -> None:
        self.evidence = 0.0
        self.frames: list[Seen] = []

    def add(self, seen: Seen, surprise: float) -> None:
        self.evidence += surprise - SLACK
        self.frames.append(seen)

    @property
    def spent(self) -> bool:
        return self.evidence <= 0 or len(self.frames) > MAX_FRAMES

    def take(self) -> list[Seen]:
        """Its frames. The next run starts from nothing."""
        frames, self.frames, self.evidence = self.frames, [], 0.0
        return frames
