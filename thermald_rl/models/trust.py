"""How much of a forecast change to believe, going by how its recent ones turned out."""

from collections import deque

FORGETTING = 0.98  # looks back about 50 samples: a program phase


class Trust:
    """The least-squares gain, between 0 and 1, from forecast changes to real ones.

    On a program unlike any it was trained on, a network's changes are noise; the gain then falls
    to 0, which leaves the last reading.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._values: deque[float] = deque(maxlen=horizon)
        self._changes: deque[float] = deque(maxlen=horizon)
        self._agreement = 0.0
        self._energy = 0.0

    def interrupt(self) -> None:
        """Forecasts made before a gap are never judged."""
        self._values.clear()
        self._changes.clear()

    def update(self, value: float, change: float) -> float:
        """The mean of the next `horizon` values, given the change that was forecast for it."""
        values, changes = self._values, self._changes
        if len(values) == self._horizon:
            real = (sum(values) - values[0] + value) / self._horizon - values[0]
            self._agreement = FORGETTING * self._agreement + changes[0] * real
            self._energy = FORGETTING * self._energy + changes[0] * changes[0]
        values.append(value)
        changes.append(change)
        if self._agreement <= 0:
            return value
        # Earlier forecasts that are still open have proved nothing yet.
        energy = self._energy + max(0.0, sum(c * c for c in changes) - change * change)
        return value + (change if self._agreement >= energy else change * self._agreement / energy)
