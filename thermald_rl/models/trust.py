"""How much of a forecast change to believe, going by how its recent ones turned out."""

import math
from collections import deque

FORGETTING = 0.99  # looks back about 100 samples: a program phase
MEAN_RATE = 0.07  # the recent mean looks back a little further than the longer horizon
YOUNG_OUTCOMES = 32  # gains from fewer are luck, so they are scaled down


class Trust:
    """Two least-squares gains between 0 and 1: on the forecast change, and on the way back to the
    recent mean.

    On a program unlike any it was trained on, a network's changes are noise. Their gain then falls
    to 0, which leaves the last reading, smoothed as far as that has helped.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._values: deque[float] = deque(maxlen=horizon)
        self._changes: deque[float] = deque(maxlen=horizon)
        self._pulls: deque[float] = deque(maxlen=horizon)
        # Recent sums of products of the change (c), the pull to the mean (p) and the outcome (y).
        self._cc = self._cp = self._pp = self._cy = self._py = 0.0
        self._size = self._samples = 0.0
        self._outcomes = 0

    def interrupt(self) -> None:
        """Forecasts made before a gap are never judged."""
        for past in (self._values, self._changes, self._pulls):
            past.clear()

    def update(self, value: float, change: float) -> float:
        """The mean of the next `horizon` values, given the change that was forecast for it."""
        values, changes, pulls = self._values, self._changes, self._pulls
        pull = (1 - MEAN_RATE) * (pulls[-1] + values[-1] - value) if values else 0.0
        if len(values) == self._horizon:
            outcome = (sum(values) - values[0] + value) / self._horizon - values[0]
            self._learn(changes[0], pulls[0], outcome)
            self._outcomes += 1
        values.append(value)
        changes.append(change)
        pulls.append(pull)
        # One typical sample counts against both gains, as do forecasts that are still open.
        doubt = self._size + (self._horizon - 1) * (abs(changes[0]) + abs(change)) / 4
        cc, pp, cp = self._cc + doubt, self._pp + doubt, self._cp
        if (determinant := cc * pp - cp * cp) <= 0:
            return value
        gain = _share((self._cy * pp - self._py * cp) / determinant)
        smoothing = _share((self._py - gain * cp) / pp)
        move = _share((self._cy - smoothing * cp) / cc) * change + smoothing * pull
        return value + move * min(1.0, self._outcomes / YOUNG_OUTCOMES) ** 2

    def _learn(self, change: float, pull: float, outcome: float) -> None:
        # A sample weighs as its size and not its square, so that one jump does not set the gains.
        if size := math.hypot(change, pull, outcome):
            c, p = change / size, pull / size
            self._cc = FORGETTING * self._cc + c * change
            self._cp = FORGETTING * self._cp + c * pull
            self._pp = FORGETTING * self._pp + p * pull
            self._cy = FORGETTING * self._cy + c * outcome
            self._py = FORGETTING * self._py + p * outcome
            self._samples = FORGETTING * self._samples + 1
            self._size += (size - self._size) / self._samples


def _share(gain: float) -> float:
    return 0.0 if gain < 0 else 1.0 if gain > 1 else gain
