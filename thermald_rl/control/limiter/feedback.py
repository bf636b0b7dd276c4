"""The law that needs no model: a PI loop whose integral is the heat allowed of late.

It works in shares of the board's full heat, in which boards differ far less than in watts or
hertz. The integral follows what the load could use, so it cannot wind up while the board idles.
"""

import math

from thermald_rl.control.limiter.heat import Bound, Heat

BAND_C = 8.0  # the error that moves the heat by all of its range
INTEGRAL_S = 3.0
SMOOTHING_S = 0.15
LOOKAHEAD_S = 1.0  # at the present slope, for a sensor that is rising
SLOPE_S = 1.0
NOISE_C_PER_S = 0.4  # a slope that a sensor's steps can make up
FASTEST_C_PER_S = 25.0  # that a sudden full load is feared to cause
SPOT_SHARE = 0.5  # of a quick rise
MARGIN_C = 0.4


class Feedback:
    """For one sensor."""

    def __init__(self, near: int) -> None:
        self._near = near
        self._total = self._spot = 0.0
        self._smooth_c = self._slow_c = math.nan

    def update(self, reading_c: float, heat: Heat, dt_s: float) -> None:
        if dt_s <= 0 or math.isnan(self._smooth_c):
            self._smooth_c = self._slow_c = reading_c
            return
        self._smooth_c += (reading_c - self._smooth_c) * dt_s / (dt_s + SMOOTHING_S)
        self._slow_c += (self._smooth_c - self._slow_c) * dt_s / (dt_s + SLOPE_S)
        share = dt_s / (dt_s + INTEGRAL_S)
        self._total += (heat.total - self._total) * share
        self._spot += (heat.spots[self._near] - self._spot) * share

    def bound(self, aim_c: float, full: Heat) -> Bound:
        """On the present load."""
        return self._bound(BAND_C, aim_c - MARGIN_C - self._coming_c(), full)

    def sudden_bound(self, peak_c: float, full: Heat, period_s: float) -> Bound:
        """On a full load that starts now and goes unseen for a period."""
        return self._bound(FASTEST_C_PER_S * period_s, peak_c - self._coming_c(), full)

    def _coming_c(self) -> float:
        slope_c_per_s = (self._smooth_c - self._slow_c) / SLOPE_S
        return self._smooth_c + LOOKAHEAD_S * max(slope_c_per_s - NOISE_C_PER_S, 0.0)

    def _bound(self, band_c: float, spare_c: float, full: Heat) -> Bound:
        total_c = band_c * (1 - SPOT_SHARE) / full.total
        spot_c = band_c * SPOT_SHARE / full.spots[self._near]
        room_c = spare_c + total_c * self._total + spot_c * self._spot
        return Bound(self._near, total_c, spot_c, room_c)
