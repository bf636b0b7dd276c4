"""What the detector watches: load, events per cycle and power, less the clocks' effect on each."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from thermald_rl.control.changes.clocks import Clock, Load
from thermald_rl.control.parts import Context
from thermald_rl.models.changes.windows import LAG, SMOOTHING, SPAN, Windows
from thermald_rl.records import Machine, Sample

LEAST_WIDTH = 0.002
GATE_WIDTHS = 1.3  # under this shift, the windows are taken to be alike without a solve
CLOCK_MEMORY = SPAN + 10  # rows: a late rail or a backlog shows a move after the clock does
PEAK_DECAY = 0.95
STALL_ELASTICITY = -0.3  # of events per cycle to the clock: memory does not speed up with it
RAIL_ELASTICITY = 0.7  # to the nominal draw: a rail also feeds what no clock moves


class Kind(NamedTuple):
    resolution: float  # a smaller change does not matter, so an idle board announces nothing
    tolerance: float  # a correction is nominal, so the kernel widens by this share of the swing
    quantised: bool = False  # its readings may repeat, and jump without cause
    smoothing: float = SMOOTHING  # of the clock, whose brief moves shift no window


COUNTED_CORES = Kind(0.005, 0.3)
TIMED_CORES = Kind(0.02, 0.3, quantised=True)  # /proc/stat counts whole ticks
PER_CYCLE = Kind(0.005, 0.3)
WATTS = Kind(0.001, 0.8, quantised=True, smoothing=1.0)  # a rail may hold a brief move's reading


class Signal:
    """It has windows of its own, so that it may come and go without disturbing the others."""

    def __init__(self, kind: Kind, gated: bool) -> None:
        self.windows, self.width = Windows(), LEAST_WIDTH
        self._resolution, self._tolerance, self._quantised, self._smoothing = kind
        self._clock = deque[float](maxlen=CLOCK_MEMORY)
        self._gated, self._peak = gated, 0.0
        self._value = self._corrected = 0.0
        self._last_row, self._width_row = -SPAN, 0

    def update(self, row: int, value: float, effect: float, clock: float) -> bool:
        """True where the windows may differ. The clock, and its effect, are logarithms."""
        if not 0 <= value < math.inf:
            return False
        windows, past = self.windows, self._clock
        if row - self._last_row > SPAN:
            windows.restart()
            past.append(clock)
        self._last_row = row
        past.append(past[-1] + self._smoothing * (clock - past[-1]))
        value += self._resolution
        peak = self._peak * PEAK_DECAY
        self._peak = value if value > peak else peak
        if value != self._value:  # a held reading belongs to the clock at which it was taken
            self._value, self._corrected = value, math.log(value) - effect
        if not windows.update(self._corrected):
            return False
        shift = abs(windows.shift) / GATE_WIDTHS if self._gated else math.inf
        least = self.width if row < self._width_row + LAG else LEAST_WIDTH
        if shift < least or (self._gated and abs(windows.median_shift()) < least):
            return False
        swing = max(past) - min(past)
        self.width = LEAST_WIDTH + self._resolution / self._peak + self._tolerance * swing
        self._width_row = row
        if shift >= self.width:
            self.width = max(self.width, windows.noise_width(self._quantised))
        return shift >= self.width


class Signals:
    def __init__(self, machine: Machine, gated: bool) -> None:
        clocks = {device.name: Clock(device) for device in machine.passive}
        self._cpus = Load([clocks[policy.name] for policy in machine.policies])
        self._accelerators = {own.name: Load([clocks[own.name]]) for own in machine.accelerators}
        self._rails = {
            rail.name: [clocks[name] for name in rail.devices if name in clocks]
            or [*clocks.values()]
            for rail in machine.rails
            if rail.followed
        }
        # Cycles are weighted by capacity, so that a thread counts the same on any cluster.
        self._work_s_per_cycle = [
            (cpu, policy.capacity / 1024 / (1000 * policy.levels[0]))
            for policy in machine.policies
            for cpu in policy.cpus
        ]
        self._counted_by_cpu = False
        self._cycles, self._util = Signal(COUNTED_CORES, gated), Signal(TIMED_CORES, gated)
        self._events = defaultdict[str, Signal](lambda: Signal(PER_CYCLE, gated))
        self._loads = {name: Signal(TIMED_CORES, gated) for name in self._accelerators}
        self._watts = {name: Signal(WATTS, gated) for name in self._rails}
        self._row = 0

    def __iter__(self) -> Iterator[Signal]:
        yield from (self._cycles, self._util)
        for signals in (self._events, self._loads, self._watts):
            yield from signals.values()

    def update(self, sample: Sample, context: Context) -> Iterator[Signal]:
        """Adds a row, and gives the signals whose windows may differ."""
        row = self._row = self._row + 1
        cpus = self._cpus
        cpus.update(sample, context)
        if (work_s := self._counted_work_s(sample)) > 0:
            if self._cycles.update(row, work_s / context.dt_s, cpus.effect, cpus.imposed):
                yield self._cycles
            stalls = STALL_ELASTICITY * cpus.speed
            for name, count in sample.counts.items():
                rate = count / work_s / 1e9
                if name != "cycles" and self._events[name].update(row, rate, stalls, cpus.speed):
                    yield self._events[name]
        elif sample.util:
            cores = cpus.work if cpus.clocks else sum(sample.util.values())
            if self._util.update(row, cores, cpus.effect, cpus.imposed):
                yield self._util
        for name, load in self._accelerators.items():
            load.update(sample, context)
            known = name in sample.load or name in sample.asleep
            if known and self._loads[name].update(row, load.work, load.effect, load.imposed):
                yield self._loads[name]
        for name, clocks in self._rails.items():
            draw = 0.0
            for clock in clocks:
                draw += clock.draw
            nominal = math.log(draw or 1.0)
            watts = sample.power_w.get(name, math.nan)
            if self._watts[name].update(row, watts, RAIL_ELASTICITY * nominal, nominal):
                yield self._watts[name]

    def _counted_work_s(self, sample: Sample) -> float:
        """On the fastest core, or at 1 GHz where only the sum of the cycles is ever known."""
        cycles, work_s = sample.cycles, 0.0
        if cycles:
            for cpu, weight in self._work_s_per_cycle:
                work_s += cycles.get(cpu, 0.0) * weight
        if work_s:
            self._counted_by_cpu = True
        return work_s if self._counted_by_cpu else sample.counts.get("cycles", 0.0) / 1e9
