"""One law: the most work at which every constraint is predicted to hold.

Each is predicted twice. It must hold at its horizon if the present load goes on, and at the next
sample if every core turns busy meanwhile.
"""

import math
from collections.abc import Mapping

from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter.allocator import Allocation, allocate, objective
from thermald_rl.control.limiter.budget import PowerBudget
from thermald_rl.control.limiter.period import PERIOD_S, Period
from thermald_rl.control.limiter.sensor import SensorModel
from thermald_rl.control.limiter.thermal import ThermalModel
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.power import Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

CLIMB_S = 0.7  # the least time from the highest state to none, which damps any hunting
DWELL_C_S = 0.05  # the error borne before moving to the neighbouring state


class PredictiveLimiter:
    def __init__(
        self, machine: Machine, settings: Settings, executors: ExecutorFactory = InlineExecutor
    ) -> None:
        self._devices = machine.passive
        self._names = [device.name for device in self._devices]
        self.thermal = ThermalModel(machine, executors("thermal"))
        limit_w = settings.power_limit_w
        self.budget = PowerBudget(machine, limit_w) if limit_w and self._names else None
        self._positions = self._starts = [0.0] * len(self._names)
        self._owed_c_s = [0.0] * len(self._names)
        self._binding: dict[int, tuple[str, float]] = {}
        self._period = Period(self.thermal.sensors, bool(self.budget))
        self._proposal = Proposal(EMPTY, PERIOD_S)
        self._waited_s, self._energy = 0.0, [0.0] * len(self._names)

    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        dt_s, heat, period = context.dt_s, power.heat(), self._period
        waited_s = self._waited_s = dt_s and self._waited_s + dt_s
        self._energy = [sum_ + own * dt_s for sum_, own in zip(self._energy, heat, strict=True)]
        if not period.is_due(sample, power, waited_s):
            return self._proposal
        mean_heat = [own / waited_s for own in self._energy] if waited_s else heat
        self._waited_s, self._energy = 0.0, [0.0] * len(heat)
        seen = self.thermal.update(sample.temp_c, power, mean_heat, waited_s)
        step_c = max(
            [self._binding[d][1] for d, p in enumerate(self._positions) if p % 1], default=0
        )
        period.update(sample.time_s, context.limits_c, self.thermal.fastest_c_per_s, step_c)
        sensors = self.thermal.at_risk(context.limits_c) if seen else []
        if self.budget:
            self.budget.update(sample, power.loads, context)
        if sensors or self.budget or any(self._positions):
            self._proposal = self._allocate(sensors, context, least, power)
        else:
            self._proposal, self._binding = Proposal(EMPTY, period.period_s, period.idle), {}
        return self._proposal

    def _allocate(
        self, sensors: list[SensorModel], context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        thermal, budget, limits_c = self.thermal, self.budget, context.limits_c
        period_s = self._period.period_s
        lower, upper = [least[n] for n in self._names], [context.upper[n] for n in self._names]
        allocation, present = self._released(lower, period_s), power.present()
        loss = objective(power.loads, allocation.positions)
        constraints = [thermal.ahead(s, limits_c[s.name], present) for s in sensors]
        constraints += [budget.ahead()] if budget else []
        allocation = allocate(allocation, upper, present.activity, constraints, loss)
        self._positions = [
            p * (p > low) for p, low in zip(allocation.positions, lower, strict=True)
        ]
        slowed = {name for name, _ in allocation.binding.values()}
        wanted = present.heat(lower) if any(s.name in slowed for s in sensors) else ()
        if not all(load.saturated for load in power.loads):
            spare = power.spare(present)
            constraints = [thermal.sudden(s, limits_c[s.name], spare, power) for s in sensors]
            constraints += [budget.sudden(period_s)] if budget else []
            allocation = allocate(allocation, upper, spare.activity, constraints, loss)

        positions, self._binding = allocation
        states = {
            name: self._quantised(device, positions[device], context.state[name], period_s)
            for device, name in enumerate(self._names)
        }
        idle = self._period.idle and not (budget or any(self._positions))
        return Proposal(states, period_s, idle, wanted)

    def report(self) -> LimiterReport:
        binding = {self._names[device]: name for device, (name, _) in self._binding.items()}
        return self.thermal.report()._replace(
            binding=binding, budget=self.budget.report() if self.budget else None
        )

    def dump(self) -> State:
        return self.thermal.dump()

    def load(self, state: State) -> None:
        self.thermal.load(state)

    def _released(self, lower: list[int], period_s: float) -> Allocation:
        """Where the allocator starts: a state faster, or more for a device that is climbing."""
        positions: list[float] = []
        for device, position, start, low in zip(
            self._devices, self._positions, self._starts, lower, strict=True
        ):
            climb = math.ceil(device.max_state * period_s / CLIMB_S) if position == start else 1
            positions.append(max(int(position) - climb, low))
        self._starts = positions
        binding = self._binding.items()
        return Allocation(positions, {d: why for d, why in binding if positions[d] > lower[d]})

    def _quantised(self, device: int, position: float, last: int, period_s: float) -> int:
        """Mixing the two neighbouring states meets the constraint on average."""
        state = int(position)
        if state == position:
            self._owed_c_s[device] = 0.0
            return state
        step_c_s = self._binding[device][1] * period_s
        if_faster = self._owed_c_s[device] + (position - state) * step_c_s
        if_slower = if_faster - step_c_s
        slower = last > state
        # Coming from further off, it takes the nearer of the two first.
        if 0 <= last - state <= 1 and abs(if_slower if slower else if_faster) > DWELL_C_S:
            slower = abs(if_slower) < abs(if_faster)
        self._owed_c_s[device] = if_slower if slower else if_faster
        return state + slower
