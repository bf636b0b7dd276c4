"""The thermal model in the loop: it follows the sensors, and says how much heat each can take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermald_rl.control.executor import Executor
from thermald_rl.control.limiter.heat import Bound, Heat
from thermald_rl.control.limiter.learning import Evidence, Learning
from thermald_rl.control.limiter.record import Record
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import LEVEL_S, READING, WIDTH, Bank
from thermald_rl.models.thermal.response import Response

# The horizon is the shortest over which full heat makes this rise. With less, the sensor's noise
# would throw the caps about; with more, a burst would be slowed before it need be.
RISE_C = 4.5
HORIZONS_S = (0.6, 0.8, 1.1, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
LONGEST_TREND_S = 10.0
SUDDEN_S = 0.12  # a period, and the time to act on its sample
LASTING_S = 30.0  # over which the policies' heats are priced
MOST_DOUBT, MOST_DOUBT_ONCE_SURE = 0.8, 1.2
MARGIN_C = 0.15
SPOT_COST, SPOT_COSTS = 1.5, (0.7, 3.0)
FIERCE_S = 0.7  # over which the fastest rise is taken


class _Gains(NamedTuple):
    """One sensor's rises for a unit of heat."""

    total_c: float
    spot_c: float
    sudden_total_c: float
    sudden_spot_c: float


class ThermalModel:
    def __init__(self, nears: Sequence[int], executor: Executor) -> None:
        """`nears` holds the policy whose spot each sensor feels."""
        self._nears = nears
        self.learning = Learning(len(nears), executor)
        self.record = Record(len(nears))
        self.spot_cost = SPOT_COST
        self.fastest_c_per_s = 0.0
        self.horizon_s = HORIZONS_S[0]
        self._bank: Bank | None = None
        self._readings_c = [0.0] * len(nears)
        self._full = np.ones((len(nears), 2))
        self._readout: Vector | None = None
        self._gains: list[_Gains] = []
        self._sure = [False] * len(nears)
        self._heat = Heat(0.0, ())
        self._outputs: list[list[float]] = []

    def set_full(self, full: Heat) -> None:
        self._full = np.array([(full.total, full.spots[near]) for near in self._nears])

    def update(self, readings_c: Sequence[float | None], heat: Heat, dt_s: float) -> None:
        """A sensor with no reading is held where it was, and teaches nothing."""
        missing = []
        for sensor, reading_c in enumerate(readings_c):
            if reading_c is None:
                missing.append(sensor)
            else:
                self._readings_c[sensor] = reading_c
        total, spots = self._heat = heat
        signals = [
            (total, spots[n], 0.0, c) for n, c in zip(self._nears, self._readings_c, strict=True)
        ]
        if self._bank is not None and dt_s <= 0:
            self.recall(self.learning.evidence)
        if self._bank is None:
            self._bank = Bank(signals)
        else:
            row = self._bank.update(signals, dt_s)
            if missing:
                row[missing] = 0.0
            self.learning.add(row, dt_s)
        if response := self.learning.refit(self._full):
            self._adopt(response)
        if self._readout is not None:
            state = self._bank.state.reshape(len(signals), -1, 1)
            self._outputs = (self._readout @ state)[:, :, 0].tolist()
            self.record.update(readings_c, self._outputs, dt_s)

    def recall(self, evidence: Evidence) -> None:
        """Start afresh from this evidence: the filters' past no longer counts."""
        self.learning.recall(evidence)
        self._bank = self._readout = None
        self._sure = [False] * len(self._nears)

    def trusted(self, sensor: int) -> bool:
        return self._sure[sensor] and not self.record.failing[sensor]

    def predicted_peak_c(self) -> float:
        """The hottest trusted die at its horizon, if the heat stays as it is."""
        trusted = filter(self.trusted, range(len(self._nears)))
        return max(self.bounds(sensor, MARGIN_C, 0.0)[0].excess_c(self._heat) for sensor in trusted)

    def bounds(self, sensor: int, limit_c: float, peak_c: float) -> tuple[Bound, Bound]:
        """On the present load and on a sudden full one, for a sensor that is trusted."""
        gains = self._gains[sensor]
        near, (ahead_c, soon_c, *_) = self._nears[sensor], self._outputs[sensor]
        return (
            Bound(near, gains.total_c, gains.spot_c, limit_c - MARGIN_C - ahead_c),
            Bound(near, gains.sudden_total_c, gains.sudden_spot_c, peak_c - soon_c),
        )

    def _adopt(self, response: Response) -> None:
        each = np.ones(len(self._nears))
        horizon_s = HORIZONS_S[-1] * each
        for shorter_s in reversed(HORIZONS_S[:-1]):
            rise_c = response.full_rise_c(shorter_s * each, self._full)
            horizon_s[rise_c >= RISE_C] = shorter_s
        horizon_s += response.lag_s
        rises = np.column_stack([*response.rise(horizon_s), *response.rise(SUDDEN_S * each)])
        most_doubt = np.where(self._sure, MOST_DOUBT_ONCE_SURE, MOST_DOUBT)
        sure = self._sure = (response.doubt < most_doubt).tolist()
        self._gains = [_Gains(*own) for own in rises.tolist()]
        self._readout = _readout(response, horizon_s)
        self.horizon_s = float(horizon_s.min())
        self.record.restart(response.noise_c.tolist())
        if any(sure):
            rise_c = response.full_rise_c(FIERCE_S * each, self._full)
            self.fastest_c_per_s = float(rise_c[sure].max()) / FIERCE_S
            total_c, spot_c = response.rise(LASTING_S * each)
            cost = float(spot_c[sure].sum() / max(total_c[sure].sum(), 1e-9))
            self.spot_cost = min(max(cost, SPOT_COSTS[0]), SPOT_COSTS[1])


def _readout(response: Response, horizon_s: Vector) -> Vector:
    """From the bank's state to each sensor's outputs.

    They are: the die with no more heat, at the horizon and after a period; the part of the reading
    that heat explains; the rest of it; and how fast that rest drifts.
    """
    sensors = len(horizon_s)
    rest = np.column_stack([-response.reading, np.ones(sensors)])
    readout = np.zeros((sensors, 5, 3, WIDTH))
    for output, after_s in enumerate((horizon_s, np.full(sensors, SUDDEN_S))):
        readout[:, output, 0, :READING] = response.left(after_s)
        readout[:, output, 1] = rest
        trend_s = np.minimum(after_s + response.lag_s, LONGEST_TREND_S)
        readout[:, output, 2] = rest * (1 + trend_s / LEVEL_S)[:, None]
    readout[:, 2, 0, :READING] = response.reading
    readout[:, 3, 1] = readout[:, 3, 2] = rest
    readout[:, 4, 2] = rest / LEVEL_S
    return readout.reshape(sensors, 5, -1)
