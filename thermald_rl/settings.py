"""The configuration's shape and defaults. `config.py` reads it from YAML."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Celsius = Annotated[float, Meta(ge=20, le=125)]
OffsetCelsius = Annotated[float, Meta(ge=-60, le=60)]
Kilohertz = Annotated[int, Meta(ge=10_000, le=20_000_000)]
Cpu = Annotated[int, Meta(ge=0, le=8191)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A group of keys."""


class SensorSettings(Section, frozen=True):
    controls: bool | None = None  # None: as discovered
    policy: Cpu | None = None
    offset_c: OffsetCelsius = 0.0


class PolicySettings(Section, frozen=True):
    floor_khz: Kilohertz | None = None
    ceiling_khz: Kilohertz | None = None


class LearnerSettings(Section, frozen=True):
    method: Literal["guided", "published", "off"] = "guided"
    objective: Literal["temperature", "cycling"] = "temperature"
    tolerated_slowdown: Annotated[float, Meta(ge=0, le=0.9)] = 0.0


class PowerSettings(Section, frozen=True):
    rail: str | None = None  # None: as discovered
    estimator: Literal["rls", "kalman", "mvnr", "block-mvnr", "ma0"] = "rls"
    feedback_gap: Annotated[int, Meta(ge=0, le=65)] = 0  # samples by which the sensor is late
    steps_ahead: Annotated[int, Meta(ge=0, le=65)] = 0  # also forecast power and IPC this far
    model: str | None = None  # a file from `train`


class Settings(Section, frozen=True):
    limit_c: Celsius | None = None  # None: 75, or less where the kernel throttles sooner
    sensors: dict[str, SensorSettings] = {}
    policies: dict[Cpu, PolicySettings] = {}
    learner: LearnerSettings = LearnerSettings()
    power: PowerSettings = PowerSettings()
    detector: Literal["kl", "difference", "manhattan", "euclidean", "chebyshev", "off"] = "kl"
    place: tuple[str, ...] = ()  # names of processes whose threads may be moved
    frames_group: str | None = None  # the group that may write to the frame socket
    listen: str = "127.0.0.1:9758"  # HOST:PORT, or "off"
