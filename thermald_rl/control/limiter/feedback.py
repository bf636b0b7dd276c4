"""The law that needs no model: a PI loop whose integral is the heat allowed of late.

It works in shares of the heat that the board can bear, in which boards differ far less than in
watts or hertz. The integral follows what the load could use, so it does not wind up while idle.
"""

from thermald_rl.control.limiter.heat import Bound, Heat

BAND_C = 5.0  # the error that doubles the heat, or takes it to nothing
LEAST_REACH = 0.2
INTEGRAL_S = 5.0
MARGIN_C = 0.4
SMOOTHING_S = 0.15
# A rising sensor is taken to be where it will be shortly.
LOOKAHEAD_S, MOST_AHEAD_C = 4.0, 4.0
SLOPE_S = 3.0
NOISE_C_PER_S = 0.05  # a slope that a sensor's steps can make up
SUDDEN_C = 4.0  # by which a sudden full load is feared to raise the die in one period
SPOT_SHARE = 0.5  # of a quick rise


class Feedback:
    """For one sensor."""

    def __init__(self, near: int) -> None:
        self._near = near
        self._total = self._spot = 0.0
        self._smooth_c = self._slow_c = 0.0
        self._started = False

    def update(self, reading_c: float | None, heat: Heat, dt_s: float) -> None:
        share = dt_s / (dt_s + INTEGRAL_S)
        self._total += (heat.total - self._total) * share
        self._spot += (heat.spots[self._near] - self._spot) * share
        if reading_c is None:
            return
        if dt_s <= 0 or not self._started:
            self._smooth_c, self._slow_c, self._started = reading_c, reading_c, True
        self._smooth_c += (reading_c - self._smooth_c) * dt_s / (dt_s + SMOOTHING_S)
        self._slow_c += (self._smooth_c - self._slow_c) * dt_s / (dt_s + SLOPE_S)

    def bounds(
        self, limit_c: float, peak_c: float, full: Heat, reach: float
    ) -> tuple[Bound, Bound]:
        """On the present load and on a sudden full one. `reach` is the share now allowed."""
        slope_c_per_s = (self._smooth_c - self._slow_c) / SLOPE_S - NOISE_C_PER_S
        coming_c = self._smooth_c + min(max(LOOKAHEAD_S * slope_c_per_s, 0.0), MOST_AHEAD_C)
        return (
            self._bound(BAND_C / max(reach, LEAST_REACH), limit_c - MARGIN_C - coming_c, full),
            self._bound(SUDDEN_C, peak_c - self._smooth_c, full),
        )

    def _bound(self, band_c: float, spare_c: float, full: Heat) -> Bound:
        total_c = band_c * (1 - SPOT_SHARE) / full.total
        spot_c = band_c * SPOT_SHARE / full.spots[self._near]
        room_c = spare_c + total_c * self._total + spot_c * self._spot
        return Bound(self._near, total_c, spot_c, room_c)
