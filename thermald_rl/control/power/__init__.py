"""The power model: what the board draws, will draw, and would draw under another cap."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from thermald_rl.control.parts import Context, State
from thermald_rl.control.power.load import Load
from thermald_rl.control.reports import PowerReport
from thermald_rl.records import Machine, Sample
from thermald_rl.settings import Settings


class Forecaster(Protocol):
    """A trained model that joins the forecast mix."""

    @property
    def notice(self) -> str | None:
        """Why it gives no forecast on this board."""

    def update(self, sample: Sample, power_w: float, dt_s: float) -> float | None:
        """The next sample's watts. `dt_s` is 0 where the past no longer counts."""


class Power:
    def __init__(
        self, machine: Machine, settings: Settings, forecaster: Forecaster | None = None
    ) -> None:
        self._loads = {policy.cpu: Load(policy) for policy in machine.policies}
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self.in_watts = bool(self._rails)
        self._full = sum(x.core_weight * len(x.policy.cpus) for x in self._loads.values()) or 1.0
        self._dynamic = dict.fromkeys(self._loads, 0.0)
        self._gain = 5.0 if self._rails else 1.0
        self._base = 0.0
        self._least = float("inf")
        self._watts: float | None = None

    def update(self, sample: Sample, context: Context) -> None:
        for cpu, load in self._loads.items():
            cap_khz = load.top_khz if context.dry_run else context.cap_khz[cpu]
            load.update(sample, context.dt_s, cap_khz)
            self._dynamic[cpu] = load.work * load.square() * load.core_weight / self._full
        if self._rails and all(name in sample.power_w for name in self._rails):
            self._watts = watts = sum(sample.power_w[name] for name in self._rails)
            dynamic = sum(self._dynamic.values())
            self._least = min(self._least, watts * (1 - 0.8 * min(1.0, dynamic * 5)))
            if dynamic > 0.02:
                self._gain = (watts - self._least) / dynamic
            self._base = watts - self._gain * dynamic

    def heat(self) -> Mapping[int, float]:
        base = self._base / max(1, len(self._loads))
        return {cpu: base + self._gain * dynamic for cpu, dynamic in self._dynamic.items()}

    def heat_by_step(self, policy: int) -> Sequence[float]:
        load = self._loads[policy]
        base, gain = self._base / len(self._loads), self._gain * load.core_weight / self._full
        return [base + gain * dynamic for dynamic in load.dynamic_by_step()]

    def outlook(self, steps: int) -> Sequence[float]:
        return [1.0] * steps

    def report(self) -> PowerReport:
        return PowerReport(forecast_w=self._watts, relative=sum(self._dynamic.values()))

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        pass
