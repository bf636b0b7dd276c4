"""One law: the most work at which every constraint is predicted to hold.

Each is predicted twice. It must hold at its horizon if the present load goes on, and at the next
sample if every core turns busy meanwhile.
"""

import math
from collections.abc import Mapping

from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter.allocator import Allocation, allocate, objective
from thermald_rl.control.limiter.budget import PowerBudget
from thermald_rl.control.limiter.thermal import ThermalModel
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.power import Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
BUDGET_IDLE_PERIOD_S = 0.5  # power has no inertia, and no sensor wakes us for it
CLIMB_S = 0.7  # the least time from the highest state to none, which damps any hunting
DWELL_C_S = 0.05  # the error borne before moving to the neighbouring state
STEADY_PERIOD_S, STEADY_S, STEADY_MARGIN_C = 0.2, 3.0, 1.5
IDLE_CORES, IDLE_S = 0.15, 5.0  # no device has been busier for that long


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
        self._idle_since_s = self._steady_since_s = math.inf

    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        thermal, budget, limits_c = self.thermal, self.budget, context.limits_c
        idle = self._is_idle(sample.time_s, power)
        period_s, sensors = PERIOD_S if limits_c else LONGEST_PERIOD_S, []
        if thermal.update(sample.temp_c, power, context.dt_s):
            period_s = min(max(thermal.safe_s(limits_c), PERIOD_S), LONGEST_PERIOD_S)
            sensors = thermal.at_risk(limits_c)
            if self._is_steady(sample.time_s, power):
                period_s = max(period_s, STEADY_PERIOD_S)
        if budget:
            period_s = min(period_s, BUDGET_IDLE_PERIOD_S if idle else PERIOD_S)
            budget.update(sample, power.loads, context)
        elif not (sensors or any(self._positions)):
            self._binding = {}
            return Proposal(EMPTY, period_s, idle)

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
            if period_s == STEADY_PERIOD_S:
                constraints = [c._replace(room=c.room * PERIOD_S / period_s) for c in constraints]
            constraints += [budget.sudden(period_s)] if budget else []
            allocation = allocate(allocation, upper, spare.activity, constraints, loss)

        positions, self._binding = allocation
        states = {
            name: self._quantised(device, positions[device], context.state[name], period_s)
            for device, name in enumerate(self._names)
        }
        return Proposal(states, period_s, idle and not budget, wanted)

    def report(self) -> LimiterReport:
        binding = {self._names[device]: name for device, (name, _) in self._binding.items()}
        return self.thermal.report()._replace(
            binding=binding, budget=self.budget.report() if self.budget else None
        )

    def dump(self) -> State:
        return self.thermal.dump()

    def load(self, state: State) -> None:
        self.thermal.load(state)

    def _is_steady(self, now_s: float, power: Power) -> bool:
        """No CPU is left to wake, and the model has long foreseen what the sensors do."""
        saturated = all(load.saturated for load in power.loads if load.device.cpus)
        if not saturated or max([s.margin_c for s in self.thermal.sensors]) > STEADY_MARGIN_C:
            self._steady_since_s = math.inf
        self._steady_since_s = min(self._steady_since_s, now_s)
        return now_s - self._steady_since_s > STEADY_S

    def _is_idle(self, now_s: float, power: Power) -> bool:
        if max(self._positions) or max([load.work for load in power.loads]) > IDLE_CORES:
            self._idle_since_s = math.inf
        self._idle_since_s = min(self._idle_since_s, now_s)
        return now_s - self._idle_since_s > IDLE_S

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
        if abs(if_slower if slower else if_faster) > DWELL_C_S:
            slower = abs(if_slower) < abs(if_faster)
        self._owed_c_s[device] = if_slower if slower else if_faster
        return state + slower
