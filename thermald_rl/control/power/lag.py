"""Finds by how many samples a rail's readings trail the load."""

from collections.abc import Sequence

LAGS = 4  # tried: 0 to 3
KEEP = 0.98  # at each reading before which the load moved
PREFERENCE = 1.5  # a longer lag must fit this much better: under a periodic load several fit
MOVED = 0.05  # of the load


class Lag:
    """Correlates each change of the reading with the load's change, at every lag."""

    def __init__(self) -> None:
        self.samples = 0
        self._scores = [0.0] * LAGS
        self._loads: Sequence[float] = ()

    def update(self, watts: float, earlier_w: float, loads: Sequence[float]) -> None:
        """`loads` is the load now and at each earlier sample; call it at each new reading."""
        before, self._loads = self._loads, loads
        if not before or max(*loads, *before) * (1 - MOVED) <= min(*loads, *before):
            return
        change = (watts - earlier_w) / (watts + earlier_w)  # bounded, so no one reading decides
        moves = zip(self._scores, loads, before, strict=True)
        self._scores = scores = [KEEP * score + change * (a - b) for score, a, b in moves]
        self.samples = 0
        for lag in range(1, LAGS):
            if scores[lag] > PREFERENCE * max(scores[self.samples], -min(scores), 0.0):
                self.samples = lag
