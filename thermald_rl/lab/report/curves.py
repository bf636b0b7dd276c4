"""What is plotted of each step."""

from collections.abc import Hashable
from statistics import fmean

import numpy as np

from thermald_rl.lab.replay.findings import CAUSES
from thermald_rl.lab.replay.steps import Step
from thermald_rl.lab.replay.tally import Tally
from thermald_rl.lab.report.envelope import Band, Envelope
from thermald_rl.records import FULL_PWM, Device, Machine

MAX_SENSORS = 6
MAX_POLICIES, MAX_ACCELERATORS, MAX_FANS = 3, 2, 2


class Curves:
    """A curve's name is a word, or a word with a sensor, a device or a cause."""

    def __init__(self, machine: Machine) -> None:
        ranked = sorted(machine.sensors, key=lambda sensor: not sensor.controls)
        self.sensors = ranked[:MAX_SENSORS]
        self.accelerators, self.fans = (
            machine.accelerators[:MAX_ACCELERATORS],
            machine.fans[:MAX_FANS],
        )
        self.clocked = (*machine.policies[:MAX_POLICIES], *self.accelerators)
        drawn = len(self.sensors) + len(self.clocked) + len(self.fans)
        self.left_out = drawn < len(ranked) + len(machine.devices)
        self._input_rail = next((r.name for r in machine.rails if r.input and not r.followed), "")
        names: list[Hashable] = [
            *("time", "gap", "hottest", "limit", "power", "forecast", "input", "load", "change"),
            *(("temp", sensor.name) for sensor in self.sensors),
            *(("freq", device.name) for device in self.clocked),
            *(("cap", device.name) for device in self.clocked),
            *(("load", device.name) for device in self.accelerators),
            *(("duty", fan.name) for fan in self.fans),
            *(("cause", cause) for cause in CAUSES),
        ]
        self._index = {name: index for index, name in enumerate(names)}
        self._envelope = Envelope(len(names))
        self._forecast_w: float | None = None

    @property
    def stride(self) -> int:
        return self._envelope.stride

    def add(self, step: Step, tally: Tally) -> None:
        """`tally` has had this step."""
        sample = step.sample
        forecast_w, self._forecast_w = self._forecast_w, step.power.forecast_w
        causes = {step.reason, *tally.throttlers}
        self._envelope.add(
            [
                sample.time_s,
                sample.gap,
                tally.hottest_c,
                step.limit_c,
                tally.watts,
                None if sample.gap else forecast_w,  # drawn at the row that it foretold
                sample.power_w.get(self._input_rail),
                100 * fmean(sample.util.values()) if sample.util else None,
                step.change or None,
                *(sample.temp_c.get(sensor.name) for sensor in self.sensors),
                *(_mhz(sample.level.get(device.name)) for device in self.clocked),
                *(_mhz(step.cap_khz.get(device.name)) for device in self.clocked),
                *(_percent(sample.load.get(device.name), 1) for device in self.accelerators),
                *(_percent(sample.level.get(fan.name), FULL_PWM) for fan in self.fans),
                *(cause in causes or None for cause in CAUSES),
            ]
        )

    def band(self, name: Hashable) -> Band:
        return self._envelope.band(self._index[name])

    def has(self, name: Hashable) -> bool:
        return bool(np.isfinite(self.band(name).mean).any())

    def busy(self, accelerator: Device) -> bool:
        return bool((self.band(("load", accelerator.name)).high > 0).any())


def _percent(value: float | None, full: float) -> float | None:
    return value and 100 * value / full


def _mhz(khz: int | None) -> float | None:
    return khz and khz / 1000
