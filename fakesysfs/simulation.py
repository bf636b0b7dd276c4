"""A board that runs a workload in virtual time: its controls, its readings, and the truth."""

import bisect
import math
import random
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fakesysfs.accelerator import Devfreq
from fakesysfs.board import Board, Rail
from fakesysfs.engine.cpufreq import GOVERNORS, TICK_S
from fakesysfs.engine.jobs import INSTANT_S
from fakesysfs.engine.loop import HISTORY_TICKS
from fakesysfs.fan import PwmFan
from fakesysfs.plant import NOT_YET, Plant
from fakesysfs.thermal_zone import IDLE_POLL_S, ThermalZones
from fakesysfs.workload import Workload

PEAK_IPC = 1.6  # assumed: of the fastest core, on work that never waits for memory
POWERED_DOWN_C = -256.0  # what a sleeping zone reads on a Jetson
SNAPSHOT_TICKS = 2  # an INA3221 converts for about 7 ms


class Event(NamedTuple):
    """A change in the board's surroundings."""

    time_s: float
    ambient_c: float | None = None
    fan_stopped: bool | None = None


class Scenario(NamedTuple):
    board: Board
    workload: Workload
    seed: int = 0  # of the sensors' noise
    cpufreq: str = "ondemand"  # the kernel's governor, beneath any cap
    events: tuple[Event, ...] = ()
    kernel_trips: bool = False  # step_wise acts on the board's own passive trips
    start_c: float | None = None  # of every node; None: as after long idleness
    fans: bool | None = None  # whether the board's fan is there; None: unless it is optional

    @property
    def fitted_board(self) -> Board:
        """The board, less a fan that this scenario leaves out."""
        fan = self.board.fan
        fitted = fan is None or (not fan.optional if self.fans is None else self.fans)
        return self.board if fitted else self.board.without_fan()


class FrameDone(NamedTuple):
    time_s: float
    application: int  # its place in the workload
    busy_s: float


