"""The configuration's shape and defaults. `config.py` reads it from YAML."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from thermald_rl.records import EMPTY, FULL_PWM, Device


class Range(NamedTuple):
    low: float
    high: float


Celsius = Annotated[float, Range(20, 125)]
Kilohertz = Annotated[int, Range(10_000, 20_000_000)]
Watts = Annotated[float, Range(0.5, 2000)]
Cpu = Annotated[int, Range(0, 8191)]
Samples = Annotated[int, Range(0, 65)]


class SensorSettings(NamedTuple):
    controls: bool | None = None  # None: as discovered
    policy: Cpu | None = None
    offset_c: Annotated[float, Range(-60, 60)] = 0.0


class PolicySettings(NamedTuple):
    floor_khz: Kilohertz | None = None
    ceiling_khz: Kilohertz | None = None


class AcceleratorSettings(NamedTuple):
    floor_khz: Kilohertz | None = None
    ceiling_khz: Kilohertz | None = None
    controlled: bool = True  # False: it is never written


class FanSettings(NamedTuple):
    max_percent: Annotated[float, Range(0, 100)] = 100.0  # 0: it is never written


class LearnerSettings(NamedTuple):
    method: Literal["guided", "published", "off"] = "guided"
    objective: Literal["temperature", "cycling"] = "temperature"
    tolerated_slowdown: Annotated[float, Range(0, 0.9)] = 0.0


class PowerSettings(NamedTuple):
    rail: str | None = None  # None: as discovered
    estimator: Literal["rls", "kalman", "mvnr", "block-mvnr", "ma0"] = "rls"
    feedback_gap: Samples = 0  # by which the sensor is late
    steps_ahead: Samples = 0  # also forecast power and IPC this far
    model: str | None = None  # a file from `train`


class Settings(NamedTuple):
    limit_c: Celsius | None = None  # None: 75, or less for a sensor whose trips come sooner
    power_limit_w: Watts | None = None
    power_limit_rail: str | None = None  # None: the board's input rail, or else the CPU package
    sensors: Mapping[str, SensorSettings] = EMPTY
    policies: Mapping[Cpu, PolicySettings] = EMPTY
    accelerators: Mapping[str, AcceleratorSettings] = EMPTY
    fans: Mapping[str, FanSettings] = EMPTY
    learner: LearnerSettings = LearnerSettings()
    power: PowerSettings = PowerSettings()
    detector: Literal["kl", "difference", "manhattan", "euclidean", "chebyshev", "off"] = "kl"
    place: tuple[str, ...] = ()  # names of processes whose threads may be moved
    frames_group: str | None = None  # the group that may write to the frame socket
    read_get_throttled: bool = False  # a Raspberry Pi's; its kernel logs a backtrace when read
    listen: str = "127.0.0.1:9758"  # HOST:PORT, or "off"

    def offset_c(self, sensor: str) -> float:
        return self.sensors[sensor].offset_c if sensor in self.sensors else 0.0

    def levels(self, device: Device) -> Range:
        """Those that we may ask of a device, in its own unit."""
        if device.name in self.fans:
            return Range(0, self.fans[device.name].max_percent * FULL_PWM / 100)
        named = [self.accelerators.get(device.name), *map(self.policies.get, device.cpus)]
        return Range(
            max((own.floor_khz for own in named if own and own.floor_khz), default=0),
            min((own.ceiling_khz for own in named if own and own.ceiling_khz), default=math.inf),
        )
