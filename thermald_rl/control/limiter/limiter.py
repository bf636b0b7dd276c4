"""One law: the most work at which every constraint is predicted to hold.

Each is predicted twice. It must hold at its horizon if the present load goes on, and at the next
sample if every core turns busy meanwhile.
"""

import math
from collections.abc import Mapping

from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter.allocator import Allocation, allocate, objective
from thermald_rl.control.limiter.budget import PowerBudget
from thermald_rl.control.limiter.thermal import ThermalConstraints
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.power import Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
BUDGET_IDLE_PERIOD_S = 0.5  # power has no inertia, and no sensor wakes us for it
CLIMB_S = 0.7  # the least time from the highest state to none, which damps any hunting
DWELL_C_S = 0.05  # the error borne before moving to the neighbouring state
IDLE_CORES, IDLE_S = 0.15, 5.0  # no device has been busier for that long


class PredictiveLimiter:
    def __init__(
        self, machine: Machine, settings: Settings, executors: ExecutorFactory = InlineExecutor
    ) -> None:
        self._devices = machine.passive
        self._names = [device.name for device in self._devices]
        self.thermal = ThermalConstraints(machine, executors("thermal"))
        limit_w = settings.power_limit_w
        self.budget = PowerBudget(machine, limit_w) if limit_w and self._names else None
        self._positions = [0.0] * len(self._names)
        self._owed_c_s = [0.0] * len(self._names)
        self._binding: dict[int, tuple[str, float]] = {}
        self._idle_since_s = math.inf

    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        thermal, budget, limits_c = self.thermal, self.budget, context.limits_c
        watching = self._names and thermal.update(sample.temp_c, power, context.dt_s)
        if not (watching or budget):
            return Proposal(EMPTY, PERIOD_S if limits_c else LONGEST_PERIOD_S)
        lower, upper = ([states[n] for n in self._names] for states in (least, context.upper))
        present, full = power.present(), power.full()
        idle = self._is_idle(sample.time_s, power)
        period_s, ahead, sudden = LONGEST_PERIOD_S, [], []
        if watching:
            period_s = min(max(thermal.safe_s(limits_c), PERIOD_S), period_s)
            ahead, sudden = thermal.ahead(limits_c, present), thermal.sudden(limits_c, full)
        if budget:
            period_s = min(period_s, BUDGET_IDLE_PERIOD_S if idle else PERIOD_S)
            budget.update(sample, power.loads, context)
            ahead.append(budget.ahead())
            sudden.append(budget.sudden(period_s))

        start = self._released(lower, period_s)
        loss = objective(power.loads, [int(position) for position in start.positions])
        allocation = allocate(start, upper, present.activity, ahead, loss)
        self._positions = [
            p * (p > low) for p, low in zip(allocation.positions, lower, strict=True)
        ]
        positions, self._binding = allocate(allocation, upper, full.activity, sudden, loss)
        states = {
            name: self._quantised(device, positions[device], context.state[name], period_s)
            for device, name in enumerate(self._names)
        }
        return Proposal(states, period_s, idle and not budget)

    def report(self) -> LimiterReport:
        binding = {self._names[device]: name for device, (name, _) in self._binding.items()}
        return self.thermal.report()._replace(
            binding=binding, budget=self.budget.report() if self.budget else None
        )

    def dump(self) -> State:
        return self.thermal.dump()

    def load(self, state: State) -> None:
        self.thermal.load(state)

    def _is_idle(self, now_s: float, power: Power) -> bool:
        if max(self._positions) or max([load.work for load in power.loads]) > IDLE_CORES:
            self._idle_since_s = math.inf
        self._idle_since_s = min(self._idle_since_s, now_s)
        return now_s - self._idle_since_s > IDLE_S

    def _released(self, lower: list[int], period_s: float) -> Allocation:
        """Where the allocator starts: each device as fast as it may get in one period."""
        positions: list[float] = [
            max(int(position) - math.ceil(device.max_state * period_s / CLIMB_S), low)
            for device, position, low in zip(self._devices, self._positions, lower, strict=True)
        ]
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
