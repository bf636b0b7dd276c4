"""Steps the loads, the rails' models, the estimate and the forecasts, and answers for them."""

from collections.abc import Mapping, Sequence

from thermald_rl.control.parts import Context, State
from thermald_rl.control.power import memory
from thermald_rl.control.power.ahead import LEAST_LOAD, Ahead, Outlook, read_ipc
from thermald_rl.control.power.errors import Errors
from thermald_rl.control.power.estimation import Estimation
from thermald_rl.control.power.feed import build_feeds, read_watts
from thermald_rl.control.power.forecasting import Forecaster, Forecasting
from thermald_rl.control.power.inputs import Inputs
from thermald_rl.control.power.load import Load, core_weight
from thermald_rl.control.reports import PowerReport
from thermald_rl.models.horizon import STEPS
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

MOST_MISSING = STEPS  # samples without a reading, after which no sensor backs the estimate
LEAST_RELATIVE = 0.01  # added to a relative load, so that ratios to an idle one stay finite
WILD = 100  # a reading this many times the highest so far counts only if the next is like it
NO_SENSOR = "the trained model is not in use: it needs a power sensor, and none is followed"


class Power:
    """Heat is in watts if `in_watts`. Else it is relative, and sums to 1 at full load and speed."""

    def __init__(
        self, machine: Machine, settings: Settings, forecaster: Forecaster | None = None
    ) -> None:
        full = sum(core_weight(policy) * len(policy.cpus) for policy in machine.policies)
        self._loads = {p.cpu: Load(p, core_weight(p) / full) for p in machine.policies}
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self.in_watts = bool(self._rails)
        self._gap = settings.power.feedback_gap
        self._feeds = build_feeds(machine, self._loads, self._gap) if self.in_watts else []
        self._feed_of = {load.cpu: feed for feed in self._feeds for load in feed.loads}
        self._notice = NO_SENSOR if forecaster and not self.in_watts else None
        self._inputs, self._errors = Inputs(), Errors()
        self._estimation = Estimation(settings.power, self._errors)
        self._forecasting = Forecasting(forecaster, self._errors)
        self._resize()
        self._relative = self._highest_w = 0.0
        self._doubting = False
        self._estimate_w: float | None = None
        self._missing = MOST_MISSING + 1
        self._outlook = Outlook()
        steps = settings.power.steps_ahead
        self._ahead = (Ahead(steps), Ahead(steps)) if steps else None  # watts, and IPC

    def update(self, sample: Sample, context: Context) -> None:
        self._update_loads(sample, context)
        watts = None
        if self.in_watts:
            watts = self._screen(read_watts(self._rails, sample.power_w))
            for feed in self._feeds:
                feed.update(EMPTY if self._doubting else sample.power_w, context.dt_s)
            self._update_watts(sample, watts, context.dt_s)
        if self._outlook.running:
            self._outlook.update(self._uncapped())
        if self._ahead:
            self._ahead[0].update(watts)
            self._ahead[1].update(read_ipc(sample.counts))

    def heat(self) -> Mapping[int, float]:
        if not self.in_watts:
            return {cpu: load.dynamic for cpu, load in self._loads.items()}
        return {
            load.cpu: feed.static_w / len(feed.loads) + feed.gain_w * load.dynamic
            for feed in self._feeds
            for load in feed.loads
        }

    def heat_by_step(self, policy: int) -> Sequence[float]:
        table = self._loads[policy].dynamic_by_step()
        if feed := self._feed_of.get(policy):
            static_w, gain_w = feed.static_w / len(feed.loads), feed.gain_w
            return [static_w + gain_w * dynamic for dynamic in table]
        return table

    def full_heat_by_step(self, policy: int) -> Sequence[float]:
        """What it would draw if all its CPUs turned busy with the heaviest load seen lately."""
        table = self._loads[policy].full_by_step()
        if feed := self._feed_of.get(policy):
            static_w, gain_w = feed.static_w / len(feed.loads), feed.full_gain_w()
            return [static_w + gain_w * dynamic for dynamic in table]
        return table

    def outlook(self, steps: int) -> Sequence[float]:
        if not self._outlook.running:
            self._outlook.update(self._uncapped())
        ratios = self._outlook.ratios(max(steps, 0))
        ahead_w, last_w = self._forecasting.forecast_w, self._forecasting.last_w or 0.0
        if (
            ratios
            and ahead_w is not None
            and last_w >= LEAST_LOAD
            and not self._missing + self._gap
        ):
            ratios[0] = ahead_w / last_w
        return ratios

    def report(self) -> PowerReport:
        forecasting, ahead = self._forecasting, self._ahead
        relative = self._relative if self._loads else None
        notice = self._notice or forecasting.notice
        ahead_w, ahead_ipc = (ahead[0].forecast(), ahead[1].forecast()) if ahead else (None, None)
        if self._missing > MOST_MISSING:
            return PowerReport(relative=relative, notice=notice, ahead_ipc=ahead_ipc)
        forecasts_w, errors_w = (
            (forecasting.forecast_w, forecasting.members_w),
            self._errors.report(),
        )
        return PowerReport(
            self._estimate_w, *forecasts_w, relative, errors_w, notice, ahead_w, ahead_ipc
        )

    def dump(self) -> State:
        return memory.dump(self._feeds)

    def load(self, state: State) -> None:
        memory.load(self._feeds, state)

    def _update_loads(self, sample: Sample, context: Context) -> None:
        caps_khz = context.ceiling_khz if context.dry_run else context.cap_khz
        dt_s, cycles_khz = context.dt_s, None
        if dt_s > 0 and not sample.util and (cycles := sample.counts.get("cycles", -1.0)) >= 0:
            cycles_khz = cycles / dt_s / 1000 / max(len(self._loads), 1)
        self._relative = 0.0
        for cpu, load in self._loads.items():
            load.update(sample, dt_s, caps_khz.get(cpu, load.top_khz), cycles_khz)
            self._relative += load.relative

    def _screen(self, watts: float | None) -> float | None:
        if watts is None:
            return None
        self._doubting = watts > WILD * self._highest_w > 0 and not self._doubting
        if self._doubting:
            return None
        self._highest_w = max(self._highest_w, watts)
        return watts

    def _update_watts(self, sample: Sample, watts: float | None, dt_s: float) -> None:
        backed = self._missing < MOST_MISSING
        if dt_s <= 0 or not backed:
            self._estimation.restart()
            self._forecasting.restart()
        inputs = self._read_inputs(sample, dt_s)
        fallback_w = self._forecasting.forecast_w if backed else None
        self._estimate_w = self._estimation.update(watts, inputs, fallback_w)
        if watts is None or self._gap:
            self._bridge()
        if watts is not None:
            unbroken_s = 0.0 if self._missing else dt_s
            self._forecasting.update(sample, watts, inputs, self._uncapping(), unbroken_s)
        self._missing = self._missing + 1 if watts is None else 0

    def _read_inputs(self, sample: Sample, dt_s: float) -> list[float] | None:
        """None where counts cover an interval of unknown length."""
        if self._inputs.admit(sample.counts):
            self._resize()
        if dt_s <= 0:
            return None
        if not self._loads:
            return self._inputs.update(sample.counts, dt_s, 1.0, None)
        work = squares = 0.0
        for load in self._loads.values():
            work += load.work
            squares += load.work * load.square
        square = squares / work if work else 1.0
        return self._inputs.update(sample.counts, dt_s, square, self._relative)

    def _resize(self) -> None:
        if inputs := len(self._inputs.events) + bool(self._loads):
            self._estimation.resize(inputs)
            self._forecasting.resize(inputs)

    def _bridge(self) -> None:
        """With no reading of this sample, let the counters say what the load alone cannot."""
        if not (self._estimate_w and self._inputs.events and self._errors.helps("estimate")):
            return
        feeds = [feed for feed in self._feeds if feed.rails]
        modelled_w = [feed.static_w + feed.gain_w * feed.dynamic for feed in feeds]
        # The estimate of a rail that lags unannounced is of its readings, and as late as they are.
        if (total_w := sum(modelled_w)) > 0 and not any(feed.lag.samples for feed in feeds):
            for feed, watts in zip(feeds, modelled_w, strict=True):
                feed.anchor(watts * self._estimate_w / total_w, feed.dynamic)

    def _uncapping(self) -> float:
        """What the load would draw uncapped, over what it draws."""
        present_w = uncapped_w = 0.0
        for feed in self._feeds:
            if feed.rails:
                present_w += feed.static_w + feed.gain_w * feed.dynamic
                uncapped = sum([load.dynamic_uncapped() for load in feed.loads])
                uncapped_w += feed.static_w + feed.gain_w * uncapped
        return uncapped_w / present_w if uncapped_w > present_w > 0 else 1.0

    def _uncapped(self) -> float:
        """What the load would draw uncapped, in the unit of heat."""
        if not self.in_watts:
            return sum([load.dynamic_uncapped() for load in self._loads.values()]) + LEAST_RELATIVE
        if self._feeds:
            return sum(self.heat().values()) * self._uncapping()
        return self._forecasting.last_w or 0.0
