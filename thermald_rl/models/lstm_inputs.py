"""From readings to the LSTM's inputs: equations 2 and 3 of Sagi et al., then scaling."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from thermald_rl.models.voltage import assumed_volts

# Bounds that keep every product finite, whatever a model file holds.
Amount = Annotated[float, (-1e30, 1e30)]
Positive = Annotated[float, (1e-30, 1e30)]

MAX_KHZ = 100_000_000
LAGS = 3  # of each signal's change, for the linear term
LOG_FLOOR = 0.3  # of a counter's typical rate: changes far below it do not move power
LEVEL_LIMIT = 2.0  # the training range is -1 to 1; beyond this the network would only guess
SWING_RATE = 0.15  # the recent swing of power looks back about seven samples
SWING_FLOOR = 0.03  # in typical steps; keeps a constant reading from dividing by zero


class OperatingPoint(NamedTuple):
    khz: Annotated[int, (1, MAX_KHZ)]
    volts: Annotated[float, (0.01, 100)]
    static_w: Amount


class Scale(NamedTuple):
    """One signal as the training rows showed it."""

    middle: Amount
    half_range: Positive
    step: Positive  # RMS change from one sample to the next


class Features(NamedTuple):
    network: list[float]
    linear: list[float]
    swing: float  # recent RMS change of power, in typical steps


def operating_point(points: Sequence[OperatingPoint], khz: float) -> tuple[float, float]:
    """f·V² in GHz·V², and static watts. Beyond the table, voltage follows the assumed curve."""
    above = bisect_left(points, khz, key=lambda point: point.khz)
    if 0 < above < len(points):
        low, high = points[above - 1], points[above]
        share = (khz - low.khz) / (high.khz - low.khz)
        volts = low.volts + share * (high.volts - low.volts)
        static_w = low.static_w + share * (high.static_w - low.static_w)
    else:
        edge = points[-1 if above else 0]
        top_khz = max(khz, points[-1].khz)
        ratio = assumed_volts(khz, top_khz) / assumed_volts(edge.khz, top_khz)
        volts, static_w = edge.volts * ratio, edge.static_w * ratio**2
    return khz / 1e6 * volts**2, static_w


def compress(rate: float, typical: float) -> float:
    """Counters span orders of magnitude between programs; their logarithms do not."""
    return math.log(max(rate, 0.0) / typical + LOG_FLOOR)


def network_inputs(signals: int) -> int:
    return 2 * signals + 3


class Encoder:
    """Gives each signal's level and change. The first signal is power."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        self._scales = scales
        self.reset()

    def reset(self) -> None:
        self._last: Sequence[float] | None = None
        self._linear = [0.0] * (LAGS * len(self._scales))
        self._variance = 0.0
        self._excess = 0.0  # of power over its recent mean

    def update(self, signals: Sequence[float]) -> Features:
        last, self._last = self._last or signals, signals
        levels, changes = [], []
        for value, before, scale in zip(signals, last, self._scales, strict=True):
            level = (value - scale.middle) / scale.half_range
            levels.append(level if abs(level) < LEVEL_LIMIT else math.copysign(LEVEL_LIMIT, level))
            changes.append(math.asinh((value - before) / scale.step))
        change = (signals[0] - last[0]) / self._scales[0].step
        self._variance += SWING_RATE * (change * change - self._variance)
        self._excess = (1 - SWING_RATE) * (self._excess + change)
        swing = math.sqrt(self._variance + SWING_FLOOR**2)
        self._linear = [change, *changes[1:], *self._linear[: -len(changes)]]
        network = [*levels, *changes, math.log(swing) / 2, change / swing, self._excess / swing]
        return Features(network, self._linear, swing)
