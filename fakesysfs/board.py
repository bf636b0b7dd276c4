"""A board as data."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

FORMAT = 1
SHIPPED_DIR = Path(__file__).parent / "boards"
MAX_CPUS = 128

Name = Annotated[str, Meta(pattern=r"^\w[\w .:-]{0,39}\Z")]
Cpu = Annotated[int, Meta(ge=0, lt=MAX_CPUS)]
Cpus = Annotated[tuple[Cpu, ...], Meta(max_length=MAX_CPUS)]
Celsius = Annotated[float, Meta(ge=-60, le=200)]
Watts = Annotated[float, Meta(ge=0, le=1000)]
Seconds = Annotated[float, Meta(ge=0, le=100_000)]
Kilohertz = Annotated[int, Meta(ge=10_000, le=20_000_000)]
State = Annotated[int, Meta(ge=0, le=127)]
Millivolts = Annotated[float, Meta(ge=300, le=2000)]


class BoardError(ValueError):
    """A board that cannot be found or used: a line for the cause, and one for the mend."""

    def __init__(self, *lines: str) -> None:
        shown = ("".join(c if c.isprintable() else "?" for c in line[:400]) for line in lines)
        super().__init__("\n".join(shown))


class _Data(Struct, frozen=True, forbid_unknown_fields=True):
    """A group of keys."""


class Node(_Data, frozen=True):
    """A heat capacity, and the resistance that leads from it towards the air."""

    k_per_w: Annotated[float, Meta(ge=0.001, le=1000)]
    tau_s: Annotated[float, Meta(ge=0.01, le=100_000)]  # that resistance times that capacity


class Cluster(_Data, frozen=True):
    """CPUs on one clock: a cpufreq policy."""

    cpus: Annotated[tuple[Cpu, ...], Meta(min_length=1, max_length=MAX_CPUS)]
    mv_by_khz: Annotated[dict[Kilohertz, Millivolts], Meta(min_length=1, max_length=128)]
    dynamic_uw_per_mhz_v2: Annotated[float, Meta(ge=1, le=100_000)]  # of one busy core
    leakage_w: Watts  # of one core at 1 V and 50 °C
    core: Node
    capacity: Annotated[float, Meta(ge=16, le=1024)] = 1024.0

    @property
    def steps_khz(self) -> tuple[int, ...]:
        return tuple(sorted(self.mv_by_khz))

    def dynamic_w(self, khz: int) -> float:
        """What one busy core draws at a step, without leakage."""
        return self.dynamic_uw_per_mhz_v2 * khz * self.mv_by_khz[khz] ** 2 * 1e-15


class Trip(_Data, frozen=True):
    kind: Literal["active", "passive", "hot", "critical"]
    temp_c: Celsius
    hysteresis_c: Annotated[float, Meta(ge=0, le=50)] = 0.0
    policies: Cpus = ()  # those that the kernel slows here, by first CPU
    states: dict[Cpu, tuple[State, State]] = {}  # by policy: the least and most steps taken off


class Sensor(_Data, frozen=True):
    name: Name
    cpus: Cpus = ()  # it reads the hottest of these cores; with none, the package
    lag_s: Seconds = 0.0
    noise_c: Annotated[float, Meta(ge=0, le=20)] = 0.0
    step_c: Annotated[float, Meta(ge=0.001, le=20)] = 0.001
    offset_c: Annotated[float, Meta(ge=-60, le=60)] = 0.0
    fixed_c: Celsius | None = None  # a dummy that always reads this
    hwmon: Name | None = None  # the chip on which it is a labelled input; else it is a zone
    trips: Annotated[tuple[Trip, ...], Meta(max_length=12)] = ()


class Rail(_Data, frozen=True):
    name: Name
    driver: Literal["ina231", "ina3221", "rapl"]
    policies: Cpus = ()  # those that it feeds, by first CPU
    base: bool = False  # it also feeds the rest of the chip
    noise: Annotated[float, Meta(ge=0, le=1)] = 0.01  # as a share of the reading


class Firmware(_Data, frozen=True):
    """Throttling that cpufreq does not show: from the top step at `start_c` to the lowest."""

    start_c: Celsius
    full_c: Celsius


class Board(_Data, frozen=True):
    version: int
    name: Name
    clusters: Annotated[tuple[Cluster, ...], Meta(min_length=1, max_length=MAX_CPUS)]
    package: Node
    sink: Node
    base_w: Watts  # the rest of the chip, which heats the package
    ambient_c: Celsius
    sensors: Annotated[tuple[Sensor, ...], Meta(min_length=1, max_length=MAX_CPUS)]
    rails: Annotated[tuple[Rail, ...], Meta(max_length=16)] = ()
    firmware: Firmware | None = None
    fan_stopped_factor: Annotated[float, Meta(ge=1, le=100)] = 1.5  # on the sink's resistance
    driver: Name = "cpufreq-dt"  # the intel_ drivers show no frequency table

    def __post_init__(self) -> None:
        cpus = [cpu for cluster in self.clusters for cpu in cluster.cpus]
        if cpus != list(range(len(cpus))):
            raise ValueError("the clusters' `cpus` must count up from 0, each CPU once")
        if max(cluster.capacity for cluster in self.clusters) != 1024:
            raise ValueError("the fastest cluster must have `capacity` 1024")
        if not any(sensor.cpus for sensor in self.sensors):
            raise ValueError("at least one sensor must have `cpus`")
        if self.firmware and self.firmware.full_c <= self.firmware.start_c:
            raise ValueError("the firmware's `full_c` must be above its `start_c`")
        for parts in (self.sensors, self.rails):
            if len({part.name for part in parts}) < len(parts):
                raise ValueError("two sensors or two rails have one name")
        for sensor in self.sensors:
            _check_among(sensor.name, "cpus", sensor.cpus, tuple(cpus))
            for trip in sensor.trips:
                _check_among(sensor.name, "policies", trip.policies, self.policies)
                _check_among(sensor.name, "states", tuple(trip.states), trip.policies)
        for rail in self.rails:
            _check_among(rail.name, "policies", rail.policies, self.policies)

    @property
    def cpu_count(self) -> int:
        return self.clusters[-1].cpus[-1] + 1

    @property
    def policies(self) -> tuple[int, ...]:
        """Each cluster's first CPU."""
        return tuple(cluster.cpus[0] for cluster in self.clusters)

    def governed_by(self, sensor: Sensor) -> tuple[int, ...]:
        """The policies that a sensor speaks for: its own only where each has exactly one."""
        sites = sorted(other.cpus for other in self.sensors if other.cpus)
        if sensor.cpus and sites == [cluster.cpus for cluster in self.clusters]:
            return sensor.cpus[:1]
        return self.policies if sensor.cpus else ()


def _check_among(owner: str, key: str, given: tuple[int, ...], known: tuple[int, ...]) -> None:
    if not set(given) <= set(known):
        raise ValueError(f"the `{key}` of {owner} must be among {list(known)}")


def shipped_boards() -> list[str]:
    return sorted(path.stem for path in SHIPPED_DIR.glob("*.yaml"))
