"""A few seconds of measurements: what a plan is made from, and what it is judged by."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from thermald_rl.control.learner.clock import OWN_REASONS, Clock
from thermald_rl.control.parts import Context
from thermald_rl.control.placement.plan import Core, Task, heat
from thermald_rl.records import Frame, Machine, Sample, Thread

IDLE_UTIL = 0.02  # a thread under this is left alone
MAX_TASKS = 32  # the busiest
SATURATED_UTIL = 0.95
HEADROOM = 1.2  # of room over the demand of the slowest frame
MIN_ROOM = 0.5  # of a CPU that other work fills: the scheduler would share it


class Window:
    def __init__(self, machine: Machine) -> None:
        self.seconds = 0.0
        self.listings = 0
        self.frames = self.late_frames = 0
        self.work = 0.0  # the movable threads' demand, summed over the listings
        self._clocks = [Clock(policy) for policy in machine.policies]
        self._clock_of = {cpu: clock for clock in self._clocks for cpu in clock.cpus}
        self._rails = [rail.name for rail in machine.rails if rail.followed]
        self._joules = self._metered_s = 0.0
        self._speed_s = dict.fromkeys(self._clocks, 0.0)
        self._busy_s = dict.fromkeys(self._clock_of, 0.0)
        self._shares = self._slowest_share = 0.0
        self._own_util = dict.fromkeys(self._clock_of, 0.0)
        self._demand: dict[int, float] = defaultdict(float)  # by thread, as is the next
        self._util: dict[int, float] = defaultdict(float)

    def add(self, sample: Sample, context: Context, frames: Iterable[Frame]) -> None:
        dt_s = context.dt_s
        self.seconds += dt_s
        for clock in self._clocks:
            self._speed_s[clock] += dt_s * clock.ran(sample, context)
        for cpu in self._busy_s:
            self._busy_s[cpu] += dt_s * sample.util.get(cpu, 0.0)
        if self._rails and all(rail in sample.power_w for rail in self._rails):
            self._joules += dt_s * sum(sample.power_w[rail] for rail in self._rails)
            self._metered_s += dt_s
        for frame in frames:
            if frame.busy_s is not None:
                share = frame.busy_s * frame.target_fps
                self.frames += 1
                self.late_frames += share > 1
                self._shares += share
                self._slowest_share = max(self._slowest_share, share)

    def add_listing(self, threads: Iterable[Thread]) -> None:
        self.listings += 1
        for thread in threads:
            if clock := self._clock_of.get(thread.cpu):
                demand = thread.util * clock.capacity * self._speed(clock)
                self.work += demand
                self._own_util[thread.cpu] += thread.util
                self._demand[thread.tid] += demand
                self._util[thread.tid] += thread.util

    @property
    def late_share(self) -> float:
        return self.late_frames / self.frames if self.frames else 0.0

    @property
    def watts(self) -> float | None:
        return self._joules / self._metered_s if self._metered_s else None

    def heat(self) -> float:
        """Of the whole board, as estimated from utilisation and caps."""
        total = 0.0
        for cpu, clock in self._clock_of.items():
            speed = self._speed(clock)
            total += heat(self._busy_s[cpu] * speed * clock.capacity, speed, clock.capacity)
        return total / self.seconds

    def cores(self, sample: Sample, context: Context) -> dict[int, Core]:
        cores = {}
        for clock in self._clocks:
            if clock.name in sample.offline:
                continue
            free = context.reason[clock.name] in OWN_REASONS
            speed = clock.speeds[(context.lower if free else context.state)[clock.name]]
            for cpu in clock.cpus:
                others = self._busy_s[cpu] / self.seconds - self._own_util[cpu] / self.listings
                share = min(1.0, max(MIN_ROOM, 1 - others)) * speed
                cores[cpu] = Core(cpu, clock.capacity, clock.capacity * share)
        return cores

    def tasks(self, threads: Iterable[Thread], cpus: Collection[int]) -> list[Task]:
        """The busy threads among `threads` that run, and may run, on one of `cpus`."""
        stretch = self._slowest_share * self.frames / self._shares if self._shares else 1.0
        tasks = []
        for thread in threads:
            busy = self._util[thread.tid] >= IDLE_UTIL * self.listings
            if busy and thread.cpu in cpus and not thread.allowed.isdisjoint(cpus):
                demand = self._demand[thread.tid] / self.listings
                need = float("inf") if self._starved(thread) else demand * stretch * HEADROOM
                tasks.append(Task(thread.tid, demand, need, thread.allowed))
        return sorted(tasks, key=lambda task: -task.demand)[:MAX_TASKS]

    def _starved(self, thread: Thread) -> bool:
        """Whether it would do more on a faster or emptier core. Frames on time say it would not."""
        if self.frames and not self.late_frames:
            return False
        full = self._busy_s[thread.cpu] >= SATURATED_UTIL * self.seconds
        return full or self._util[thread.tid] >= SATURATED_UTIL * self.listings

    def _speed(self, clock: Clock) -> float:
        return self._speed_s[clock] / self.seconds if self.seconds else 1.0
