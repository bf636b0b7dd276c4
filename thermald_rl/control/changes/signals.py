"""What the detector watches: cycles and instructions a second, or else the work in utilisation."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from thermald_rl.control.parts import Context
from thermald_rl.records import EMPTY, Machine, Sample

EVENTS = ("cycles", "instructions")
SATURATED_UTIL = 0.95
# Changes smaller than these do not matter, so an idle board's housekeeping announces nothing.
CORE_SHARE = 0.02
HALF_TICK_S = 0.005  # /proc/stat counts whole ticks
PEAK_SHARE = 0.005  # of the highest rate seen
PEAK_DECAY = 0.9995  # each sample, so that one false count does not dull the detector for good


class Reading(NamedTuple):
    names: tuple[str, ...]
    values: list[float]
    resolution: float
    clock: float  # the running sum of the steps in log speed that the workload did not cause

    @property
    def usable(self) -> bool:
        return math.isfinite(sum(self.values) + self.resolution) and min(self.values) >= 0


class Signals:
    def __init__(self, machine: Machine) -> None:
        self._policies = [
            (p.name, p.cpus, p.levels, p.capacity / p.levels[0]) for p in machine.policies
        ]
        self._peak_hz = 1.0
        self._speed_khz: dict[str, int] = {}
        self._state: Mapping[str, int] = EMPTY
        self._saturated: dict[str, bool] = {}
        self._clock = 0.0

    def read(self, sample: Sample, context: Context) -> Reading | None:
        cores = self._follow_clock(sample, context)
        if names := tuple([name for name in EVENTS if name in sample.counts]):
            rates_hz = [sample.counts[name] / context.dt_s for name in names]
            self._peak_hz = max(self._peak_hz * PEAK_DECAY, 1.0, *rates_hz)
            return Reading(names, rates_hz, PEAK_SHARE * self._peak_hz, self._clock)
        if not sample.util:
            return None
        resolution = max(CORE_SHARE, HALF_TICK_S / context.dt_s)
        return Reading(("util",), [cores or sum(sample.util.values())], resolution, self._clock)

    def _follow_clock(self, sample: Sample, context: Context) -> float:
        """Gives the work being done, in fastest cores at top speed."""
        util, work, moved = sample.util, 0.0, 0.0
        for name, cpus, levels, capacity_per_khz in self._policies:
            cap_khz, last_khz = levels[context.state[name]], self._speed_khz.get(name)
            speed_khz = sample.level.get(name) or (context.dry_run and last_khz) or cap_khz
            if not context.dry_run:
                speed_khz = min(speed_khz, cap_khz)
            busy = [util.get(member, 0.0) for member in cpus] if util else [1.0]
            share = sum(busy) * speed_khz * capacity_per_khz
            work += share
            saturated = max(busy) >= SATURATED_UTIL
            # Under partial load the kernel's governor moves the clock, and it follows the workload.
            if last_khz and saturated and self._saturated[name]:
                moved += share * math.log(speed_khz / last_khz)
            elif last_khz and not context.dry_run:
                moved += share * math.log(cap_khz / levels[self._state[name]])
            self._speed_khz[name], self._saturated[name] = speed_khz, saturated
        self._state = context.state
        if moved and math.isfinite(work):
            self._clock += moved / work
        return work / 1024
