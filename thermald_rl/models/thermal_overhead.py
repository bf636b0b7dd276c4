"""The thermal overhead of Das et al., equation 1, in both of its forms."""

from collections import deque

from thermald_rl.models.ewma import Ewma
from thermald_rl.models.wear import cycling_stress

MAX_READINGS = 2000
# The paper says what ω depends on, and gives no formula. Here it grows from MIN_OMEGA as the peak
# comes within NEAR_C of the limit, and with the share of recent intervals that reached it.
MIN_OMEGA = 0.25
NEAR_C = 10.0
REACHED_GAMMA = 0.1


class ThermalOverhead:
    """Gathers an interval's readings."""

    def __init__(self, cycling: bool) -> None:
        self.omega = MIN_OMEGA
        self._cycling = cycling
        self._temps_c: deque[float] = deque(maxlen=MAX_READINGS)
        self._reached = Ewma(REACHED_GAMMA)

    def update(self, temp_c: float) -> None:
        self._temps_c.append(temp_c)

    def clear(self) -> None:
        self._temps_c.clear()

    def close(self, limit_c: float) -> float:
        """The overhead since the last call. Without a reading it is 0."""
        temps_c = list(self._temps_c)
        self.clear()
        if not temps_c:
            return 0.0
        if self._cycling:
            return cycling_stress(temps_c)
        peak_c = max(temps_c)
        nearness = min(1.0, max(0.0, 1 - (limit_c - peak_c) / NEAR_C))
        self.omega = MIN_OMEGA + nearness / 2 + self._reached.update(float(peak_c >= limit_c))
        return sum(temps_c) / len(temps_c) + self.omega * peak_c
