"""Sums up a run's steps, in constant memory."""

import math
from collections import defaultdict

from thermald_rl.lab.replay.steps import Step
from thermald_rl.records import Machine, Sample

# Most logs do not say who slowed a CPU, but one this hot and busy did not choose to be slow.
HOT_C, BUSY, SLOW = 70.0, 0.9, 0.95


class PowerError:
    """A model's RMSE beside that of repeating the last reading, over the same rows."""

    def __init__(self) -> None:
        self._rows = 0
        self._model = self._naive = 0.0

    def add(self, model_w: float | None, last_w: float, watts: float) -> None:
        if model_w is not None:
            self._rows += 1
            self._model += (model_w - watts) ** 2
            self._naive += (last_w - watts) ** 2

    def rmse_w(self) -> tuple[float, float] | None:
        if not self._rows:
            return None
        return math.sqrt(self._model / self._rows), math.sqrt(self._naive / self._rows)


class Tally:
    """A reading stands for the interval before it, a decision for the one after. Gaps count 0."""

    def __init__(self, machine: Machine) -> None:
        self._sensors = [sensor.name for sensor in machine.sensors if sensor.controls]
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self._cpus = {policy.name: policy.cpus for policy in machine.policies}
        self._high_khz: dict[str, int] = {}
        self._last: Step | None = None
        self.samples = self.changes = 0
        self.duration_s = self.over_limit_s = 0.0
        self.peak_c: float | None = None
        self.capped_s: dict[str, float] = defaultdict(float)  # by the layer that set the cap
        self.throttled_s: dict[str, float] = defaultdict(float)
        self.estimate, self.forecast = PowerError(), PowerError()
        # Of the last step:
        self.dt_s = 0.0
        self.hottest_c: float | None = None
        self.watts: float | None = None
        self.limit_c: float | None = None
        self.dry_run = True
        self.throttlers: set[str] = set()

    @property
    def clocked(self) -> bool:
        return bool(self._high_khz)

    def add(self, step: Step) -> None:
        sample, last, last_w = step.sample, self._last, self.watts
        self._last = step
        self.samples += 1
        self.changes += step.change
        temp_c, power_w = sample.temp_c, sample.power_w
        hottest_c = max([temp_c[name] for name in self._sensors if name in temp_c], default=None)
        rails_w = [power_w[name] for name in self._rails if name in power_w]
        watts = sum(rails_w) if rails_w and len(rails_w) == len(self._rails) else None
        self.dt_s, self.hottest_c, self.watts = 0.0, hottest_c, watts
        if hottest_c is not None and (self.peak_c is None or hottest_c > self.peak_c):
            self.peak_c = hottest_c
        self.limit_c, self.dry_run = step.limit_c, step.dry_run
        self.throttlers = set(sample.overridden.values())
        if self._slowed(sample) and step.dry_run and not self.throttlers:
            self.throttlers = {"slowed"}
        if last is None or sample.gap:
            return
        self.dt_s = dt_s = sample.time_s - last.sample.time_s
        self.duration_s += dt_s
        if hottest_c is not None and step.limit_c is not None and hottest_c > step.limit_c:
            self.over_limit_s += dt_s
        if last.reason and last.reason != "none":
            self.capped_s[last.reason] += dt_s
        for throttler in self.throttlers:
            self.throttled_s[throttler] += dt_s
        if watts is not None and last_w is not None:
            self.estimate.add(step.power.estimate_w, last_w, watts)
            self.forecast.add(last.power.forecast_w, last_w, watts)

    def _slowed(self, sample: Sample) -> bool:
        """Whether a hot policy, busy for all that is known, is under its highest clock so far."""
        slowed, hot = False, (self.hottest_c or 0.0) >= HOT_C
        for name, cpus in self._cpus.items():
            if (khz := sample.level.get(name)) is None:
                continue
            if khz > (high_khz := self._high_khz.get(name, 0)):
                self._high_khz[name] = khz
            elif hot and khz < SLOW * high_khz:
                shares = [sample.util[c] for c in cpus if c in sample.util]
                slowed |= max(shares, default=1.0) >= BUSY
        return slowed