class Simulation:
    """Lists are by cluster, CPU, sensor, rail or thread, in the board's and workload's order."""

    def __init__(self, scenario: Scenario, compiled: bool = True) -> None:
        self.scenario = scenario
        self.board = board = scenario.fitted_board
        self.plant = Plant(board, scenario.workload, scenario.start_c, compiled)
        self.now_s = 0.0
        self.steps_khz = [cluster.steps_khz for cluster in board.clusters]
        self._asked = [len(steps) - 1 for steps in self.steps_khz]
        self._noise = random.Random(scenario.seed)
        self._events = sorted(scenario.events, key=lambda event: -event.time_s)
        self._zones = ThermalZones(board, [sensor.trips for sensor in board.sensors], "6.12")
        self._poll_s = 0.0 if scenario.kernel_trips else math.inf
        fastest = max(board.clusters, key=lambda cluster: cluster.capacity)
        self._peak_ips = PEAK_IPC * fastest.steps_khz[-1] * 1000
        self._fed = {rail.name: board.clocked_indices(rail) for rail in board.rails}
        self.accelerators = [
            Devfreq(accelerator, self.plant.accelerators, index)
            for index, accelerator in enumerate(board.accelerators)
        ]
        self._sleeping_sensors = [
            (index, self.accelerators[board.accelerator_names.index(sensor.accelerator)])
            for index, sensor in enumerate(board.sensors)
            if sensor.sleeps and sensor.accelerator
        ]
        self.fan = PwmFan(board.fan, self.plant) if board.fan else None
        self._fan_poll_s = 0.0 if self.fan else math.inf
        self._fan_noise = random.Random(f"fan {scenario.seed}")
        self.set_governor(scenario.cpufreq)
        self._watch(scenario.workload)

    def start(self, workload: Workload) -> None:
        """Runs another workload from now on. The board keeps its heat."""
        self.plant.load(workload, self.now_s)
        self._watch(workload)

    def _watch(self, workload: Workload) -> None:
        self.workload = workload
        self.started_s = self.now_s
        firsts = self.plant.streams.get("next_job")
        reporting = (i for i, a in enumerate(workload.applications) if a.target_fps)
        self._unreported = {index: firsts[index] for index in reporting}

    @property
    def end_s(self) -> float:
        return self.started_s + self.workload.duration_s

    def advance(self, until_s: float) -> None:
        while self.now_s < until_s:
            event_s = self._events[-1].time_s if self._events else math.inf
            self.now_s = max(self.now_s, min(until_s, event_s, self._poll_s, self._fan_poll_s))
            self.plant.advance(self.now_s)
            if self.now_s >= event_s:
                self.apply(self._events.pop())
            if self.now_s >= self._poll_s - INSTANT_S:
                self._poll_s += self._zones.update(self.read_temperatures())
                self._apply_caps()
                states = self._zones.states[len(self.steps_khz) :]
                for accelerator, state in zip(self.accelerators, states, strict=True):
                    accelerator.set_cooling_state(state)
            if self.fan and self.now_s >= self._fan_poll_s - INSTANT_S:
                self._fan_poll_s += IDLE_POLL_S
                self.fan.poll(self.read_temperatures(self._fan_noise))

    def apply(self, event: Event) -> None:
        if event.ambient_c is not None:
            self.plant.world.set("ambient_c", [event.ambient_c])
        if event.fan_stopped is not None and self.fan:
            self.fan.set_dead(event.fan_stopped)
        elif event.fan_stopped is not None:
            factor = self.board.fan_stopped_factor if event.fan_stopped else 1.0
            self.plant.world.set("sink_w_k", [1 / (self.board.sink.k_per_w * factor)])

    def set_governor(self, name: str) -> None:
        self.plant.world.set("governor", [GOVERNORS.index(name)])

    def set_caps(self, caps_khz: Sequence[int]) -> None:
        """As writing `scaling_max_freq` does: rounded down, and at least the lowest step.

        The accelerators' caps may follow the clusters'.
        """
        count = len(self.steps_khz)
        if len(caps_khz) > count:
            for accelerator, khz in zip(self.accelerators, caps_khz[count:], strict=True):
                accelerator.set_cap(khz)
        pairs = zip(self.steps_khz, caps_khz[:count], strict=True)
        self._asked = [max(0, bisect.bisect_right(steps, khz) - 1) for steps, khz in pairs]
        self._apply_caps()

    def _apply_caps(self) -> None:
        limits = zip(self._asked, self.steps_khz, self.cooling_states(), strict=True)
        self.plant.clusters.set("cap", [min(a, len(steps) - 1 - s) for a, steps, s in limits])

    def set_affinity(self, thread: int, cpus: Collection[int] | None) -> None:
        mask = [cpus is None or cpu in cpus for cpu in range(self.board.cpu_count)]
        if not any(mask):
            raise ValueError(f"{cpus} holds no CPU of this board")
        self.plant.allowed[thread][:] = mask

    def _khz(self, column: str) -> list[int]:
        indices = self.plant.clusters.get(column)
        return [steps[index] for steps, index in zip(self.steps_khz, indices, strict=True)]

    def caps_khz(self) -> list[int]:
        """As last set, whatever the kernel's own trips add."""
        return [steps[index] for steps, index in zip(self.steps_khz, self._asked, strict=True)]

    def limits_khz(self) -> list[int]:
        """What `scaling_max_freq` reads: the lower of the cap and the kernel's own."""
        return self._khz("cap")

    def frequencies_khz(self) -> list[int]:
        """What `scaling_cur_freq` reads, which is blind to the firmware."""
        return self._khz("step")

    def cooling_states(self) -> list[int]:
        return self._zones.states[: len(self.steps_khz)]

    def firmware_throttles(self) -> bool:
        return self.board.firmware is not None and self.true_c > self.board.firmware.start_c

    def read_temperatures(self, noise: random.Random | None = None) -> list[float]:
        """Lagging, noisy and quantised. An onlooker brings its own `noise`, and changes no run."""
        readings, gauss = [], (noise or self._noise).gauss
        for sensor, temp_c in zip(
            self.board.sensors, self.plant.sensors.get("lagged_c"), strict=True
        ):
            noisy_c = temp_c + gauss(sensor.offset_c, sensor.noise_c)
            read_c = round(noisy_c / sensor.step_c) * sensor.step_c
            readings.append(read_c if sensor.fixed_c is None else sensor.fixed_c)
        for index, accelerator in self._sleeping_sensors:
            if accelerator.asleep:
                readings[index] = POWERED_DOWN_C
        return readings

    def rail_energies_j(self) -> list[float]:
        """True, and since the start."""
        energy_j = self.plant.clusters.get("energy_j") + self.plant.accelerators.get("energy_j")
        return [
            sum(energy_j[index] for index in self._fed[rail.name])
            + self._constant_w(rail) * self.now_s
            for rail in self.board.rails
        ]

    def rail_shows_w(self, rail: Rail) -> float:
        """What a snapshot or a late mean shows now, before its noise."""
        end = self.plant.world.get("ticks")[0]
        ticks = SNAPSHOT_TICKS if rail.reading == "snapshot" else round(rail.window_s / TICK_S)
        if rail.reading == "held":
            end -= end % ticks
        after_j, before_j = (
            self.plant.history[max(tick, 0) % HISTORY_TICKS] for tick in (end, end - ticks)
        )
        spent_j = sum(after_j[index] - before_j[index] for index in self._fed[rail.name])
        return float(spent_j) / (ticks * TICK_S) + self._constant_w(rail)

    def _constant_w(self, rail: Rail) -> float:
        return self.board.base_w * rail.base + rail.off_chip_w

    def busy_s(self) -> list[float]:
        return self.plant.cpus.get("busy_s")

    def cycles(self) -> list[float]:
        return self.plant.cpus.get("cycles")

    def instructions(self) -> list[float]:
        return [retired_s * self._peak_ips for retired_s in self.plant.cpus.get("retired_s")]

    def take_frames(self) -> list[FrameDone]:
        """The reported frames that ended since the last call, in order."""
        frames = []
        jobs, streams = self.plant.jobs, self.plant.streams
        for index, first in self._unreported.items():
            end = streams.get("next_job")[index] - bool(streams.get("active")[index])
            times = zip(
                jobs.get("start_s", first, end), jobs.get("finish_s", first, end), strict=True
            )
            frames += [FrameDone(b, index, b - a) for a, b in times if b != NOT_YET]
            self._unreported[index] = end
        return sorted(frames)

    @property
    def true_c(self) -> float:
        """The hottest core or accelerator that has a sensor, free of its lag and noise."""
        return float(self.plant.world.get("true_c")[0])


class PowerMeter:
    """What each rail's sensor reads, in its own manner and with its noise."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._noise = random.Random(f"power {simulation.scenario.seed}")
        self._last_s, self._last_j = simulation.now_s, simulation.rail_energies_j()
        self._held: dict[str, tuple[float, float]] = {}  # by rail: the true mean, and the reading

    def read(self) -> list[float]:
        simulation = self._simulation
        energy_j, dt_s = simulation.rail_energies_j(), simulation.now_s - self._last_s
        rails = zip(simulation.board.rails, energy_j, self._last_j, strict=True)
        self._last_s, self._last_j = simulation.now_s, energy_j
        return [self._reading_w(rail, (j - was_j) / dt_s) for rail, j, was_j in rails]

    def _reading_w(self, rail: Rail, interval_w: float) -> float:
        true_w = interval_w if rail.reading == "interval" else self._simulation.rail_shows_w(rail)
        read_w = max(0.0, true_w * self._noise.gauss(1, rail.noise))
        if rail.reading != "held":
            return read_w
        if rail.name not in self._held or self._held[rail.name][0] != true_w:
            self._held[rail.name] = true_w, read_w
        return self._held[rail.name][1]
