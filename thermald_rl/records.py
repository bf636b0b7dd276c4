"""What passes from a source, through the controller, to a sink.

A policy is named by its first CPU. A missing reading is absent from its mapping, never 0.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

EMPTY: Mapping[Any, Any] = MappingProxyType({})

# The layer that set a cap. "none": the policy runs uncapped. "blind": the guard, without sensors.
Reason = Literal["none", "ceiling", "learner", "limiter", "guard", "blind"]

# Something outside the daemon that decides a policy's speed instead of our cap.
Overrider = Literal["kernel", "firmware", "undervoltage", "other-writer"]


class Policy(NamedTuple):
    """CPUs that share one clock."""

    cpus: tuple[int, ...]
    steps_khz: tuple[int, ...]  # rising, over the hardware's range; spaced out where no table is
    capacity: float = 1024.0  # work of one core at the top step; the board's fastest has 1024

    @property
    def cpu(self) -> int:
        return self.cpus[0]


class Sensor(NamedTuple):
    """A temperature sensor."""

    name: str
    controls: bool = True
    policy: int | None = None  # None: it speaks for every policy
    throttle_c: float | None = None  # where the kernel starts to slow the CPUs
    critical_c: float | None = None  # where the kernel shuts down


class Rail(NamedTuple):
    """A power sensor."""

    name: str
    followed: bool = False  # the followed rails never overlap; the models follow their sum
    policy: int | None = None  # set where the rail feeds that policy alone


class Machine(NamedTuple):
    """All that the controller may know about a board beforehand."""

    policies: tuple[Policy, ...] = ()
    sensors: tuple[Sensor, ...] = ()
    rails: tuple[Rail, ...] = ()
    identity: str = ""  # stable across boots; learned state is tied to it


class Frame(NamedTuple):
    """One frame that an application reported."""

    time_s: float  # arrival, on the samples' clock
    name: str
    pid: int
    target_fps: float
    busy_s: float | None = None


class Thread(NamedTuple):
    """A thread of a process that reports frames or is to be placed."""

    pid: int
    tid: int
    cpu: int  # where it last ran
    util: float  # share of one CPU since it was last listed
    allowed: frozenset[int]  # its affinity before we touched it, inside its cpuset
    movable: bool = False  # the user named its process, or the process opted in


class Sample(NamedTuple):
    """Readings at `time_s`. Shares and counts cover the interval that ends there."""

    time_s: float
    temp_c: Mapping[str, float] = EMPTY
    power_w: Mapping[str, float] = EMPTY
    freq_khz: Mapping[int, int] = EMPTY  # by policy, as cpufreq shows it
    volts: Mapping[int, float] = EMPTY  # by policy; recordings alone have it
    util: Mapping[int, float] = EMPTY  # by CPU, 0 to 1
    counts: Mapping[str, float] = EMPTY  # by event, summed over the CPUs
    cycles: Mapping[int, float] = EMPTY  # by CPU
    instructions: Mapping[int, float] = EMPTY  # by CPU
    ceiling_khz: Mapping[int, int] = EMPTY  # by policy: an administrator's cap found on the board
    overridden: Mapping[int, Overrider] = EMPTY  # by policy
    offline: frozenset[int] = frozenset()  # policies with no CPU online
    frames: tuple[Frame, ...] = ()
    threads: tuple[Thread, ...] | None = None  # listed about once a second; None in between
    gap: bool = False  # a suspend or a hole came before: learn nothing across it


class Decision(NamedTuple):
    """What to do until the next sample."""

    time_s: float
    cap_khz: Mapping[int, int]  # by policy, always one of its steps
    reason: Mapping[int, Reason]  # by policy
    period_s: float  # when the next sample is wanted
    affinity: Mapping[int, frozenset[int] | None] = EMPTY  # changes, by thread; None gives it back
    change: bool = False  # a workload change is announced at this sample
