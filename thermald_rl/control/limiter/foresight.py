"""The load that is forecast over the limiter's horizon, as a ratio to the present one."""

from thermald_rl.control.parts import PowerModel

SWING = 0.25  # of the load: a change that makes it worth forecasting
UNSTEADY_S = 60.0
MOST_STEPS = 20
# A wrong forecast of a fall costs heat, and one of a rise costs speed.
LEAST_RATIO, MOST_RATIO = 0.7, 1.0


class Foresight:
    """A steady load is its own forecast, so the forecaster runs only after the load has swung."""

    def __init__(self) -> None:
        self._load = 0.0
        self._swings_s = [-UNSTEADY_S * 2] * 2

    def ratio(self, power: PowerModel, load: float, time_s: float, steps: int) -> float:
        """`load` is the heat that would be drawn with no cap."""
        if abs(load - self._load) > SWING * max(load, self._load):
            if load < self._load:
                self._swings_s = [self._swings_s[1], time_s]
            self._load = load
        if not 0 <= time_s - self._swings_s[0] < UNSTEADY_S:
            return 1.0
        ratios = power.outlook(min(max(steps, 1), MOST_STEPS))
        return min(max(sum(ratios) / len(ratios), LEAST_RATIO), MOST_RATIO)
