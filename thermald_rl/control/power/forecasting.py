"""Forecasts the next reading with each member, and mixes them."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

from thermald_rl.control.power.errors import Errors
from thermald_rl.control.power.estimation import OUTLIER_SIGMAS
from thermald_rl.models.change_arma import ArmaForecaster
from thermald_rl.models.mix import Mix
from thermald_rl.models.rls import Rls
from thermald_rl.models.rtdp import Rtdp
from thermald_rl.records import Sample

# A trained model starts at no weight, so that it has a say only once it has earned one.
PRIOR_WEIGHTS = {"arma": 0.85, "rtdp": 0.2, "lstm": 0.0}
SOLVER = partial(Rls, forgetting=0.995, outlier_sigmas=OUTLIER_SIGMAS)
MOST_W = 1e10  # past it a trained model's answer is not a number to compute with


def short_rtdp() -> Rtdp:
    """The paper's patterns span 125 samples, longer than most phases of a CPU's load.

    These differ in length, so their distances cannot be compared, and all are averaged.
    """
    lengths = 4 * [3, 4, 5, 6, 7, 8]
    return Rtdp.random(lengths, max_step=2, best=len(lengths))


class Forecaster(Protocol):
    """A trained model that joins the forecast mix."""

    @property
    def notice(self) -> str | None:
        """Why it gives no forecast on this board."""

    def update(self, sample: Sample, power_w: float, dt_s: float) -> float | None:
        """The next sample's watts. `dt_s` is 0 where the past no longer counts."""


class Forecasting:
    """The members see the watts that the load would draw uncapped, so that they do not take the
    daemon's own moves for the workload's.
    """

    def __init__(self, trained: Forecaster | None, errors: Errors) -> None:
        self._trained, self._errors = trained, errors
        self._names = [name for name in PRIOR_WEIGHTS if trained or name != "lstm"]
        self._mix = Mix([PRIOR_WEIGHTS[name] for name in self._names])
        self._arma = ArmaForecaster(0, SOLVER)
        self._rtdp = short_rtdp()
        self._failure: str | None = None
        self.last_w: float | None = None
        self.forecast_w: float | None = None
        self.members_w: dict[str, float] = {}

    @property
    def notice(self) -> str | None:
        return self._trained.notice if self._trained else self._failure

    def resize(self, inputs: int) -> None:
        self._arma = ArmaForecaster(inputs, SOLVER)

    def restart(self) -> None:
        self._arma.restart()
        self._mix.restart()
        self.last_w = None

    def update(
        self,
        sample: Sample,
        watts: float,
        inputs: Sequence[float] | None,
        uncapping: float,
        dt_s: float,
    ) -> None:
        """`uncapping` is what the load would draw uncapped, over what it draws."""
        if self.last_w is not None and self.forecast_w is not None:
            self._errors.update({"forecast": self.forecast_w, **self.members_w}, self.last_w, watts)
        self.last_w = watts
        value = watts * uncapping
        # A member with too little past to go on says what the last reading does.
        ahead = {"arma": value, "rtdp": self._rtdp.update(value) or value}
        if inputs is not None:
            scaled = inputs if uncapping == 1 else [x * uncapping for x in inputs]
            ahead["arma"] = self._arma.update(value, scaled)
        if self._trained and (trained_w := self._ask(self._trained, sample, watts, dt_s)):
            ahead["lstm"] = trained_w * uncapping
        self.forecast_w = self._mix.update(value, list(map(ahead.get, self._names))) / uncapping
        self.members_w = ahead if uncapping == 1 else {k: x / uncapping for k, x in ahead.items()}

    def _ask(self, trained: Forecaster, sample: Sample, watts: float, dt_s: float) -> float | None:
        try:
            ahead_w = trained.update(sample, watts, dt_s)
            if ahead_w is None or abs(ahead_w) < MOST_W:
                return ahead_w and max(ahead_w, 0.0)
            cause = f"it forecast {ahead_w} W"
        except Exception as error:  # a user's model must not take the other members with it
            cause = f"{type(error).__name__}: {error}"
        self._trained, self._failure = None, f"the trained model failed ({cause}): train it again"
        return None
