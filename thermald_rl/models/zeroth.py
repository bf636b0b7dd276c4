"""The zeroth algorithm, from which RTDP grew: the mean of what followed every close match."""

import numpy as np

from thermald_rl.models.history import History
from thermald_rl.models.rtdp import WINDOW, continuation
from thermald_rl.models.solver import Vector


class Zeroth:
    """Compares `length` values, `delay` apart, by Manhattan distance. Defaults are the paper's."""

    def __init__(
        self, length: int = 31, delay: int = 1, radius: float = 0.151, window: int = WINDOW
    ) -> None:
        self._ages = np.arange(1, length + 1) * delay - 1
        self._span, self._radius, self._window = length * delay, radius, window
        self._history = History(window)

    def update(self, x: float) -> float | None:
        """The next value, or None where no stretch of the past is within the radius."""
        self._history.append(x)
        path = self.forecast(1)
        return None if path is None else path.item()

    def forecast(self, steps: int) -> Vector | None:
        """The next values. A match that runs into the present starts over, as a period would."""
        past = self._history.latest()
        shifts = np.arange(1, min(self._history.count, self._window) - self._span + 1)[:, None]
        distances = np.abs(past[self._ages + shifts] - past[self._ages]).sum(axis=1)
        close = shifts[distances <= self._radius, 0]
        return continuation(past, close, steps) if len(close) else None
