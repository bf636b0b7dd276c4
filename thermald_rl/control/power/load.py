"""A policy's load, and the f·V²·utilisation that it would come to under any cap."""

from bisect import bisect_left
from collections.abc import Sequence

from thermald_rl.models.voltage import Voltages
from thermald_rl.records import Policy, Sample

# A CPU this busy would use any speed that it is given.
SATURATED = 0.9
# Busy time comes in ticks of this length, so cycles over busy time is only a rough frequency.
TICK_S = 0.01
# Real clocks differ from their names by this much.
CLOCK_TOLERANCE = 0.03
# Little cores draw less than in proportion to their capacity: 1.1 to 1.9 in the device trees.
CAPACITY_EXPONENT = 1.5
LEAST_V, MOST_V = 0.1, 20.0  # a voltage outside these is a fault


def core_weight(policy: Policy) -> float:
    return float((max(policy.capacity, 1.0) / 1024) ** CAPACITY_EXPONENT)


class Load:
    """Speeds are shares of the top step. Work is the sum of utilisation × speed over the CPUs.

    A cost is what a unit of work comes to at each step: V² times the weight of a core.
    """

    def __init__(self, policy: Policy, weight: float) -> None:
        self.policy, self.cpu, self.top_khz = policy, policy.cpu, policy.steps_khz[-1]
        self.speeds = [khz / self.top_khz for khz in policy.steps_khz]
        self._voltages, self._weight = Voltages(policy.steps_khz), weight
        self._shape: Sequence[float] = [1.0] * len(self.speeds)
        self._price()
        self.speed = 1.0
        self.busy = self.work = 0.0
        self.square = 1.0  # V² at the present speed
        self.relative = 0.0  # work × cost, by the voltages alone
        self.dynamic = 0.0  # the same, with the shape that a rail has taught
        self.held = False  # a cap below the top step decides the speed
        self._utils: Sequence[float] = ()
        self._free = False  # the governor chose a speed below the cap
        self._cost, self._priced_khz = 0.0, -1.0

    def reshape(self, shape: Sequence[float]) -> None:
        """Correct the cost at each step by these factors."""
        self._shape = shape
        self._price()
        self._set_speed(self.speed * self.top_khz)
        self.dynamic = self.work * self._cost

    def update(self, sample: Sample, dt_s: float, cap_khz: float, cycles_khz: float | None) -> None:
        """`cycles_khz` is the cycle rate of all its CPUs, for recordings that have no more."""
        khz: float = sample.freq_khz.get(self.cpu) or cap_khz
        volts = sample.volts.get(self.cpu, 0.0)
        if LEAST_V < volts < MOST_V and self._voltages.update(khz, volts):
            self._price()
        if self.cpu in sample.offline:
            self._utils = ()
        else:
            self._utils, khz = self._measure(sample, dt_s, khz, cycles_khz)
        if khz != self._priced_khz:
            self._set_speed(khz)
        self.busy = sum(self._utils)
        self.work = work = self.busy * self.speed
        self.relative, self.dynamic = work * self.square * self._weight, work * self._cost
        self._free = khz < (1 - CLOCK_TOLERANCE) * cap_khz
        self.held = cap_khz < self.top_khz and not self._free

    def dynamic_by_step(self) -> list[float]:
        """Under a cap at each step. Utilisation rises as the cap falls."""
        elastic, needs = self._demand()
        if not needs:
            return [elastic * full for full in self._core_by_step]
        needs.sort()
        fixed, result = sum(needs), []
        highest = self.speed if self._free and not elastic else 1.0
        for speed, cost in zip(reversed(self.speeds), reversed(self._costs), strict=True):
            while needs and needs[-1] > speed:
                fixed -= needs.pop()
                elastic += 1
            result.append(self.dynamic if speed > highest else (elastic * speed + fixed) * cost)
        return result[::-1]

    def dynamic_uncapped(self) -> float:
        if not self.held:
            return self.dynamic
        elastic, needs = self._demand()
        return (elastic + sum(needs)) * self._costs[-1]

    def full_by_step(self) -> list[float]:
        return [len(self.policy.cpus) * full for full in self._core_by_step]

    def _demand(self) -> tuple[float, list[float]]:
        """The CPUs that would use any speed, and the speed that each of the others needs."""
        elastic, needs = 0.0, []
        for util in self._utils:
            if util >= SATURATED:
                elastic += util
            elif util > 0:
                needs.append(util * self.speed)
        return elastic, needs

    def _measure(
        self, sample: Sample, dt_s: float, khz: float, cycles_khz: float | None
    ) -> tuple[Sequence[float], float]:
        """Each CPU's utilisation, and the mean frequency while busy."""
        cpus, util, cycles = self.policy.cpus, sample.util, sample.cycles
        utils = [util[cpu] for cpu in cpus if cpu in util]
        rates_khz = []
        if cycles and dt_s > 0:
            per_khz = 1e-3 / dt_s
            rates_khz = [cycles[cpu] * per_khz for cpu in cpus if cpu in cycles]
        if utils and len(rates_khz) == len(utils):
            # Firmware can slow the clock behind cpufreq's back, and a governor moves it between
            # samples. Cycles show both.
            busy, total_khz = sum(utils), sum(rates_khz)
            if not total_khz:
                return utils, khz
            if busy and abs(total_khz / khz - busy) > CLOCK_TOLERANCE * busy + TICK_S / dt_s:
                khz = min(max(total_khz / busy, self.policy.steps_khz[0]), self.top_khz)
        elif utils:
            return utils, khz
        elif not rates_khz:
            # With nothing to say otherwise, the load counts as full: that errs towards cooling.
            share = 1.0 if cycles_khz is None else min(1.0, cycles_khz / khz / len(cpus))
            return [share] * len(cpus), khz
        return [rate / khz if rate < khz else 1.0 for rate in rates_khz], khz

    def _price(self) -> None:
        self._costs, cost = [], 0.0
        for square, factor in zip(self._voltages.squares, self._shape, strict=True):
            cost = max(cost, square * factor * self._weight)  # work is never cheaper when faster
            self._costs.append(cost)
        self._core_by_step = [a * b for a, b in zip(self.speeds, self._costs, strict=True)]
        self._priced_khz = -1.0

    def _set_speed(self, khz: float) -> None:
        speeds, squares, costs = self.speeds, self._voltages.squares, self._costs
        self._priced_khz = khz
        self.speed = speed = min(1.0, max(speeds[0], khz / self.top_khz))
        above = bisect_left(speeds, speed)
        below = max(above - 1, 0)
        share = (speeds[above] - speed) / (speeds[above] - speeds[below] or 1.0)
        self.square = squares[above] + share * (squares[below] - squares[above])
        self._cost = costs[above] + share * (costs[below] - costs[above])
