"""The trained LSTM as a member of the forecast mix: samples in, watts out."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, NamedTuple

from thermald_rl.models.forecast_measures import Measures
from thermald_rl.models.lstm import Dense, Lstm
from thermald_rl.models.lstm_inputs import (
    LAGS,
    MAX_KHZ,
    Encoder,
    OperatingPoint,
    Positive,
    Scale,
    compress,
    network_inputs,
    operating_point,
)
from thermald_rl.models.trust import Trust
from thermald_rl.records import Sample, policy_name

HORIZONS = (1, 10)  # samples over which power is averaged
PERIOD_TOLERANCE = 1.6  # factor; passes jitter, but not half or double the rate
PATIENCE = 5  # unusable samples in a row before the user is told
MAX_EVENTS = 16
MAX_NAME = 200
MAX_LAYERS = 12  # the paper's deepest
MAX_WEIGHT = 1e6  # trained weights stay near 1

EventName = Annotated[str, (1, MAX_NAME)]


class Inputs(NamedTuple):
    """What a model reads beside power."""

    period_s: Positive
    events: Annotated[dict[EventName, Positive], (0, MAX_EVENTS)]  # typical rates
    util_cpus: tuple[int, ...]  # their mean utilisation is an input
    policy: int | None  # whose frequency scales everything
    points: tuple[OperatingPoint, ...]  # of that policy, rising

    def columns(self) -> list[str]:
        """The inputs, named as in a trace."""
        return [
            *([] if self.policy is None else [f"freq_khz.{self.policy}"]),
            *(f"util.{cpu}" for cpu in self.util_cpus),
            *(f"count.{event}" for event in self.events),
        ]

    def signal_count(self) -> int:
        return 1 + len(self.events) + bool(self.util_cpus) + (self.policy is not None)

    def suits(self, dt_s: float) -> bool:
        return self.period_s / PERIOD_TOLERANCE <= dt_s <= self.period_s * PERIOD_TOLERANCE


class TrainedModel(NamedTuple):
    """All that `train` finds."""

    inputs: Inputs
    scales: tuple[Scale, ...]
    layers: Annotated[tuple[Dense, ...], (1, MAX_LAYERS)]
    head: Dense
    linear: Dense
    held_out: dict[int, dict[str, Measures]] = {}  # by horizon, then forecaster


class SignalReader:
    """Normalises a sample. An input that is missing for a moment keeps its last value."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._rates: dict[str, float] = {}
        self._util: float | None = None
        self._khz = 0
        self._ghz = 1.0
        self._static_w = 0.0
        self.fv2 = 1.0  # GHz·V² at the last sample

    def read(self, sample: Sample, power_w: float, dt_s: float) -> list[float] | None:
        """Power, then the other signals. None at another period, or until each has been seen."""
        inputs = self._inputs
        dt_s = dt_s or inputs.period_s
        if not inputs.suits(dt_s):
            return None
        if inputs.policy is not None:
            self._set_frequency(sample.level.get(policy_name(inputs.policy), 0))
            if not self._khz:
                return None
        self._set_rates(sample.counts, self._ghz * dt_s)
        if len(self._rates) < len(inputs.events):
            return None
        signals = [
            (power_w - self._static_w) / self.fv2,
            *map(self._rates.__getitem__, inputs.events),
        ]
        if inputs.util_cpus:
            shares = [sample.util[cpu] for cpu in inputs.util_cpus if cpu in sample.util]
            if shares:
                self._util = sum(shares) / len(inputs.util_cpus)
            if self._util is None:
                return None
            signals.append(self._util)
        if inputs.policy is not None:
            signals.append(self.fv2)
        return signals

    def _set_frequency(self, khz: int) -> None:
        if 0 < khz <= MAX_KHZ and khz != self._khz:
            self._khz, self._ghz = khz, khz / 1e6
            self.fv2, self._static_w = operating_point(self._inputs.points, khz)

    def _set_rates(self, counts: Mapping[str, float], gigacycles: float) -> None:
        for event, typical in self._inputs.events.items():
            if event in counts:
                self._rates[event] = compress(counts[event] / gigacycles, typical)


class TrainedForecaster:
    """Raises ValueError if the model's parts do not fit together."""

    def __init__(self, model: TrainedModel) -> None:
        _check(model)
        signals = len(model.scales)
        self.model = model
        self.notice: str | None = None  # why the model is not in use
        self.mean_ahead_w: float | None = None  # over the longer horizon
        self._reader = SignalReader(model.inputs)
        self._encoder = Encoder(model.scales)
        self._network = Lstm(network_inputs(signals), model.layers, model.head)
        self._linear, self._offset = model.linear.arrays(LAGS * signals)
        self._near, self._far = (Trust(horizon) for horizon in HORIZONS)
        self._unusable = 0
        self._has_run = False

    def update(self, sample: Sample, power_w: float, dt_s: float) -> float | None:
        """Watts at the next sample. A `dt_s` of 0 marks a gap."""
        signals = self._reader.read(sample, power_w, dt_s)
        if signals is None:
            self._skip(sample, dt_s)
            return None
        if not dt_s or self._unusable:
            self._reset()
        if dt_s:
            self._has_run, self.notice = True, None
        self._unusable = 0
        features = self._encoder.update(signals)
        steps = self._network.update(features.network) * features.swing
        near, far = (steps + self._linear.dot(features.linear) + self._offset).tolist()
        step_w = self.model.scales[0].step * self._reader.fv2
        self.mean_ahead_w = max(0.0, self._far.update(power_w, far * step_w))
        return max(0.0, self._near.update(power_w, near * step_w))

    def _reset(self) -> None:
        self._encoder.reset()
        self._network.reset()
        self._near.interrupt()
        self._far.interrupt()

    def _skip(self, sample: Sample, dt_s: float) -> None:
        self.mean_ahead_w = None
        self._unusable += 1
        # The daemon slows down whenever the board idles: that is no news once the model has run.
        if self._unusable == PATIENCE and not self._has_run:
            self.notice = _why_unusable(self.model.inputs, sample, dt_s)


def _why_unusable(inputs: Inputs, sample: Sample, dt_s: float) -> str:
    present = {
        *(f"freq_khz.{name.removeprefix('cpu')}" for name in sample.level),
        *(f"util.{cpu}" for cpu in sample.util),
        *(f"count.{event}" for event in sample.counts),
    }
    if lacking := [column for column in inputs.columns() if column not in present]:
        names = ascii(", ".join(lacking))[1:-1]
        return f"the model needs {names}, which this board lacks: train on a trace of this board"
    return (
        f"the model was trained on samples {inputs.period_s:.3g} s apart, and these are "
        f"{dt_s:.3g} s apart: it is not used until they match"
    )


def _check(model: TrainedModel) -> None:
    inputs = model.inputs
    if len(model.scales) != inputs.signal_count():
        raise ValueError("its scales do not match its inputs")
    if (inputs.policy is None) == bool(inputs.points):
        raise ValueError("its operating points do not match its inputs")
    if any(low.khz >= high.khz for low, high in pairwise(inputs.points)):
        raise ValueError("its operating points do not rise")
    if not len(model.head.bias) == len(model.linear.bias) == len(HORIZONS):
        raise ValueError(f"it does not have {len(HORIZONS)} outputs")
    for dense in (*model.layers, model.head, model.linear):
        if not all(abs(w) <= MAX_WEIGHT for row in (*dense.weights, dense.bias) for w in row):
            raise ValueError("a weight is out of range")
