"""What is plotted of each step."""

from collections.abc import Hashable
from statistics import fmean

import numpy as np

from thermald_rl.lab.replay.findings import CAUSES
from thermald_rl.lab.replay.steps import Step
from thermald_rl.lab.replay.tally import Tally
from thermald_rl.lab.report.envelope import Band, Envelope
from thermald_rl.records import Machine

MAX_SENSORS = 6
MAX_POLICIES = 3


class Curves:
    """A curve's name is a word, or a word with a sensor, a policy or a cause."""

    def __init__(self, machine: Machine) -> None:
        ranked = sorted(machine.sensors, key=lambda sensor: not sensor.controls)
        self.sensors = ranked[:MAX_SENSORS]
        self.policies = machine.policies[:MAX_POLICIES]
        self.left_out = len(ranked) > MAX_SENSORS or len(machine.policies) > MAX_POLICIES
        names: list[Hashable] = [
            *("time", "gap", "hottest", "limit", "power", "forecast", "load", "change"),
            *(("temp", sensor.name) for sensor in self.sensors),
            *(("freq", policy.cpu) for policy in self.policies),
            *(("cap", policy.cpu) for policy in self.policies),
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
                100 * fmean(sample.util.values()) if sample.util else None,
                step.change or None,
                *(sample.temp_c.get(sensor.name) for sensor in self.sensors),
                *(_mhz(sample.freq_khz.get(policy.cpu)) for policy in self.policies),
                *(_mhz(step.cap_khz.get(policy.cpu)) for policy in self.policies),
                *(cause in causes or None for cause in CAUSES),
            ]
        )

    def band(self, name: Hashable) -> Band:
        return self._envelope.band(self._index[name])

    def has(self, name: Hashable) -> bool:
        return bool(np.isfinite(self.band(name).mean).any())


def _mhz(khz: int | None) -> float | None:
    return khz and khz / 1000
