"""What a board has, and what is used of it once the settings are applied."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from thermald_rl.errors import InputError
from thermald_rl.linux import choice, cpufreq, hwmon, identity, iio, rail_choice, rapl, thermal
from thermald_rl.linux.cpufreq import PolicyFiles
from thermald_rl.linux.devices import DeviceFiles, find_devices
from thermald_rl.linux.files import check_root, format_cpus, unique_name
from thermald_rl.linux.meters import PowerFile
from thermald_rl.linux.thermal import TemperatureFile, Trips
from thermald_rl.records import Device, Machine, Sensor
from thermald_rl.settings import SensorSettings, Settings


class Awaited(NamedTuple):
    """Something that the configuration names, and that the board does not have yet."""

    key: str  # in the configuration
    kind: str  # "sensor", "rail", "fan" or "accelerator"
    name: str
    known: Collection[str]  # the names of that kind that it does have

    def __str__(self) -> str:
        return f"{self.key}: this board has no {self.kind} named {self.name!r}"

    def error(self) -> InputError:
        import difflib  # only a mistake pays for it

        close = difflib.get_close_matches(self.name, self.known, n=1)
        mend = f"Did you mean {close[0]!r}? " if close else ""
        return InputError(f"{self}.\n{mend}'thermald-rl probe' lists the names.")


class Inventory:
    """Everything ever found, by name. What vanishes is kept, since it may come back."""

    def __init__(self, root: Path, settings: Settings) -> None:
        check_root(root)
        self.root = root
        self.settings = settings
        self.model = identity.read_model(root)
        self.devices: dict[str, DeviceFiles] = {}  # with those that are not used
        self.temperatures: dict[str, TemperatureFile] = {}
        self.rails: dict[str, PowerFile] = {}
        self.chips: list[hwmon.Chip] = []
        self._identity = identity.identity(root, self.model)
        self._trips: dict[tuple[TemperatureFile, tuple[Device, ...]], Trips] = {}
        self.scan()
        self._check_cpus()
        self._check_budget()

    @property
    def policies(self) -> dict[int, PolicyFiles]:
        """By their first CPUs, in order."""
        found = (files for files in self.devices.values() if isinstance(files, PolicyFiles))
        return {f.device.cpus[0]: f for f in sorted(found, key=lambda f: f.device.cpus)}

    def scan(self) -> None:
        self.chips = hwmon.find_chips(self.root)
        self._scan_devices()
        self._scan_temperatures()
        self._scan_rails()

    def carry_on_from(self, old: "Inventory") -> None:
        """What has vanished stays known through a reload: a lost sensor must still be missed."""
        self.devices, self.temperatures = dict(old.devices), dict(old.temperatures)
        self.rails, self._trips = dict(old.rails), old._trips | self._trips
        self.scan()

    def machine(self) -> Machine:
        """The devices that are used, and every sensor and rail."""
        board = self._devices()
        rails = rail_choice.rails(list(self.rails.values()), board.passive, self.settings)
        return Machine(board.devices, self._sensors(board), rails, self._identity)

    def former_identities(self) -> frozenset[str]:
        """Those under which an earlier release may have saved this board's state."""
        return identity.former_identities(self.model, list(self.policies.values()))

    def trips(self, name: str) -> Trips:
        """Read again only when the bindings change: a hung sensor can block its zone's files."""
        key = (self.temperatures[name], self._devices().accelerators)
        if key not in self._trips:
            self._trips[key] = thermal.read_trips(*key)
        return self._trips[key]

    def awaited(self) -> list[Awaited]:
        """A driver may load late, so the daemon waits for these."""
        settings = self.settings
        found = Machine(tuple(files.device for files in self.devices.values()))
        fans, accelerators = ([d.name for d in own] for own in (found.fans, found.accelerators))
        rails = {"power.rail": settings.power.rail, "power_limit_rail": settings.power_limit_rail}
        named = [
            *(Awaited("sensors", "sensor", n, list(self.temperatures)) for n in settings.sensors),
            *(Awaited(key, "rail", n, list(self.rails)) for key, n in rails.items() if n),
            *(Awaited("fans", "fan", n, fans) for n in settings.fans),
            *(
                Awaited("accelerators", "accelerator", n, accelerators)
                for n in settings.accelerators
            ),
        ]
        return [wish for wish in named if wish.name not in wish.known]

    def require_configured(self) -> None:
        """For a person who asks now: what is not there is likely a typing mistake."""
        if awaited := self.awaited():
            raise awaited[0].error()

    def _scan_devices(self) -> None:
        self.devices.update((f.device.name, f) for f in find_devices(self.root, self.settings))
        # Capacities are relative to the fastest cluster, which may be offline just now.
        policies = self.policies.values()
        ranked = cpufreq.with_capacities(self.root, [files.device for files in policies])
        for files, policy in zip(policies, ranked, strict=True):
            files.device = policy

    def _scan_temperatures(self) -> None:
        for zone in thermal.find_zones(self.root):
            # A cluster's cooling device goes offline with it. The zone is still that cluster's.
            earlier = self.temperatures.get(zone.name, zone).bindings
            self.temperatures[zone.name] = zone._replace(bindings=zone.bindings | earlier)
        # A zone appears again as a hwmon chip, under nearly the same name.
        zones = {f.kind.replace("-", "_") for f in self.temperatures.values() if f.label is None}
        for chip in self.chips:
            if chip.kind.replace("-", "_") not in zones:
                self.temperatures.update((f.name, f) for f in hwmon.temperatures(chip))

    def _scan_rails(self) -> None:
        files = [file for chip in self.chips for file in hwmon.rails(chip)]
        files += rapl.find_rails(self.root) + iio.find_rails(self.root)
        rails: dict[str, PowerFile] = {}
        for file in rail_choice.name_known_rails(files):
            name = unique_name(file.name, rails)
            rails[name] = file._replace(name=name)
        self.rails.update(rails)

    def _devices(self) -> Machine:
        used = [files.device for files in self.devices.values() if files.used]
        return Machine(tuple(sorted(used, key=lambda d: (d.active, not d.cpus, d.cpus, d.name))))

    def _sensors(self, board: Machine) -> tuple[Sensor, ...]:
        chosen = choice.controlling(list(self.temperatures.values()), board.passive)
        owners = {cpu: policy.name for policy in board.policies for cpu in policy.cpus}
        sensors = []
        for name in sorted(self.temperatures):
            wish = self.settings.sensors.get(name, SensorSettings())
            if name in chosen if wish.controls is None else wish.controls:
                device = chosen.get(name) if wish.policy is None else owners.get(wish.policy)
                trips = self.trips(name)
                sensors.append(Sensor(name, True, device, trips.throttle_c, trips.critical_c))
            else:
                sensors.append(Sensor(name, controls=False))
        return tuple(sensors)

    def _check_cpus(self) -> None:
        policies = self.policies
        offline = cpufreq.offline_cpus(self.root)
        cpus = offline.union(*(files.device.cpus for files in policies.values()))
        named = {f"sensors.{name}.policy": s.policy for name, s in self.settings.sensors.items()}
        named.update((f"policies.{cpu}", cpu) for cpu in self.settings.policies)
        for key, cpu in named.items():
            if policies and cpu is not None and cpu not in cpus:
                raise InputError(
                    f"{key}: this board has no CPU {cpu}.\n"
                    f"Name a policy by its first CPU: {format_cpus(policies)}."
                )

    def _check_budget(self) -> None:
        """A budget is never awaited: with nothing to measure, it would pass for being held."""
        if self.settings.power_limit_w is None:
            return
        for wish in self.awaited():
            if wish.key == "power_limit_rail":
                raise wish.error()
        if not any(
            rail.input for rail in rail_choice.rails([*self.rails.values()], (), self.settings)
        ):
            mend = f"Set power_limit_rail to one of: {', '.join(sorted(self.rails))}."
            raise InputError(
                "a power limit needs a rail that meters the board's input or the CPU package.\n"
                + (mend if self.rails else "This board has no power sensor, so remove the limit.")
            )
