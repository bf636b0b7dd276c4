"""One controlling sensor: what the thermal model predicts of it, and the margin that doubt adds."""

import math
from collections.abc import Sequence
from operator import mul

from thermald_rl.control.limiter.allocator import Constraint
from thermald_rl.control.power.model import Demand
from thermald_rl.models.thermal.predictor import Gains, Outputs

MARGIN_C = 0.08
SUDDEN_SLACK_C = 0.6  # how far past its limit a load that starts unseen may take a die
# Doubt is the standard error of the model's rise, as a share of it. The margin widens with it by
# a distance, and by the rise of a time. A sudden load is feared to be that many times fiercer.
DOUBT_C, DOUBT_S, DOUBT_FACTOR = 0.2, 1.0, 3.0
# It also widens by a multiple of any warming that the model did not foresee, for a while.
SURPRISE_FACTOR, SURPRISE_S = 2.0, 1.0
# Such warming is one error beyond the sensor's noise, or a smaller one that lasts.
ERROR_SIGMAS, BIAS_SIGMAS, BIAS_S, MOST_NOISE_C = 2.5, 0.7, 0.5, 0.4
# Far from its limit, a slow board can be slowed later, so it may head past by some of that gap.
NEAR_C, QUICK_HORIZON_S = 0.5, 1.5
NEGLIGIBLE = 0.1  # a device whose heat warms a sensor this little, beside another's, does not


class SensorModel:
    gains: Gains

    def __init__(self, name: str, watched: tuple[int, ...]) -> None:
        """`watched` holds the devices whose hot spots it feels."""
        self.name, self.watched = name, watched
        self.reading_c = 0.0
        self.coupling: Sequence[float] = ()  # by device
        self.lasting: Sequence[float] = ()  # by device: the rise that it makes from afar
        self.ahead_c = self.soon_c = 0.0  # the die then, with the margin, if the heat stays
        self.margin_c = self._surprise_c = self._bias_c = 0.0
        self._total = self._spot = 0.0

    def update(
        self, reading_c: float, outputs: Outputs, heat: Sequence[float], spot: float, dt_s: float
    ) -> None:
        self.reading_c, gains = reading_c, self.gains
        noise_c = min(gains.noise_c, MOST_NOISE_C)
        error_c = reading_c - outputs.explained_c - outputs.rest_c
        self._bias_c += (error_c - self._bias_c) * dt_s / (dt_s + BIAS_S)
        self._surprise_c = max(
            self._surprise_c * math.exp(-dt_s / SURPRISE_S),
            error_c - ERROR_SIGMAS * noise_c,
            self._bias_c - BIAS_SIGMAS * noise_c,
        )
        doubt_c = gains.doubt * (DOUBT_C + DOUBT_S * max(outputs.slope_c_per_s - noise_c, 0.0))
        self.margin_c = MARGIN_C + doubt_c + SURPRISE_FACTOR * self._surprise_c
        self._total, self._spot = sum(map(mul, self.coupling, heat)), spot
        self.ahead_c = self._cautious_c(outputs.ahead_c + self._rise_c(gains.ahead))
        self.soon_c = self._cautious_c(outputs.soon_c + self._rise_c(gains.soon))

    def ahead(self, limit_c: float, demand: Demand, spot_shares: Sequence[float]) -> Constraint:
        """At its horizon, under the present load."""
        room_c = limit_c - self.ahead_c + self._rise_c(self.gains.ahead)
        slowness = max(1 - QUICK_HORIZON_S / self.gains.horizon_s, 0.0) * (1 - self.gains.doubt)
        room_c += slowness * max(limit_c - self.soon_c - NEAR_C, 0.0)
        return self._constraint(self.gains.ahead, room_c, demand, spot_shares)

    def sudden(self, limit_c: float, spare: Demand, spot_shares: Sequence[float]) -> Constraint:
        """At the next sample, on the heat that idle cores would add."""
        room_c = max(limit_c - self.soon_c, 0.0) + SUDDEN_SLACK_C
        room_c /= 1 + DOUBT_FACTOR * self.gains.doubt
        return self._constraint(self.gains.soon, room_c, spare, spot_shares)

    def _cautious_c(self, predicted_c: float) -> float:
        """A fall that the model predicts is counted on only as far as the model is sure."""
        fall_c = max(self.reading_c - MOST_NOISE_C - predicted_c, 0.0)
        return predicted_c + self.gains.doubt * fall_c + self.margin_c

    def _rise_c(self, rise: Sequence[float]) -> float:
        return rise[0] * self._total + rise[1] * self._spot

    def _constraint(
        self, rise: Sequence[float], room_c: float, demand: Demand, spot_shares: Sequence[float]
    ) -> Constraint:
        (total_c, spot_c), lasting_c = rise, self.gains.lasting[1]
        gains, prices = [], []
        for coupling, afar, share in zip(self.coupling, self.lasting, spot_shares, strict=True):
            gains.append(total_c * coupling + spot_c * share)
            prices.append(afar + lasting_c * share)
        least = NEGLIGIBLE * max(prices)
        return Constraint(
            self.name,
            list(map(mul, gains, demand.gain)),
            room_c - sum(map(mul, gains, demand.static)),
            [own * gain * (own > least) for own, gain in zip(prices, demand.gain, strict=True)],
        )
