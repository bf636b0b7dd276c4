"""A fitted response, laid out so that one product a sample gives every prediction."""

from typing import NamedTuple

import numpy as np

from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import LEVEL_S, Bank
from thermald_rl.models.thermal.response import Response, widened

# The horizon is the shortest over which full heat makes this rise. With less, the sensor's noise
# would throw the states about; with more, a burst would be slowed before it need be.
RISE_C = 4.5
HORIZONS_S = (0.6, 0.8, 1.1, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
LONGEST_TREND_S = 10.0
SOON_S = 0.12  # a period, and the time to act on its sample
LASTING_S = 70.0  # over which the devices' heats are priced
FIERCE_S = 0.7  # over which the fastest rise is taken
LEAST_SPOT_C = 0.2  # at full heat: whatever the readings say, a device warms its own sensor


class Outputs(NamedTuple):
    """Of one sensor."""

    ahead_c: float  # the die at the horizon, with no more heat
    soon_c: float  # the same after a period
    explained_c: float  # the part of the reading that heat explains
    rest_c: float  # the rest of it, smoothed: the room, a fan, and the model's errors
    drift_c_per_s: float  # of that rest
    slope_c_per_s: float  # of the reading


class Gains(NamedTuple):
    """Of one sensor. A rise is the degrees for a unit of the total heat, and of the spot."""

    ahead: list[float]  # the rise at the horizon
    soon: list[float]
    lasting: list[float]
    coupling: list[float]  # by group
    horizon_s: float
    full_rise_c: float  # at the horizon, of full heat
    doubt: float
    noise_c: float


class Predictor:
    def __init__(self, response: Response, full: Vector) -> None:
        """`full` is each sensor's total heat and spot at full load."""
        each = np.ones(len(full))
        horizon_s = HORIZONS_S[-1] * each
        for shorter_s in reversed(HORIZONS_S[:-1]):
            horizon_s[response.full_rise_c(shorter_s * each, full) >= RISE_C] = shorter_s
        horizon_s += response.lag_s

        def rise(after_s: Vector) -> Vector:
            total_c, spot_c = response.rise(after_s)
            least_c = LEAST_SPOT_C * np.minimum(after_s, 1.0) / full[:, 1]
            spot_c = np.maximum(spot_c, least_c - total_c)
            return np.column_stack([total_c, spot_c])

        rises = [rise(after_s) for after_s in (horizon_s, SOON_S * each, LASTING_S * each)]
        full_rise_c, doubt = (rises[0] * full).sum(1), np.minimum(response.doubt, 1.0)
        columns = (*rises, response.coupling, horizon_s, full_rise_c, doubt, response.noise_c)
        self.gains = list(map(Gains, *(column.tolist() for column in columns)))
        self.fastest_c_per_s = float(response.full_rise_c(FIERCE_S * each, full).max()) / FIERCE_S
        self._readout = _readout(response, horizon_s)

    def read(self, bank: Bank) -> list[Outputs]:
        state = bank.state.reshape(len(self._readout), -1, 1)
        return list(map(Outputs._make, (self._readout @ state)[:, :, 0].tolist()))


def _readout(response: Response, horizon_s: Vector) -> Vector:
    """From the bank's row, level and trend to each sensor's outputs."""
    sensors = len(horizon_s)
    explained = widened(response.reading, response.coupling)
    reading = np.zeros_like(explained)
    reading[:, -1] = 1.0
    rest = reading - explained
    readout = np.zeros((sensors, len(Outputs._fields), 3, explained.shape[1]))
    ahead, soon, explains, rests, drift, slope = readout.transpose(1, 2, 0, 3)
    for output, after_s in ((ahead, horizon_s), (soon, np.full(sensors, SOON_S))):
        trend_s = np.minimum(after_s + response.lag_s, LONGEST_TREND_S)
        output[0] = widened(response.left(after_s), response.coupling)
        output[1], output[2] = rest, rest * (1 + trend_s / LEVEL_S)[:, None]
    explains[0], rests[1:], drift[2] = explained, rest, rest / LEVEL_S
    slope[0], slope[1] = reading / LEVEL_S, -reading / LEVEL_S
    return readout.reshape(sensors, len(Outputs._fields), -1)
