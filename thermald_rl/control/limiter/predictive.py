"""Each sensor bounds the heat, by the model or else by feedback; the chooser then sets the caps."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter import memory
from thermald_rl.control.limiter.chooser import Chooser
from thermald_rl.control.limiter.feedback import Feedback
from thermald_rl.control.limiter.foresight import Foresight
from thermald_rl.control.limiter.heat import ANY, Bound, Heat, Loads
from thermald_rl.control.limiter.model import ThermalModel
from thermald_rl.control.parts import Context, PowerModel, Proposal, State
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
# A sudden full load is feared to raise a die by rate × (period + head start). These cover the
# fiercest board recorded, an Odroid XU3, unless the model has found this one to be fiercer.
FEARED_C_PER_S, HEAD_START_S = 27.0, 0.35
SUDDEN_SLACK_C = 0.3  # how far past the limit such a load may get before it is seen
GRACE_STEPS, CLOSING = 2, 1.3  # with no reading: the steps borne, then heat's cost at each
MOST_CLOSINGS = 20
RANK_S = 2.0
HANDOVER_C = 1.5  # by which another sensor must be hotter for the report to speak of it


class PredictiveLimiter:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        executors: ExecutorFactory = InlineExecutor,
        *,
        modelled: bool = True,
        forecast: bool = True,
    ) -> None:
        """The switches exist to measure what the thermal model and the forecast add."""
        self._policies = machine.policies
        index_of = {policy.cpu: index for index, policy in enumerate(machine.policies)}
        sensors = [sensor for sensor in machine.sensors if sensor.controls and index_of]
        nears = [ANY if s.policy is None else index_of.get(s.policy, ANY) for s in sensors]
        self._names = [sensor.name for sensor in sensors]
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self._loads = Loads(machine.policies)
        self._feedback = [Feedback(near) for near in nears]
        self._model, self._modelled = ThermalModel(nears, executors("thermal")), modelled
        self._foresight = Foresight() if forecast else None
        self._chooser: Chooser | None = None
        self._last_bounds: list[Bound] = []
        self._ranked_s = self._unseen_s = 0.0
        self._hottest = self._unseen_steps = 0

    def limit(
        self, sample: Sample, context: Context, wanted_khz: Mapping[int, int], power: PowerModel
    ) -> Proposal:
        readings_c = list(map(sample.temp_c.get, self._names))
        known_c = [reading_c for reading_c in readings_c if reading_c is not None]
        dt_s = context.dt_s and context.dt_s + self._unseen_s
        if not known_c:
            self._unseen_s = dt_s
            return self._unseeing(sample, context, wanted_khz, power)
        self._unseen_s, hottest_c, last_c = 0.0, max(known_c), readings_c[self._hottest]
        if last_c is None or hottest_c > last_c + HANDOVER_C:
            self._hottest = readings_c.index(hottest_c)
        chooser = self._ranked(sample.time_s, power)
        demand = self._loads.present(power, sample.util)
        caps = self._steps(context.ceiling_khz if context.dry_run else context.cap_khz)
        allowed, drawn = demand.at(caps), self._loads.drawn(power, demand, caps)
        if self._modelled:
            self._model.update(readings_c, drawn, dt_s)
        for feedback, reading_c in zip(self._feedback, readings_c, strict=True):
            feedback.update(reading_c, allowed, dt_s)
        period_s = self._period_s(context.limit_c - hottest_c)
        ratio = 1.0
        if self._foresight and period_s == PERIOD_S:
            load = sum([heats[-1] for heats in demand.by_step])
            ahead = round(self._model.horizon_s / PERIOD_S)
            ratio = self._foresight.ratio(power, load, sample.time_s, ahead)
        bounds, sudden = self._bounds(readings_c, context.limit_c, chooser, allowed, ratio)
        self._last_bounds, self._unseen_steps = bounds, 0
        ranges = self._ranges(context, wanted_khz)
        return Proposal(
            self._khz(chooser.choose(demand, bounds, sudden, ranges, period_s)), period_s
        )

    def report(self) -> LimiterReport:
        model = self._model
        if self._names and model.trusted(self._hottest):
            return LimiterReport("model", model.predicted_peak_c(), model.record.error_c())
        return LimiterReport("feedback", None, model.record.error_c())

    def dump(self) -> State:
        return memory.dump(self._model.learning.evidence, self._names, self._rails)

    def load(self, state: State) -> None:
        self._model.recall(memory.load(state, self._names, self._rails))

    def _unseeing(
        self, sample: Sample, context: Context, wanted_khz: Mapping[int, int], power: PowerModel
    ) -> Proposal:
        """The guard holds the caps before it lowers them. Until then, the last bounds close in."""
        if self._chooser is None or context.dry_run:
            return Proposal(EMPTY, PERIOD_S if self._names else LONGEST_PERIOD_S)
        demand, ranges = self._loads.present(power, sample.util), self._ranges(context, wanted_khz)
        if GRACE_STEPS <= self._unseen_steps < MOST_CLOSINGS:
            self._last_bounds = [bound.scaled(CLOSING) for bound in self._last_bounds]
        self._unseen_steps += 1
        steps = self._chooser.choose(demand, self._last_bounds, (), ranges, PERIOD_S)
        return Proposal(self._khz(steps), PERIOD_S)

    def _ranked(self, time_s: float, power: PowerModel) -> Chooser:
        """The chooser, with its ladder ranked anew now and then."""
        if self._chooser is None or not 0 <= time_s - self._ranked_s < RANK_S:
            full, self._ranked_s = self._loads.full(power), time_s
            self._chooser = self._chooser or Chooser(self._policies, full)
            self._chooser.rank(full, self._model.spot_cost)
            self._model.set_full(self._chooser.full_heat)
        return self._chooser

    def _steps(self, khz: Mapping[int, int]) -> list[int]:
        return [
            bisect_left(p.steps_khz, khz[p.cpu], 0, len(p.steps_khz) - 1) for p in self._policies
        ]

    def _khz(self, steps: Sequence[int]) -> dict[int, int]:
        return {p.cpu: p.steps_khz[step] for p, step in zip(self._policies, steps, strict=True)}

    def _ranges(self, context: Context, wanted_khz: Mapping[int, int]) -> list[tuple[int, int]]:
        return list(zip(self._steps(context.floor_khz), self._steps(wanted_khz), strict=True))

    def _period_s(self, spare_c: float) -> float:
        rate_c_per_s = max(FEARED_C_PER_S, self._model.fastest_c_per_s)
        return min(max(spare_c / rate_c_per_s - HEAD_START_S, PERIOD_S), LONGEST_PERIOD_S)

    def _bounds(
        self,
        readings_c: Sequence[float | None],
        limit_c: float,
        chooser: Chooser,
        allowed: Heat,
        ratio: float,
    ) -> tuple[list[Bound], list[Bound]]:
        """On the present load, and on a full one that starts before the next sample."""
        bounds, sudden, peak_c = [], [], limit_c + SUDDEN_SLACK_C
        for sensor, reading_c in enumerate(readings_c):
            if reading_c is None:
                continue
            if self._model.trusted(sensor):
                bound, jump = self._model.bounds(sensor, limit_c, peak_c)
                bound = bound if ratio == 1 else bound.scaled(ratio)
            else:
                feedback = self._feedback[sensor]
                bound, jump = feedback.bounds(limit_c, peak_c, chooser.full_heat, chooser.reach)
            bounds.append(bound)
            sudden.append(jump.admitting(allowed))
        return bounds, sudden
