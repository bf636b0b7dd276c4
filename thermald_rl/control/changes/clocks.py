"""The work that devices do, and how far their clocks have moved it."""

import math
from collections.abc import Sequence

from thermald_rl.control.parts import Context
from thermald_rl.records import Device, Sample

SATURATED = 0.95
ELASTICITY = 0.4  # of unsaturated work to its cap: cycles spent waiting for memory follow the clock
STATIC_CORES = 0.1  # an idle device draws as much as this work does
LEAST_CORES = 1e-6
MOST_SPEED = 100  # times the top; a faster clock is a misreading


class Clock:
    """One device at the last sample."""

    def __init__(self, device: Device) -> None:
        self._name, self._cpus, self._levels = device.name, device.cpus, device.levels
        self._capacity = device.capacity / 1024
        self.work = 0.0  # in fastest cores at top speed
        self.speed = 0.0  # as a share of the top
        self.draw = 0.0  # nominal power: V² goes roughly as the clock
        self.imposed = 1.0  # the factor by which something other than the workload moved the clock
        self.effect = 1.0  # and the factor by which that should have moved the work
        self._khz = self._cap_khz = 0
        self._saturated = False

    def update(self, sample: Sample, context: Context) -> None:
        name, util, levels = self._name, sample.util, self._levels
        cap_khz = levels[context.applied[name]]
        khz = sample.level.get(name) or (context.dry_run and self._khz) or cap_khz
        if not 0 < khz <= (MOST_SPEED * levels[0] if context.dry_run else cap_khz):
            khz = cap_khz
        if self._cpus and util:
            busiest = busy = 0.0
            for cpu in self._cpus:
                share = util.get(cpu, 0.0)
                busy += share
                if share > busiest:
                    busiest = share
        else:
            busiest = busy = 0.0 if name in sample.asleep else sample.load.get(name, 1.0)
        saturated = busiest >= SATURATED
        if saturated and self._saturated:
            self.imposed = self.effect = khz / self._khz
        else:  # the governor follows the workload, so only the cap's moves are imposed
            self.imposed = cap_khz / (self._cap_khz or cap_khz)
            self.effect = self.imposed**ELASTICITY
        self.speed = speed = khz / levels[0]
        self.work = busy * speed * self._capacity if 0 < busy < 1 / LEAST_CORES else 0.0
        self.draw = (self.work + STATIC_CORES) * speed
        self._khz, self._cap_khz, self._saturated = khz, cap_khz, saturated


class Load:
    """Devices among which work can move. All but `work` are logarithms, weighted by work."""

    def __init__(self, clocks: Sequence[Clock]) -> None:
        self.clocks = clocks
        self.work = self.speed = 0.0
        self.imposed = self.effect = 0.0  # summed over all samples

    def update(self, sample: Sample, context: Context) -> None:
        work = at_top = unmoved = unaffected = LEAST_CORES
        for clock in self.clocks:
            clock.update(sample, context)
            own = clock.work
            work += own
            at_top += own / clock.speed
            unmoved += own / clock.imposed
            unaffected += own / clock.effect
        self.work, self.speed = work, math.log(work / at_top)
        if unmoved != work:
            self.imposed += math.log(work / unmoved)
            self.effect += math.log(work / unaffected)
