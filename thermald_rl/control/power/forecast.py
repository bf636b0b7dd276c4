"""The estimate and the forecasts of power that `status`, the metrics and replay show.

No decision waits for them, so samples are only queued, and the models catch up when asked.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from thermald_rl.control.parts import Context
from thermald_rl.control.power.errors import Errors
from thermald_rl.control.power.estimation import Estimation
from thermald_rl.control.power.forecasting import Forecaster, Forecasting
from thermald_rl.control.power.inputs import Inputs
from thermald_rl.control.power.model import Power
from thermald_rl.control.power.rail_share import read_watts
from thermald_rl.control.reports import PowerReport
from thermald_rl.models.horizon import STEPS, Horizon
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import Settings

QUEUED = 40  # samples; older ones are dropped, which bounds the work that one question causes
MOST_MISSING = STEPS  # samples without a reading, after which no watts are given
MOST_IPC = 100.0  # past it the two counts are not of one interval
NO_SENSOR = "the trained model is not in use: it needs a power sensor, and none is followed"


class _Row(NamedTuple):
    sample: Sample
    dt_s: float
    square: float  # V², as a mean over the work
    relative: float | None
    uncapping: float  # what the load would draw uncapped, over what it draws


class PowerForecast:
    def __init__(
        self, machine: Machine, settings: Settings, forecaster: Forecaster | None = None
    ) -> None:
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self._notice = NO_SENSOR if forecaster and not self._rails else None
        self._loaded = bool(machine.passive)
        self._inputs, self._errors = Inputs(), Errors()
        self._estimation = Estimation(settings.power, self._errors)
        self._forecasting = Forecasting(forecaster, self._errors)
        self._resize()
        self._steps = settings.power.steps_ahead
        # Forecasts far ahead need an unbroken past, so they are never left to wait.
        self._horizons = {"watts": Horizon(), "ipc": Horizon()} if self._steps else {}
        self._last: dict[str, float] = {}
        self._rows: deque[_Row] = deque(maxlen=QUEUED + 1)
        self._relative: float | None = None
        self._estimate_w: float | None = None
        self._missing = MOST_MISSING + 1

    def update(self, sample: Sample, context: Context, power: Power) -> None:
        work = squares = relative = 0.0
        held = False
        for load in power.loads:
            work += load.work
            squares += load.work * load.square
            relative += load.relative
            held |= load.held
        self._relative = relative if self._loaded else None
        if self._rails:
            drawn = sum(power.heat()) if held else 0.0
            uncapping = max(sum(power.uncapped_heat()) / drawn, 1.0) if drawn else 1.0
            square = squares / work if work else 1.0
            self._rows.append(_Row(sample, context.dt_s, square, self._relative, uncapping))
        if self._horizons:
            now = {"watts": read_watts(self._rails, sample.power_w), "ipc": read_ipc(sample.counts)}
            self._last.update((name, value) for name, value in now.items() if value is not None)
            for name, value in self._last.items():
                self._horizons[name].update(value)

    def report(self) -> PowerReport:
        self.catch_up()
        ahead = {name: self._horizons[name].forecast(self._steps).item(-1) for name in self._last}
        report = self._latest(self._relative)._replace(
            notice=self._notice or self._forecasting.notice, ahead_ipc=ahead.get("ipc")
        )
        if self._missing > MOST_MISSING:
            return report
        return report._replace(errors_w=self._errors.report(), ahead_w=ahead.get("watts"))

    def trained_ratio(self) -> float:
        """The trained model's forecast over the last reading, or 1."""
        self.catch_up()
        ahead_w, last_w = self._forecasting.members_w.get("lstm"), self._forecasting.last_w
        return ahead_w / last_w if ahead_w and last_w else 1.0

    def catch_up(self) -> list[PowerReport]:
        """The estimate and the next forecast at each queued sample, oldest first."""
        rows, reports = self._rows, []
        if len(rows) > QUEUED:
            rows[0] = rows[0]._replace(dt_s=0.0)
        while rows:
            self._step(row := rows.popleft())
            reports.append(self._latest(row.relative))
        return reports

    def _latest(self, relative: float | None) -> PowerReport:
        if self._missing > MOST_MISSING:
            return PowerReport(relative=relative)
        ahead = self._forecasting
        return PowerReport(self._estimate_w, ahead.forecast_w, ahead.members_w, relative)

    def _step(self, row: _Row) -> None:
        sample, dt_s = row.sample, row.dt_s
        watts, measured = read_watts(self._rails, sample.power_w), self._missing < MOST_MISSING
        if dt_s <= 0 or not measured:
            self._estimation.restart()
            self._forecasting.restart()
        if self._inputs.admit(sample.counts):
            self._resize()
        inputs = None  # where the counts cover an interval of unknown length
        if dt_s > 0:
            inputs = self._inputs.update(sample.counts, dt_s, row.square, row.relative)
        fallback_w = self._forecasting.forecast_w if measured else None
        self._estimate_w = self._estimation.update(watts, inputs, fallback_w)
        if watts is not None:
            unbroken_s = 0.0 if self._missing else dt_s
            self._forecasting.update(sample, watts, inputs, row.uncapping, unbroken_s)
        self._missing = self._missing + 1 if watts is None else 0

    def _resize(self) -> None:
        if inputs := len(self._inputs.events) + self._loaded:
            self._estimation.resize(inputs)
            self._forecasting.resize(inputs)


def read_ipc(counts: Mapping[str, float]) -> float | None:
    cycles, instructions = counts.get("cycles", 0.0), counts.get("instructions", -1.0)
    return instructions / cycles if 0 <= instructions < MOST_IPC * cycles else None
