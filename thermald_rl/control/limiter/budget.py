"""The power budget as a constraint. It acts on the estimate, which the rail shows only later."""

import math
from collections.abc import Sequence
from operator import mul

import numpy as np

from thermald_rl.control.limiter.allocator import Constraint
from thermald_rl.control.limiter.groups import group_devices
from thermald_rl.control.parts import Context
from thermald_rl.control.power.load import Load
from thermald_rl.control.power.rail_share import read_watts
from thermald_rl.control.reports import BudgetReport
from thermald_rl.models.late_arma import LateArma
from thermald_rl.records import Machine, Sample

LIMIT = 20.0  # in the constraint's unit: 5% over is taken to be as bad as a degree
AIM = 0.995 * LIMIT
SUDDEN_S = 0.02 * LIMIT  # the energy over the limit that a load may draw before it is seen
REPAY_S = 0.4  # energy drawn over the aim is made up for within the same second
MOST_DEBT_S = 0.1 * LIMIT
# Until the rail tells better, a full load of all devices is feared to draw this much. The spreads
# are shares of it: of a group's gain, of its change with the speed, and with the IPC.
FEARED, SIGMAS = 2.0 * LIMIT, (0.7, 0.25, 0.2)
LEAST_GAIN = 0.03 * FEARED
USUAL_IPC_S = 30.0
LOST_S = 2.0  # without a reading; then the room closes within as long again
FLOORS_S, IDLE_UTIL = 3.0, 0.1  # over the budget that long, with every busy device at its floor
MEAN_S = 0.5  # a filter this slow stands for the mean of a second


class PowerBudget:
    def __init__(self, machine: Machine, limit_w: float) -> None:
        self._limit_w = limit_w
        self._rails = tuple(rail.name for rail in machine.rails if rail.input)
        self._groups = group_devices(machine)
        groups = len(set(self._groups))
        gain = FEARED / (1 + len(machine.accelerators))
        gains = np.tile([gain, 0.0, 0.0], groups)
        self._model = LateArma(gains, gain * np.tile(SIGMAS, groups))
        self._usual_ipc = [math.nan] * len(self._groups)
        self._gains: list[float] = []
        self._now = self._base = 0.0
        self._mean = math.nan
        self._debt_s = self._unread_s = self._floored_s = 0.0

    def update(self, sample: Sample, loads: Sequence[Load], context: Context) -> None:
        dt_s = context.dt_s
        if dt_s <= 0:
            self._model.restart()
        watts = read_watts(self._rails, sample.power_w) or None  # no board draws 0 W
        self._unread_s = self._unread_s + dt_s if watts is None else 0.0
        factors = [
            (1.0, 1 - load.speed, self._ipc_change(device, load, sample, dt_s))
            for device, load in enumerate(loads)
        ]
        inputs = [[0.0] * len(SIGMAS) for _ in set(self._groups)]
        for group, load, own in zip(self._groups, loads, factors, strict=True):
            inputs[group] = [x + load.activity * f for x, f in zip(inputs[group], own, strict=True)]
        reading = watts and watts * LIMIT / self._limit_w
        now = self._model.update(np.ravel(inputs), reading, dt_s)
        gains = self._model.gains.reshape(-1, len(SIGMAS)).tolist()
        self._gains = [
            max(sum(map(mul, gains[group], own)), LEAST_GAIN)
            for group, own in zip(self._groups, factors, strict=True)
        ]
        if not math.isnan(now):
            active = sum(map(mul, self._gains, [load.activity for load in loads]))
            self._now, self._base = now, now - active
            self._debt_s = min(max(self._debt_s + (now - AIM) * dt_s, 0.0), MOST_DEBT_S)
            self._mean = now if math.isnan(self._mean) else self._mean
            self._mean += (now - self._mean) * dt_s / (dt_s + MEAN_S)
            states, upper = context.state, context.upper
            floored = all(x.busy < IDLE_UTIL or states[x.name] >= upper[x.name] for x in loads)
            self._floored_s = self._floored_s + dt_s if floored and self._mean > LIMIT else 0.0

    def ahead(self) -> Constraint:
        """Under the present load."""
        allowed = (AIM - self._debt_s / REPAY_S) * min(max(2 - self._unread_s / LOST_S, 0.0), 1.0)
        return self._constraint(allowed - self._base)

    def sudden(self, period_s: float) -> Constraint:
        """On what idle cores would add until the next sample."""
        unused = max(LIMIT - self._now, 0.0)
        return self._constraint(unused + SUDDEN_S / period_s)

    def report(self) -> BudgetReport:
        report = BudgetReport(self._limit_w, self._rails)
        if self._unread_s > LOST_S:
            return report._replace(problem="lost")
        return report._replace(
            mean_w=None if math.isnan(self._mean) else self._mean * self._limit_w / LIMIT,
            problem="floors" if self._floored_s > FLOORS_S else None,
        )

    def _constraint(self, room: float) -> Constraint:
        return Constraint(" + ".join(self._rails), self._gains, room, self._gains)

    def _ipc_change(self, device: int, load: Load, sample: Sample, dt_s: float) -> float:
        """Counters show at once that a load has turned heavier, which utilisation cannot."""
        cpus = load.device.cpus
        cycles = sum([sample.cycles.get(cpu, 0.0) for cpu in cpus])
        instructions = sum([sample.instructions.get(cpu, 0.0) for cpu in cpus])
        if not (cycles > 0 and 0 < instructions < math.inf):
            return 0.0
        ipc, usual = instructions / cycles, self._usual_ipc[device]
        usual = ipc if math.isnan(usual) else usual
        self._usual_ipc[device] = (
            usual + (ipc - usual) * load.work * dt_s / USUAL_IPC_S / load.cores
        )
        return min(ipc / usual - 1, 2.0)
