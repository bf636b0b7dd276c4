"""The load that is forecast over the limiter's horizon, as a ratio to the present one."""

import math

from thermald_rl.control.parts import PowerModel

SWING = 0.25  # of the load: a change that makes it worth forecasting
UNSTEADY_S = 60.0
MOST_STEPS = 20
# A forecast rise is acted on. A fall is not: a wrong one would pass the limit.
LEAST_RATIO, MOST_RATIO = 1.0, 1.2


class Foresight:
    """A steady load is its own forecast, so the forecaster runs only on one that swings."""

    def __init__(self) -> None:
        self._load = 0.0
        self._falls_s = (-math.inf, -math.inf)

    def ratio(self, power: PowerModel, load: float, time_s: float, steps: int) -> float:
        """`load` is the heat that would be drawn with no cap."""
        if abs(load - self._load) > SWING * max(load, self._load):
            if load < self._load:
                self._falls_s = (self._falls_s[1], time_s)
            self._load = load
        if not 0 <= time_s - self._falls_s[0] < UNSTEADY_S:
            return 1.0
        ratios = power.outlook(min(max(steps, 1), MOST_STEPS))
        return min(max(sum(ratios) / len(ratios), LEAST_RATIO), MOST_RATIO)
