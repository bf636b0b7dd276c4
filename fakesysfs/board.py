"""A board as data."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from fakesysfs.schema import Range

FORMAT = 1
SHIPPED_DIR = Path(__file__).parent / "boards"
MAX_CPUS = 128
MAX_ACCELERATORS = 4
FULL_PWM = 255

Name = str
Names = Annotated[tuple[Name, ...], Range(0, MAX_ACCELERATORS)]
Cpu = Annotated[int, Range(0, MAX_CPUS - 1)]
Cpus = Annotated[tuple[Cpu, ...], Range(0, MAX_CPUS)]
Celsius = Annotated[float, Range(-60, 200)]
Watts = Annotated[float, Range(0, 1000)]
Seconds = Annotated[float, Range(0, 100_000)]
Kilohertz = Annotated[int, Range(10_000, 20_000_000)]
State = Annotated[int, Range(0, 127)]
Millivolts = Annotated[float, Range(300, 2000)]
OperatingPoints = Annotated[dict[Kilohertz, Millivolts], Range(1, 128)]
Duty = Annotated[int, Range(0, FULL_PWM)]


class BoardError(ValueError):
    """A board that cannot be found or used: a line for the cause, and one for the mend."""

    def __init__(self, *lines: str) -> None:
        shown = ("".join(c if c.isprintable() else "?" for c in line[:400]) for line in lines)
        super().__init__("\n".join(shown))


class Node(NamedTuple):
    """A heat capacity, and the resistance that leads from it towards the air."""

    k_per_w: Annotated[float, Range(0.001, 1000)]
    tau_s: Annotated[float, Range(0.01, 100_000)]  # that resistance times that capacity


class Cluster(NamedTuple):
    """CPUs on one clock: a cpufreq policy."""

    cpus: Annotated[tuple[Cpu, ...], Range(1, MAX_CPUS)]
    mv_by_khz: OperatingPoints
    dynamic_uw_per_mhz_v2: Annotated[float, Range(1, 100_000)]  # of one busy core
    leakage_w: Watts  # of one core at 1 V and 50 °C
    core: Node
    capacity: Annotated[float, Range(16, 1024)] = 1024.0

    @property
    def steps_khz(self) -> tuple[int, ...]:
        return tuple(sorted(self.mv_by_khz))

    def dynamic_w(self, khz: int) -> float:
        """What one busy core draws at a step, without leakage."""
        return _dynamic_w(self, khz)


class Accelerator(NamedTuple):
    """A GPU or NPU under devfreq. Asleep, it draws nothing."""

    name: Name  # of its devfreq folder
    kind: Literal["gpu", "npu"]
    mv_by_khz: OperatingPoints
    dynamic_uw_per_mhz_v2: Annotated[float, Range(1, 1_000_000)]  # when busy
    leakage_w: Watts  # awake, at 1 V and 50 °C
    core: Node
    up_threshold: Annotated[float, Range(0, 1)] = 0.45  # simple_ondemand's; 0: always at the top
    load_file: Literal["none", "rockchip", "tegra"] = "none"
    autosuspend_s: Seconds = 0.2

    @property
    def steps_khz(self) -> tuple[int, ...]:
        return tuple(sorted(self.mv_by_khz))

    def dynamic_w(self, khz: int) -> float:
        return _dynamic_w(self, khz)


def _dynamic_w(device: Cluster | Accelerator, khz: int) -> float:
    return device.dynamic_uw_per_mhz_v2 * khz * device.mv_by_khz[khz] ** 2 * 1e-15


class Fan(NamedTuple):
    """A pwm-fan on the sink. Its speed is in proportion to its duty."""

    levels: Annotated[tuple[Duty, ...], Range(2, 128)]  # by cooling state
    air_gain: Annotated[float, Range(1, 100)]  # on the sink's conductance, at full speed
    air_exponent: Annotated[float, Range(0.1, 1)] = 0.7  # what air adds goes as this power of speed
    spin_s: Seconds = 1.0  # the time constant of its speed
    stall_pwm: Duty = 30  # it stops under this duty
    start_pwm: Duty = 50  # and starts from this one
    full_rpm: Annotated[float, Range(1, 100_000)] | None = None  # None: it has no tachometer
    optional: bool = False  # it is there only in a scenario that asks for it
    name: Name = "pwmfan"

    def check(self) -> None:
        if list(self.levels) != sorted(set(self.levels)):
            raise ValueError("the fan's `levels` must rise")
        if self.start_pwm < self.stall_pwm:
            raise ValueError("the fan's `start_pwm` must be at least its `stall_pwm`")


class Trip(NamedTuple):
    kind: Literal["active", "passive", "hot", "critical"]
    temp_c: Celsius
    hysteresis_c: Annotated[float, Range(0, 50)] = 0.0
    policies: Cpus = ()  # those that the kernel slows here, by first CPU
    states: dict[Cpu, tuple[State, State]] = {}  # by policy: the least and most steps taken off
    accelerators: Names = ()  # those that the kernel slows here
    fan: tuple[State, State] | None = None  # the least and most cooling state that it asks for


class Sensor(NamedTuple):
    name: Name
    cpus: Cpus = ()  # it reads the hottest of these cores; with none, the package
    lag_s: Seconds = 0.0
    noise_c: Annotated[float, Range(0, 20)] = 0.0
    step_c: Annotated[float, Range(0.001, 20)] = 0.001
    offset_c: Annotated[float, Range(-60, 60)] = 0.0
    fixed_c: Celsius | None = None  # a dummy that always reads this
    hwmon: Name | None = None  # the chip on which it is a labelled input; else it is a zone
    trips: Annotated[tuple[Trip, ...], Range(0, 12)] = ()
    accelerator: Name | None = None  # it sits on this one, and not on CPUs
    sleeps: bool = False  # it is powered down with its accelerator


class Rail(NamedTuple):
    name: Name
    driver: Literal["ina231", "ina3221", "rapl"]
    policies: Cpus = ()  # those that it feeds, by first CPU
    base: bool = False  # it also feeds the rest of the chip
    noise: Annotated[float, Range(0, 1)] = 0.01  # as a share of the reading
    accelerators: Names = ()  # those that it feeds
    input: bool = False  # a power budget bounds this rail, which feeds everything
    off_chip_w: Watts = 0.0  # what else it feeds, which does not heat the chip
    # "interval" is the mean since the last reading. "sliding" and "held" are means over `window_s`,
    # and a held one is refreshed only that often.
    reading: Literal["interval", "snapshot", "sliding", "held"] = "interval"
    window_s: Annotated[float, Range(0.01, 1)] = 0.5


class Firmware(NamedTuple):
    """Throttling that cpufreq does not show: from the top step at `start_c` to the lowest."""

    start_c: Celsius
    full_c: Celsius


class Board(NamedTuple):
    version: int
    name: Name
    clusters: Annotated[tuple[Cluster, ...], Range(1, MAX_CPUS)]
    package: Node
    sink: Node
    base_w: Watts  # the rest of the chip, which heats the package
    ambient_c: Celsius
    sensors: Annotated[tuple[Sensor, ...], Range(1, MAX_CPUS)]
    rails: Annotated[tuple[Rail, ...], Range(0, 16)] = ()
    firmware: Firmware | None = None
    fan_stopped_factor: Annotated[float, Range(1, 100)] = 1.5  # on a fanless sink's resistance
    driver: Name = "cpufreq-dt"  # the intel_ drivers show no frequency table
    accelerators: Annotated[tuple[Accelerator, ...], Range(0, MAX_ACCELERATORS)] = ()
    fan: Fan | None = None

    def check(self) -> None:
        cpus = [cpu for cluster in self.clusters for cpu in cluster.cpus]
        if cpus != list(range(len(cpus))):
            raise ValueError("the clusters' `cpus` must count up from 0, each CPU once")
        if max(cluster.capacity for cluster in self.clusters) != 1024:
            raise ValueError("the fastest cluster must have `capacity` 1024")
        if not any(sensor.cpus for sensor in self.sensors):
            raise ValueError("at least one sensor must have `cpus`")
        if self.firmware and self.firmware.full_c <= self.firmware.start_c:
            raise ValueError("the firmware's `full_c` must be above its `start_c`")
        for parts in (self.sensors, self.rails, self.accelerators):
            if len({part.name for part in parts}) < len(parts):
                raise ValueError("two sensors, rails or accelerators have one name")
        if {"dmc", "pwm-fan", "soc"} & set(self.accelerator_names):
            raise ValueError("dmc, pwm-fan and soc name other devices, and no accelerator")
        for sensor in self.sensors:
            self._check_sensor(sensor)
        for rail in self.rails:
            _check_among(rail.name, "policies", rail.policies, self.policies)
            _check_among(rail.name, "accelerators", rail.accelerators, self.accelerator_names)
            feeds_all = rail.base and len(set(self.clocked_indices(rail))) == len(self.clocked)
            if rail.input and not (feeds_all and rail == self.input_rail):
                raise ValueError("one rail may be the `input`: it feeds every device and `base`")

    def _check_sensor(self, sensor: Sensor) -> None:
        _check_among(sensor.name, "cpus", sensor.cpus, tuple(range(self.cpu_count)))
        if sensor.accelerator is not None:
            _check_among(sensor.name, "accelerator", (sensor.accelerator,), self.accelerator_names)
            if sensor.cpus:
                raise ValueError(f"{sensor.name} may have `cpus` or an `accelerator`, not both")
        elif sensor.sleeps:
            raise ValueError(f"{sensor.name} `sleeps`, so it needs an `accelerator`")
        fan_states = len(self.fan.levels) if self.fan else 0
        for trip in sensor.trips:
            _check_among(sensor.name, "policies", trip.policies, self.policies)
            _check_among(sensor.name, "states", tuple(trip.states), trip.policies)
            _check_among(sensor.name, "accelerators", trip.accelerators, self.accelerator_names)
            if trip.fan and not trip.fan[0] <= trip.fan[1] < fan_states:
                raise ValueError(f"a trip of {sensor.name} has `fan` states that no fan has")

    @property
    def cpu_count(self) -> int:
        return self.clusters[-1].cpus[-1] + 1

    @property
    def policies(self) -> tuple[int, ...]:
        """Each cluster's first CPU."""
        return tuple(cluster.cpus[0] for cluster in self.clusters)

    @property
    def accelerator_names(self) -> tuple[str, ...]:
        return tuple(accelerator.name for accelerator in self.accelerators)

    @property
    def clocked(self) -> tuple[Cluster | Accelerator, ...]:
        """The devices that take a cap: the clusters, and then the accelerators."""
        return (*self.clusters, *self.accelerators)

    @property
    def input_rail(self) -> Rail | None:
        return next((rail for rail in self.rails if rail.input), None)

    def clocked_indices(self, owner: Trip | Rail) -> list[int]:
        """The places in `clocked` of the devices that a trip slows or a rail feeds."""
        names = (*self.policies, *self.accelerator_names)
        return [names.index(name) for name in (*owner.policies, *owner.accelerators)]

    def without_fan(self) -> "Board":
        sensors = tuple(
            sensor._replace(trips=tuple(trip._replace(fan=None) for trip in sensor.trips))
            for sensor in self.sensors
        )
        return self._replace(fan=None, sensors=sensors)

    def governed_by(self, sensor: Sensor) -> tuple[int, ...]:
        """The policies that a sensor speaks for: its own only where each has exactly one."""
        sites = sorted(other.cpus for other in self.sensors if other.cpus)
        if sensor.cpus and sites == [cluster.cpus for cluster in self.clusters]:
            return sensor.cpus[:1]
        return self.policies if sensor.cpus else ()


def _check_among(
    owner: str, key: str, given: tuple[object, ...], known: tuple[object, ...]
) -> None:
    if not set(given) <= set(known):
        raise ValueError(f"the `{key}` of {owner} must be among {list(known)}")


def shipped_boards() -> list[str]:
    return sorted(path.stem for path in SHIPPED_DIR.glob("*.yaml"))
