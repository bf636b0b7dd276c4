"""The voltage at each frequency: assumed, since sysfs shows none, unless a recording has it."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

# The device trees of the Exynos 5422, RK3399, RK3588 and S922X stay near 0.7 of the top voltage up
# to about a third of the top frequency, then rise faster than in proportion.
FLOOR = 0.7
KNEE = 0.35
CURVATURE = 1.5
SETTLED_READINGS = 64  # at one step; more would not change their mean


def assumed_volts(khz: float, top_khz: float) -> float:
    """The voltage at `khz`, as a share of the voltage at `top_khz`."""
    rise = max(0.0, (khz / top_khz - KNEE) / (1 - KNEE))
    return float(FLOOR + (1 - FLOOR) * rise**CURVATURE)


class Voltages:
    """V² at each step, in the scale of the assumed curve, which readings bend and do not shift."""

    def __init__(self, steps_khz: Sequence[int]) -> None:
        self._steps_khz = steps_khz
        self._assumed = [assumed_volts(khz, steps_khz[-1]) for khz in steps_khz]
        self.squares = [volts**2 for volts in self._assumed]
        self._readings: dict[int, tuple[int, float]] = {}  # step -> their number and sum

    def update(self, khz: float, volts: float) -> bool:
        """True where `squares` has changed."""
        step = min(bisect_left(self._steps_khz, khz), len(self._steps_khz) - 1)
        count, total = self._readings.get(step, (0, 0.0))
        if count == SETTLED_READINGS or not volts > 0:
            return False
        self._readings[step] = count + 1, total + volts
        if count & (count + 1):  # only when their number has doubled
            return False
        ratios = {at: sum_ / n / self._assumed[at] for at, (n, sum_) in self._readings.items()}
        known, first = sorted(ratios), next(iter(ratios.values()))
        bend = np.interp(range(len(self._assumed)), known, [ratios[at] / first for at in known])
        self.squares = ((bend * self._assumed) ** 2).tolist()
        return True
