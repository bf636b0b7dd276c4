"""What a board has, and what is used of it once the settings are applied."""

import os
import zlib
from collections.abc import Collection
from pathlib import Path

from thermald_rl.errors import InputError
from thermald_rl.linux import choice, cpufreq, hwmon, iio, rapl, thermal
from thermald_rl.linux.cpufreq import PolicyDir
from thermald_rl.linux.files import check_root, format_cpus, read_name, unique_name
from thermald_rl.linux.meters import PowerFile
from thermald_rl.linux.thermal import TemperatureFile, Trips
from thermald_rl.records import Machine, Policy, Rail, Sensor
from thermald_rl.settings import SensorSettings, Settings

MODEL_FILES = ("sys/firmware/devicetree/base/model", "sys/class/dmi/id/product_name")


class Inventory:
    """Everything ever found, by name. What vanishes is kept, since it may come back."""

    def __init__(self, root: Path, settings: Settings) -> None:
        check_root(root)
        self.root = root
        self.model = next(filter(None, (read_name(root / file) for file in MODEL_FILES)), "")
        self.policies: dict[int, PolicyDir] = {}
        self.temperatures: dict[str, TemperatureFile] = {}
        self.rails: dict[str, PowerFile] = {}
        self.chips: list[hwmon.Chip] = []
        self._settings = settings
        self._trips: dict[str, Trips] = {}
        self.scan()
        self._check_settings()

    def scan(self) -> None:
        self.policies.update((e.policy.cpu, e) for e in cpufreq.find_policies(self.root))
        self.chips = hwmon.find_chips(self.root)
        self.temperatures.update((file.name, file) for file in thermal.find_zones(self.root))
        # A zone appears again as a hwmon chip, under nearly the same name.
        zones = {f.kind.replace("-", "_") for f in self.temperatures.values() if f.label is None}
        for chip in self.chips:
            if chip.kind.replace("-", "_") not in zones:
                self.temperatures.update((f.name, f) for f in hwmon.temperatures(chip))
        files = [file for chip in self.chips for file in hwmon.rails(chip)]
        files += rapl.find_rails(self.root) + iio.find_rails(self.root)
        rails: dict[str, PowerFile] = {}
        for file in choice.name_known_rails(files):
            name = unique_name(file.name, rails)
            rails[name] = file._replace(name=name)
        self.rails.update(rails)

    def machine(self) -> Machine:
        """The whole board, with the sensors and rails that are not used."""
        found = sorted(entry.policy for entry in self.policies.values())
        policies = cpufreq.with_capacities(self.root, found)
        # Not the sensors' names: which of them control is a matter of settings.
        shape = zlib.crc32(repr([(p.cpus, p.steps_khz) for p in policies]).encode())
        identity = f"{self.model or 'board'} {shape:08x}"
        return Machine(policies, self._sensors(policies), self._rails(policies), identity)

    def trips(self, name: str) -> Trips:
        """Read once: a hung sensor can block its zone's other files."""
        if name not in self._trips:
            path = self.temperatures[name].path
            if self.temperatures[name].label is None:
                self._trips[name] = thermal.read_trips(path.parent)
            else:
                critical = path.with_name(path.name.replace("_input", "_crit"))
                self._trips[name] = Trips(critical_c=thermal.trip_celsius(critical))
        return self._trips[name]

    def _sensors(self, policies: tuple[Policy, ...]) -> tuple[Sensor, ...]:
        own = choice.cpu_sensors(list(self.temperatures.values()))
        ties = choice.tie_by_name(own, policies)
        owners = {cpu: policy.cpu for policy in policies for cpu in policy.cpus}
        sensors = []
        for name in sorted(self.temperatures):
            wish = self._settings.sensors.get(name, SensorSettings())
            if not (name in own if wish.controls is None else wish.controls):
                sensors.append(Sensor(name, controls=False))
                continue
            trips = self.trips(name)
            tie = ties.get(name)
            if wish.policy is not None:
                tie = owners.get(wish.policy)
            elif len(trips.cooled_cpus) == 1 and len(own) > 1 and len(policies) > 1:
                tie = owners.get(min(trips.cooled_cpus))
            sensors.append(Sensor(name, True, tie, trips.throttle_c, trips.critical_c))
        return tuple(sensors)

    def _rails(self, policies: tuple[Policy, ...]) -> tuple[Rail, ...]:
        readable = [file for file in self.rails.values() if os.access(file.paths[0], os.R_OK)]
        wish = self._settings.power.rail
        followed = [wish] if wish else choice.cpu_rails(readable)
        ties = choice.tie_by_name(followed, policies)
        return tuple(Rail(name, name in followed, ties.get(name)) for name in sorted(self.rails))

    def _check_settings(self) -> None:
        for name in self._settings.sensors:
            _require("sensors", "sensor", name, self.temperatures)
        if self._settings.power.rail is not None:
            _require("power.rail", "rail", self._settings.power.rail, self.rails)
        offline = cpufreq.offline_cpus(self.root)
        cpus = offline.union(*(entry.policy.cpus for entry in self.policies.values()))
        named = {f"sensors.{name}.policy": s.policy for name, s in self._settings.sensors.items()}
        named.update((f"policies.{cpu}", cpu) for cpu in self._settings.policies)
        for key, cpu in named.items():
            if self.policies and cpu is not None and cpu not in cpus:
                raise InputError(
                    f"{key}: this board has no CPU {cpu}.\n"
                    f"Name a policy by its first CPU: {format_cpus(self.policies)}."
                )


def _require(key: str, what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        import difflib  # only a mistake pays for it

        close = difflib.get_close_matches(name, known, n=1)
        mend = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(
            f"{key}: this board has no {what} named {name!r}.\n"
            f"{mend}'thermald-rl probe' lists the names."
        )
