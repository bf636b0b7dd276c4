"""A device's load, and the f·V²·utilisation that it would come to in any state."""

from bisect import bisect_left
from collections.abc import Sequence

from thermald_rl.models.voltage import Voltages
from thermald_rl.records import Device, Sample

# A core this busy would use any speed that it is given.
SATURATED = 0.9
HEADROOM = 0.8  # a partial load is served in full while it fills no more of its core
# Busy time comes in ticks of this length, so cycles over busy time is only a rough frequency.
TICK_S = 0.01
# Real clocks differ from their names by this much.
CLOCK_TOLERANCE = 0.03
LEAST_V, MOST_V = 0.1, 20.0  # a voltage outside these is a fault
UNSEEN_UTIL = 0.6  # of a device that shows no load, and that its governor holds part way up


class Load:
    """Speeds are shares of that in state 0. Work is the sum of utilisation × speed over the cores.

    A cost is what a unit of work comes to in each state: V² times the weight of a core. Activity
    is work × cost. A device with no CPUs counts as one core.
    """

    def __init__(self, device: Device, weight: float) -> None:
        self.device, self.name, self.cores = device, device.name, len(device.cpus) or 1
        self.capacity = max(device.capacity, 1.0)
        self.speeds = [level / device.levels[0] for level in device.levels]
        self._rising = self.speeds[::-1]
        self._voltages, self._weight = Voltages(device.levels[::-1]), weight
        self._shape: Sequence[float] = [1.0] * len(self.speeds)
        self._price()
        self.speed = 1.0
        self.busy = self.work = 0.0
        self.square = 1.0  # V² at the present speed
        self.relative = 0.0  # the activity by the voltages alone
        self.activity = 0.0  # the same, with the shape that a rail has taught
        self.held = False  # our state decides the speed
        self.utils: Sequence[float] = ()
        self._elastic = 0.0  # cores that would use any speed
        self._needs: list[float] = []  # the speed that each of the others needs
        self._free = False  # the governor chose a speed below the cap
        self._cost = 0.0

    def reshape(self, shape: Sequence[float]) -> None:
        """Correct the cost in each state by these factors."""
        self._shape = shape
        self._price()
        self._set_speed(self.speed)
        self.activity = self.work * self._cost

    def update(self, sample: Sample, dt_s: float, state: int, cycles_khz: float | None) -> None:
        """`cycles_khz` is the cycle rate of all its CPUs, for recordings that have no more."""
        name, levels = self.name, self.device.levels
        level: float = sample.level.get(name) or levels[state]
        volts = sample.volts.get(name, 0.0)
        if LEAST_V < volts < MOST_V and self._voltages.update(level, volts):
            self._price()
        # A level shown above the cap may be stale. If it is true, cycles will say so.
        level = min(level, levels[state])
        if name in sample.offline or name in sample.asleep:
            self.utils = (0.0,)
        elif self.device.cpus:
            self.utils, level = self._measure(sample, dt_s, level, cycles_khz)
        else:
            guess = 1.0 if level >= levels[state] else UNSEEN_UTIL * (level > levels[-1])
            self.utils = (sample.load.get(name, guess),)
        self._set_speed(level / levels[0])
        self.busy = sum(self.utils)
        self.work = work = self.busy * self.speed
        self.relative, self.activity = work * self.square * self._weight, work * self._cost
        self._free = level < (1 - CLOCK_TOLERANCE) * levels[state]
        self.held = state > 0 and not self._free
        self._needs, self._elastic = [], 0.0
        for util in self.utils:
            if util >= SATURATED:
                self._elastic += util
            elif util > 0:
                self._needs.append(util * self.speed)

    @property
    def saturated(self) -> bool:
        return self._elastic >= SATURATED * self.cores

    def activity_by_state(self) -> list[float]:
        """Of the present load. Utilisation rises as the speed falls."""
        elastic, needs = self._elastic, sorted(self._needs)
        if not needs:
            return [elastic * full for full in self._core_by_state]
        fixed, result = sum(needs), []
        highest = self.speed if self._free and not elastic else 1.0
        for speed, cost in zip(self.speeds, self._costs, strict=True):
            while needs and needs[-1] > speed:
                fixed -= needs.pop()
                elastic += 1
            result.append(self.activity if speed > highest else (elastic * speed + fixed) * cost)
        return result

    def served(self, state: int) -> float:
        """How much of the present load's demand is met in that state, in cores at full speed."""
        speed = self.speeds[state]
        served = self._elastic * speed
        for need in self._needs:
            served += min(need / HEADROOM, speed)
        return served

    def is_slowed(self, state: int) -> bool:
        return self.served(state) < self.served(0)

    def uncapped_activity(self) -> float:
        if not self.held:
            return self.activity
        return (self._elastic + sum(self._needs)) * self._costs[0]

    def _measure(
        self, sample: Sample, dt_s: float, khz: float, cycles_khz: float | None
    ) -> tuple[Sequence[float], float]:
        """Each CPU's utilisation, and the mean frequency while busy."""
        cpus, util, cycles = self.device.cpus, sample.util, sample.cycles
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
                khz = min(max(total_khz / busy, self.device.levels[-1]), self.device.levels[0])
        elif utils:
            return utils, khz
        elif not rates_khz:
            # With nothing to say otherwise, the load counts as full: that errs towards cooling.
            share = 1.0 if cycles_khz is None else min(1.0, cycles_khz / khz / len(cpus))
            return [share] * len(cpus), khz
        return [rate / khz if rate < khz else 1.0 for rate in rates_khz], khz

    def _price(self) -> None:
        costs, cost = [], 0.0
        for square, factor in zip(self._voltages.squares, reversed(self._shape), strict=True):
            cost = max(cost, square * factor * self._weight)  # work is never cheaper when faster
            costs.append(cost)
        self._rising_costs, self._costs = costs, costs[::-1]
        self._core_by_state = [a * b for a, b in zip(self.speeds, self._costs, strict=True)]
        self.full_by_state = [self.cores * activity for activity in self._core_by_state]

    def _set_speed(self, speed: float) -> None:
        speeds, squares, costs = self._rising, self._voltages.squares, self._rising_costs
        self.speed = speed = min(1.0, max(speeds[0], speed))
        above = bisect_left(speeds, speed)
        below = max(above - 1, 0)
        share = (speeds[above] - speed) / (speeds[above] - speeds[below] or 1.0)
        self.square = squares[above] + share * (squares[below] - squares[above])
        self._cost = costs[above] + share * (costs[below] - costs[above])
