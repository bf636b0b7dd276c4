"""The daemon at one instant. `status` and the metrics are two views of it."""

from collections.abc import Mapping
from typing import NamedTuple

from thermald_rl.control.reports import Report
from thermald_rl.records import Decision, Device, Machine, Sample, Sensor

DUTY_ROUNDING = 4  # some chips keep fewer than 8 bits of what is written


class Snapshot(NamedTuple):
    machine: Machine
    sample: Sample
    decision: Decision
    report: Report
    dry_run: bool
    uptime_s: float
    sensor_errors: Mapping[str, int]  # by sensor or rail
    foreign_writes: Mapping[str, int]  # by device
    errors: Mapping[str, int]  # by what failed: "sample", "write", "journal", "save", "reload"
    datagrams: Mapping[str, int]  # by outcome
    thread_restarts: Mapping[str, int]
    dropped_jobs: Mapping[str, int]  # by executor
    listen: str | None  # where the metrics are
    notices: tuple[str, ...]  # what is missing or wrong
    awaited: tuple[str, ...] = ()  # configured sensors that have not appeared yet

    @property
    def sensors(self) -> list[Sensor]:
        """With those that are awaited."""
        found = {sensor.name: sensor for sensor in self.machine.sensors}
        return [*found.values(), *(Sensor(name) for name in self.awaited if name not in found)]

    def problem(self, sensor: Sensor) -> str | None:
        return "awaited" if sensor.name in self.awaited else self.report.distrusted.get(sensor.name)

    def asked(self, device: Device) -> int:
        """A clock's cap, or a fan's least duty."""
        return device.levels[self.decision.state[device.name]]

    def reason(self, device: Device) -> str:
        """What decides this device's level: something outside the daemon, or else our layer."""
        name = device.name
        if name in self.sample.offline:
            return "offline"
        if name in self.sample.overridden:
            return self.sample.overridden[name]
        if device.active and self.sample.level.get(name, 0) > self.asked(device) + DUTY_ROUNDING:
            return "kernel"
        return self.decision.reason[name]
