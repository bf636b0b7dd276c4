"""A simulated board as a source of samples. It passes on only what a real daemon could read."""

import math
import operator
import random
from collections.abc import Mapping, Sequence

from fakesysfs import board as fake
from fakesysfs.simulation import POWERED_DOWN_C, PowerMeter, Simulation
from thermald_rl.records import (
    EMPTY,
    Decision,
    Frame,
    Machine,
    Overrider,
    Rail,
    Sample,
    Sensor,
    Thread,
    accelerator,
    cpu_policy,
    fan,
    policy_name,
)

THREADS_PERIOD_S = 1.0
FIRST_PID = 1000
FIRST_TID = 2000


def machine_of(board: fake.Board, kernel_trips: bool = False) -> Machine:
    """What `probe` would find. Passive trips that do not act are left out."""
    devices = [cpu_policy(c.cpus, c.steps_khz, c.capacity) for c in board.clusters]
    devices += [accelerator(a.name, a.kind, a.steps_khz) for a in board.accelerators]
    devices += [fan(board.fan.name)] if board.fan else []
    return Machine(
        devices=tuple(devices),
        sensors=tuple(_sensor(board, sensor, kernel_trips) for sensor in board.sensors),
        rails=tuple(_rail(board, rail) for rail in board.rails),
        identity=f"fakesysfs {board.name}",
    )


def _sensor(board: fake.Board, sensor: fake.Sensor, kernel_trips: bool) -> Sensor:
    owners = board.governed_by(sensor)
    own = policy_name(owners[0]) if len(owners) == 1 and len(board.clusters) > 1 else None
    passive = (t.temp_c for t in sensor.trips if (t.policies or t.accelerators) and kernel_trips)
    critical = (trip.temp_c for trip in sensor.trips if trip.kind == "critical")
    return Sensor(
        sensor.name,
        controls=bool(sensor.cpus or sensor.accelerator),
        device=sensor.accelerator or own,
        throttle_c=min(passive, default=None),
        critical_c=min(critical, default=None),
    )


def _rail(board: fake.Board, rail: fake.Rail) -> Rail:
    fed = (*map(policy_name, rail.policies), *rail.accelerators)
    followed = rail in _followed_rails(board) or (len(fed) == 1 and bool(rail.accelerators))
    return Rail(rail.name, followed, fed, rail == board.input_rail)


def _followed_rails(board: fake.Board) -> list[fake.Rail]:
    """The narrowest rails that feed CPUs, without overlap."""
    followed: list[fake.Rail] = []
    for rail in sorted(board.rails, key=lambda rail: (rail.base, len(rail.policies))):
        if rail.policies and not any(set(rail.policies) & set(r.policies) for r in followed):
            followed.append(rail)
    return followed


def _changes(now: Sequence[float], before: Sequence[float]) -> dict[int, float]:
    return dict(enumerate(map(operator.sub, now, before)))


