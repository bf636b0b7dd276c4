"""Steps the feedback law and the choice of caps."""

from bisect import bisect_left
from collections.abc import Mapping

from thermald_rl.control.lanes import InlineLane, LaneFactory
from thermald_rl.control.limiter.chooser import Chooser
from thermald_rl.control.limiter.feedback import FASTEST_C_PER_S, Feedback
from thermald_rl.control.limiter.heat import ANY, full_demand, present_demand
from thermald_rl.control.parts import Context, PowerModel, Proposal, State
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
RANK_S = 2.0
SUDDEN_SLACK_C = 0.8
SPOT_COST = 1.5


class PredictiveLimiter:
    def __init__(
        self, machine: Machine, settings: Settings, lanes: LaneFactory = InlineLane
    ) -> None:
        self._policies = machine.policies
        index_of = {policy.cpu: index for index, policy in enumerate(machine.policies)}
        self._feedback = {
            s.name: Feedback(ANY if s.policy is None else index_of.get(s.policy, ANY))
            for s in machine.sensors
            if s.controls
        }
        self._chooser: Chooser | None = None
        self._ranked_s = 0.0

    def limit(
        self, sample: Sample, context: Context, wanted_khz: Mapping[int, int], power: PowerModel
    ) -> Proposal:
        policies = self._policies
        readings_c = {n: sample.temp_c[n] for n in self._feedback if n in sample.temp_c}
        if not (readings_c and policies):
            return Proposal(EMPTY, PERIOD_S if policies and self._feedback else LONGEST_PERIOD_S)
        if self._chooser is None or sample.time_s - self._ranked_s >= RANK_S:
            full = full_demand(policies, power)
            self._full, self._ranked_s = full.at([-1] * len(policies)), sample.time_s
            self._chooser = self._chooser or Chooser(policies, full)
            self._chooser.rank(full, SPOT_COST)
        demand = present_demand(policies, power, sample.util)
        caps_khz = context.ceiling_khz if context.dry_run else context.cap_khz
        allowed = demand.at([_step(p.steps_khz, caps_khz[p.cpu]) for p in policies])
        spare_c = context.limit_c - max(readings_c.values())
        period_s = min(max(spare_c / FASTEST_C_PER_S - 0.3, PERIOD_S), LONGEST_PERIOD_S)
        bounds, sudden = [], []
        for name, reading_c in readings_c.items():
            feedback = self._feedback[name]
            feedback.update(reading_c, allowed, context.dt_s)
            bounds.append(feedback.bound(context.limit_c, self._full))
            peak_c = context.limit_c + SUDDEN_SLACK_C
            sudden.append(feedback.sudden_bound(peak_c, self._full, period_s))
        ranges = [
            (_step(p.steps_khz, context.floor_khz[p.cpu]), _step(p.steps_khz, wanted_khz[p.cpu]))
            for p in policies
        ]
        steps = self._chooser.choose(demand, bounds, sudden, ranges, period_s)
        caps = {p.cpu: p.steps_khz[step] for p, step in zip(policies, steps, strict=True)}
        return Proposal(caps, period_s)

    def report(self) -> LimiterReport:
        return LimiterReport()

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """The feedback law learns nothing."""


def _step(steps_khz: tuple[int, ...], khz: int) -> int:
    return min(bisect_left(steps_khz, khz), len(steps_khz) - 1)
