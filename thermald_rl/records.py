"""What passes from a source, through the controller, to a sink.

Mappings are by name unless they say otherwise. A missing reading is absent, never 0.
"""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

EMPTY: Mapping[Any, Any] = MappingProxyType({})
FULL_PWM = 255

# The layer that set a state. "none": the device is left alone. "blind": the guard, without sensors.
Reason = Literal["none", "ceiling", "learner", "limiter", "guard", "blind"]

# Something outside the daemon that decides a device's level instead of our state.
# "ineffective": the driver takes our cap, and the clock stays far above it.
Overrider = Literal["kernel", "firmware", "undervoltage", "other-writer", "ineffective"]


class Device(NamedTuple):
    """A cooling device, as in the kernel: state 0 leaves it alone, and a higher one cools more.

    A level is in the kind's own unit: kHz for a clock, and PWM duty for a fan. The speed of a
    passive device is in proportion to its level.
    """

    name: str
    kind: str  # "cpu", "gpu", "npu" or "fan"; the controller never asks
    levels: tuple[int, ...]  # by state
    cpus: tuple[int, ...] = ()
    capacity: float = 1024.0  # work of one core in state 0; the board's fastest CPU has 1024
    active: bool = False  # it cools without slowing anything, as a fan does

    @property
    def max_state(self) -> int:
        return len(self.levels) - 1

    def state_for(self, level: float) -> int:
        """The lowest state that cools at least as much as `level`, or else the highest."""
        for state, own in enumerate(self.levels):
            if own >= level if self.active else own <= level:
                return state
        return self.max_state


def cpu_policy(cpus: Iterable[int], steps_khz: Iterable[int], capacity: float = 1024.0) -> Device:
    """CPUs that share one clock. They are named by the first."""
    members = tuple(cpus)
    levels = tuple(sorted(steps_khz, reverse=True))
    return Device(policy_name(members[0]), "cpu", levels, members, capacity)


def policy_name(first_cpu: int) -> str:
    return f"cpu{first_cpu}"


def accelerator(name: str, kind: str, steps_khz: Iterable[int]) -> Device:
    return Device(name, kind, tuple(sorted(steps_khz, reverse=True)))


def fan(name: str) -> Device:
    """Its levels are the least duty that we ask for. The kernel may want more."""
    return Device(name, "fan", tuple(range(0, FULL_PWM + 1, 5)), active=True)


class Sensor(NamedTuple):
    """A temperature sensor."""

    name: str
    controls: bool = True
    device: str | None = None  # the one that it sits on; None: it speaks for every CPU
    throttle_c: float | None = None  # where the kernel or the hardware starts to slow devices
    critical_c: float | None = None  # where the kernel shuts down


class Rail(NamedTuple):
    """A power sensor."""

    name: str
    followed: bool = False  # the followed rails never overlap; the models follow their sum
    devices: tuple[str, ...] = ()  # those that it feeds; none: every CPU with no rail of its own
    input: bool = False  # a power budget bounds the sum of these


class Machine(NamedTuple):
    """All that the controller may know about a board beforehand."""

    devices: tuple[Device, ...] = ()
    sensors: tuple[Sensor, ...] = ()
    rails: tuple[Rail, ...] = ()
    identity: str = ""  # stable across boots; learned state is tied to it

    @property
    def passive(self) -> tuple[Device, ...]:
        """The devices that cool by slowing down."""
        return tuple(device for device in self.devices if not device.active)

    @property
    def policies(self) -> tuple[Device, ...]:
        return tuple(device for device in self.devices if device.cpus)

    @property
    def accelerators(self) -> tuple[Device, ...]:
        return tuple(device for device in self.passive if not device.cpus)

    @property
    def fans(self) -> tuple[Device, ...]:
        return tuple(device for device in self.devices if device.active)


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
    level: Mapping[str, int] = EMPTY  # by device: the frequency or duty that the kernel shows
    volts: Mapping[str, float] = EMPTY  # by device; recordings alone have it
    util: Mapping[int, float] = EMPTY  # by CPU, 0 to 1
    load: Mapping[str, float] = EMPTY  # by accelerator: its busy share, where the driver gives it
    rpm: Mapping[str, float] = EMPTY  # by fan, where it has a tachometer
    counts: Mapping[str, float] = EMPTY  # by event, summed over the CPUs
    cycles: Mapping[int, float] = EMPTY  # by CPU
    instructions: Mapping[int, float] = EMPTY  # by CPU
    ceiling: Mapping[str, int] = EMPTY  # by device: the level of a cap that was found on the board
    overridden: Mapping[str, Overrider] = EMPTY  # by device
    offline: frozenset[str] = frozenset()  # devices that are gone for now, and cannot be written
    asleep: frozenset[str] = frozenset()  # devices that are powered down, with their sensors
    frames: tuple[Frame, ...] = ()
    threads: tuple[Thread, ...] | None = None  # listed about once a second; None in between
    gap: bool = False  # a suspend or a hole came before: learn nothing across it


class Decision(NamedTuple):
    """What to do until the next sample."""

    time_s: float
    state: Mapping[str, int]  # of every device
    reason: Mapping[str, Reason]  # of every device
    period_s: float  # when the next sample is wanted
    affinity: Mapping[int, frozenset[int] | None] = EMPTY  # changes, by thread; None gives it back
    change: bool = False  # a workload change is announced at this sample
    # On a cool, idle board it is enough to poll these sensors each period. A whole sample is then
    # due when one stops reading or passes its value, when a frame comes, or after `idle_s`.
    # A sensor that gives no reading now, such as a sleeping GPU's, has the value -inf.
    wake_c: Mapping[str, float] = EMPTY  # as read, without offsets
    idle_s: float = 0.0