class FakeSource:
    """Threads are listed for applications that report frames or are named in `place`."""

    def __init__(self, simulation: Simulation, counters: bool = True, place: Sequence[str] = ()):
        board = simulation.board
        self.machine = machine_of(board, simulation.scenario.kernel_trips)
        self._simulation = simulation
        self._counters = counters
        self._place = place
        self._policies = [policy.name for policy in self.machine.policies]
        self._sensors = [sensor.name for sensor in board.sensors]
        self._rails = [rail.name for rail in board.rails]
        self._every_cpu = frozenset(range(board.cpu_count))
        self._meter = PowerMeter(simulation)
        self._noise = random.Random(f"source {simulation.scenario.seed}")
        self._last_s = self._listed_s = simulation.now_s
        self._busy_s = simulation.busy_s()
        self._cycles, self._instructions = simulation.cycles(), simulation.instructions()
        self._threads = simulation.plant.threads
        self._ran_s = self._threads.get("ran_s")
        self._accelerators, self._fans = self.machine.accelerators, self.machine.fans
        self._fan_raised = False
        self._waiting: tuple[Frame, ...] = ()
        self._caps_khz = [steps[-1] for steps in simulation.steps_khz]

    def sample(self) -> Sample:
        frames, self._waiting = (*self._waiting, *self._frames()), ()
        return self.readings(frames, self._list_threads())

    def wakes(self, wake_c: Mapping[str, float]) -> bool:
        """Whether the daemon, polling an idle board, would take a whole sample now."""
        self._waiting, temp_c = self._frames(), self.temperatures()
        return bool(self._waiting) or any(
            temp_c.get(name, -math.inf) > c for name, c in wake_c.items()
        )

    def temperatures(self) -> dict[str, float]:
        readings = zip(self._sensors, self._simulation.read_temperatures(self._noise), strict=True)
        return {name: reading_c for name, reading_c in readings if reading_c != POWERED_DOWN_C}

    def readings(
        self, frames: tuple[Frame, ...] = (), threads: tuple[Thread, ...] | None = None
    ) -> Sample:
        """What a recorder sees. Taking it leaves the run as it is."""
        simulation = self._simulation
        dt_s, self._last_s = simulation.now_s - self._last_s, simulation.now_s
        before_s, self._busy_s = self._busy_s, simulation.busy_s()
        busy_s = map(operator.sub, self._busy_s, before_s)
        counts, cycles, instructions = self._count()
        accelerators, own_fan = simulation.accelerators, simulation.fan
        level = dict(zip(self._policies, simulation.frequencies_khz(), strict=True))
        level.update((own.name, own.khz) for own in accelerators)
        level.update({own_fan.name: own_fan.pwm} if own_fan else {})
        return Sample(
            simulation.now_s,
            temp_c=self.temperatures(),
            power_w=dict(zip(self._rails, self._meter.read(), strict=True)),
            level=level,
            load={own.name: own.load for own in accelerators if own.shows_load},
            rpm={own_fan.name: own_fan.rpm} if own_fan and own_fan.rpm is not None else EMPTY,
            asleep=frozenset(own.name for own in accelerators if own.asleep),
            util={cpu: min(1.0, spent_s / dt_s) for cpu, spent_s in enumerate(busy_s)},
            counts=counts,
            cycles=cycles,
            instructions=instructions,
            overridden=self._overridden(),
            frames=frames,
            threads=threads,
        )

    def apply(self, decision: Decision) -> None:
        caps_khz = [p.levels[decision.state[p.name]] for p in self.machine.policies]
        if caps_khz != self._caps_khz:
            self._caps_khz = caps_khz
            self._simulation.set_caps(caps_khz)
        for own, device in zip(self._simulation.accelerators, self._accelerators, strict=True):
            own.set_cap(device.levels[decision.state[device.name]])
        for device in self._fans:
            state = decision.state[device.name]
            if self._simulation.fan and (state or self._fan_raised):
                self._simulation.fan.hold(device.levels[state])
            self._fan_raised = bool(state)
        for tid, cpus in decision.affinity.items():
            if 0 <= tid - FIRST_TID < len(self._simulation.plant.allowed):  # else it has exited
                self._simulation.set_affinity(tid - FIRST_TID, cpus)

    def _count(self) -> tuple[Mapping[str, float], Mapping[int, float], Mapping[int, float]]:
        if not self._counters:
            return EMPTY, EMPTY, EMPTY
        totals = self._simulation.cycles(), self._simulation.instructions()
        cycles = _changes(totals[0], self._cycles)
        instructions = _changes(totals[1], self._instructions)
        self._cycles, self._instructions = totals
        counts = {"cycles": sum(cycles.values()), "instructions": sum(instructions.values())}
        return counts, cycles, instructions

    def _overridden(self) -> Mapping[str, Overrider]:
        simulation = self._simulation
        if simulation.firmware_throttles():
            return dict.fromkeys(self._policies, "firmware")
        if not any(simulation.cooling_states()):
            return EMPTY
        limits = zip(self._policies, simulation.limits_khz(), simulation.caps_khz(), strict=True)
        return {policy: "kernel" for policy, limit_khz, cap_khz in limits if limit_khz < cap_khz}

    def _frames(self) -> tuple[Frame, ...]:
        frames = []
        for time_s, index, busy_s in self._simulation.take_frames():
            own = self._simulation.workload.applications[index]
            frames.append(Frame(time_s, own.name, FIRST_PID + index, own.target_fps or 0.0, busy_s))
        return tuple(frames)

    def _list_threads(self) -> tuple[Thread, ...] | None:
        simulation = self._simulation
        since_s = simulation.now_s - self._listed_s
        if since_s < THREADS_PERIOD_S:
            return None
        threads = simulation.plant.threads
        ran_s = threads.get("ran_s")
        before_s = self._ran_s if threads is self._threads else [0.0] * len(ran_s)
        self._threads, self._ran_s, self._listed_s = threads, ran_s, simulation.now_s
        listed = []
        for index, (owner, cpu) in enumerate(
            zip(threads.get("stream"), threads.get("cpu"), strict=True)
        ):
            application = simulation.workload.applications[owner]
            movable = application.name in self._place
            if movable or application.target_fps:
                util = min(1.0, (ran_s[index] - before_s[index]) / since_s)
                pid, tid = FIRST_PID + owner, FIRST_TID + index
                listed.append(Thread(pid, tid, cpu, util, self._every_cpu, movable))
        return tuple(listed)
