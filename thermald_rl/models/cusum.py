"""Page's cumulative sum, in one direction. It keeps the readings that its evidence rests on."""

from typing import Generic, TypeVar

Reading = TypeVar("Reading")

SLACK = 0.75  # in standard deviations
MAX_READINGS = 50  # evidence that has not raised an alarm by then never will


class Cusum(Generic[Reading]):
    def __init__(self) -> None:
        self.evidence = 0.0
        self.readings: list[Reading] = []

    def update(self, surprise: float, reading: Reading) -> list[Reading]:
        """Gives back the readings that have proved to be no part of a change."""
        self.evidence += surprise - SLACK
        self.readings.append(reading)
        if self.evidence > 0 and len(self.readings) <= MAX_READINGS:
            return []
        cleared, self.readings, self.evidence = self.readings, [], 0.0
        return cleared
