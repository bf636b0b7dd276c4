"""The latest values of a series, as one array that is not copied at each step."""

import numpy as np

from thermald_rl.models.solver import Vector


class History:
    def __init__(self, length: int) -> None:
        # Each value is written twice, so that any window is contiguous.
        self._ring = np.zeros(2 * length)
        self._length, self._newest = length, 0
        self.count = 0

    def append(self, value: float) -> None:
        self._newest = newest = (self._newest - 1) % self._length
        self._ring[newest] = self._ring[newest + self._length] = value
        self.count += 1

    def latest(self) -> Vector:
        """A view, newest first. It holds zeros past `count`."""
        return self._ring[self._newest : self._newest + self._length]
