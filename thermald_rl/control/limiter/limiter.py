"""One law: the most work at which every constraint is predicted to hold.

Each is predicted twice. It must hold at its horizon if the present load goes on, and at the next
sample if every core turns busy meanwhile.
"""

import math
from collections.abc import Mapping

from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.limiter.allocator import Allocation, allocate, objective
from thermald_rl.control.limiter.thermal import ThermalConstraints
from thermald_rl.control.parts import Context, Proposal, State
from thermald_rl.control.power import Power
from thermald_rl.control.reports import LimiterReport
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

PERIOD_S, LONGEST_PERIOD_S = 0.1, 1.5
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
        self._positions = [0.0] * len(self._names)
        self._owed_c_s = [0.0] * len(self._names)
        self._binding: dict[int, tuple[str, float]] = {}
        self._busy_s = math.inf

    def limit(
        self, sample: Sample, context: Context, least: Mapping[str, int], power: Power
    ) -> Proposal:
        if not (self._names and self.thermal.update(sample.temp_c, power, context.dt_s)):
            return Proposal(EMPTY, PERIOD_S if context.limits_c else LONGEST_PERIOD_S)
        period_s = min(max(self.thermal.safe_s(context.limits_c), PERIOD_S), LONGEST_PERIOD_S)
        lower, upper = ([states[n] for n in self._names] for states in (least, context.upper))
        start = self._released(lower, period_s)
        loss, present, full = objective(power.loads, start), power.present(), power.full()

        ahead = self.thermal.ahead(context.limits_c, present)
        allocation = allocate(Allocation([*start], {}), upper, present.activity, ahead, loss)
        self._positions = [
            p * (p > low) for p, low in zip(allocation.positions, lower, strict=True)
        ]
        sudden = self.thermal.sudden(context.limits_c, full)
        allocation = allocate(allocation, upper, full.activity, sudden, loss)

        self._binding = {
            d: self._binding[d] for d, s in enumerate(start) if s > lower[d] and d in self._binding
        }
        self._binding.update(allocation.binding)
        states = {
            name: self._quantised(
                device, allocation.positions[device], context.state[name], period_s
            )
            for device, name in enumerate(self._names)
        }
        if self._binding or max([load.work for load in power.loads]) > IDLE_CORES:
            self._busy_s = math.inf
        self._busy_s = min(self._busy_s, sample.time_s)
        return Proposal(states, period_s, sample.time_s - self._busy_s > IDLE_S)

    def report(self) -> LimiterReport:
        binding = {self._names[device]: name for device, (name, _) in self._binding.items()}
        return self.thermal.report()._replace(binding=binding)

    def dump(self) -> State:
        return self.thermal.dump()

    def load(self, state: State) -> None:
        self.thermal.load(state)

    def _released(self, lower: list[int], period_s: float) -> list[int]:
        """Where the allocator starts: each device as fast as it may get in one period."""
        return [
            max(int(position) - math.ceil(device.max_state * period_s / CLIMB_S), low)
            for device, position, low in zip(self._devices, self._positions, lower, strict=True)
        ]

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
