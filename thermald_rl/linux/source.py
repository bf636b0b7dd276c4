"""Turns a board's files and counters into Samples, and follows devices that come and go."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from thermald_rl.errors import Failure
from thermald_rl.linux import notes
from thermald_rl.linux.devices import DeviceFiles
from thermald_rl.linux.files import is_real
from thermald_rl.linux.firmware import Firmware
from thermald_rl.linux.hotplug import Hotplug
from thermald_rl.linux.inventory import Inventory
from thermald_rl.linux.perf import Counters
from thermald_rl.linux.procstat import Utilisation
from thermald_rl.linux.thermal import Thermometer
from thermald_rl.records import EMPTY, Device, Machine, Sample, Sensor
from thermald_rl.settings import Settings

DISK_CHIPS = ("nvme", "drivetemp")  # each read is a command to the drive, and keeps it awake
UNLOADED = 0.05  # a busier accelerator is not asleep, whatever its zone says


class Source:
    """`machine` holds what is polled, and is replaced when the board changes.

    Polled are the sensors that control or that the settings name, and the rails that are followed
    or bounded; with `everything`, all but disks.
    """

    def __init__(
        self,
        root: Path,
        settings: Settings,
        everything: bool = False,
        counters: Counters | None = None,
    ) -> None:
        self.inventory = Inventory(root, settings)
        self.machine = Machine()
        self.files: list[DeviceFiles] = []  # a new list after each search
        self.awaited: tuple[str, ...] = ()  # configured sensors that have not appeared yet
        self.errors: Counter[str] = Counter()  # failed or unbelievable reads, by sensor or rail
        self._root = root
        self._settings = settings
        self._everything = everything
        self._utilisation = Utilisation(root)
        self._hotplug = Hotplug(root)
        self._counters = counters or (Counters(()) if is_real(root) else None)
        self._remembered: tuple[Device, ...] = ()
        self._missing_sensors = 0
        self._search_due = self._primed = False
        self._open()

    @property
    def counting(self) -> bool:
        return bool(self.counter_names)

    @property
    def counter_names(self) -> list[str]:
        return self._counters.names if self._counters else []

    @property
    def notes(self) -> tuple[str, ...]:
        """What is missing, and why. It reads no file, so any thread may ask."""
        why = self._counters.problem if self._counters else "the root is not /"
        if why is None:
            return self._notes
        return (*self._notes, f"no hardware counters: {why}; using /proc/stat instead")

    def require_control(self) -> None:
        if obstacles := notes.obstacles(self.inventory, self.machine):
            raise Failure(
                f"cannot hold a limit here: {'; '.join(obstacles)}.\n"
                "See 'thermald-rl probe', or watch without acting with --dry-run."
            )

    def remember(self, devices: Iterable[Device]) -> None:
        """Those that are absent stay in `machine`, offline, so that what is known of them lasts."""
        self._remembered = tuple(device for device in devices if not device.active)
        self._open()

    def reconfigured(self, settings: Settings) -> "Source":
        """A source for new settings. Raises InputError where they add a name that is absent."""
        new = Source(self._root, settings, self._everything, self._counters)
        new.inventory.carry_on_from(self.inventory)
        awaited = {wish.name for wish in self.inventory.awaited()}
        for wish in new.inventory.awaited():
            if wish.name not in awaited:
                raise wish.error()
        new.errors = self.errors
        new.remember(self._remembered)
        return new

    def read(self, now_s: float, gap: bool = False) -> Sample:
        """With `gap`, as after a suspend, everything is found and opened afresh."""
        # Kept until the search ends, since a file that hangs makes the caller start again.
        self._search_due |= self._hotplug.search_is_due(now_s, self._missing_sensors) or gap
        if self._search_due:
            self.inventory.scan()
            self._open()
            self._search_due = False
        if gap:
            self._utilisation.forget()
        level, load, rpm, offline, asleep = {}, {}, {}, self._offline, set()
        for name, files in self._online.items():
            reading = files.read()
            if reading.level is not None:
                level[name] = reading.level
            if reading.load is not None:
                load[name] = reading.load
            if reading.rpm is not None:
                rpm[name] = reading.rpm
            if reading.offline:
                offline |= {name}
            if reading.asleep:
                asleep.add(name)
        temp_c = self._read_sensors(now_s, load, asleep)
        total, by_cpu = self._counters.read() if self._counters else (EMPTY, EMPTY)
        overrider = self._firmware(now_s) if self._firmware else None
        return Sample(
            now_s,
            temp_c=temp_c,
            power_w=self._read_rails(now_s),
            level=level,
            util=self._utilisation.read(),
            load=load,
            rpm=rpm,
            counts=total,
            cycles=by_cpu.get("cycles", EMPTY),
            instructions=by_cpu.get("instructions", EMPTY),
            overridden={p.name: overrider for p in self.machine.policies} if overrider else EMPTY,
            offline=offline,
            asleep=frozenset(asleep),
            gap=gap,
        )

    def stays_under(self, wake_c: Mapping[str, float], now_s: float) -> bool:
        """Whether no sensor has passed its value, or stopped reading. Far cheaper than `read`."""
        for name, (thermometer, host) in self._sensors.items():
            if name not in wake_c or (host and host.read().asleep):
                continue
            celsius = thermometer(now_s)
            if (wake_c[name] > -math.inf) if celsius is None else (celsius > wake_c[name]):
                return False
        return True

    def _read_sensors(
        self, now_s: float, load: Mapping[str, float], asleep: set[str]
    ) -> dict[str, float]:
        """Adds to `asleep` the accelerators whose zones say so."""
        temp_c, missing = {}, 0
        for name, (thermometer, host) in self._sensors.items():
            if host and host.device.name in asleep:
                continue  # a read could wake it
            if (celsius := thermometer(now_s)) is not None:
                temp_c[name] = celsius
            elif host and thermometer.powered_down and load.get(host.device.name, 0) <= UNLOADED:
                asleep.add(host.device.name)
            else:
                self.errors[name] += 1
                missing += 1
        self._missing_sensors = missing
        return temp_c

    def _read_rails(self, now_s: float) -> dict[str, float]:
        power_w = {}
        for name, meter in self._meters.items():
            if (watts := meter(now_s)) is not None:
                power_w[name] = watts
            elif self._primed:  # an energy counter gives nothing at its first read
                self.errors[name] += 1
        self._primed = True
        return power_w

    def _open(self) -> None:
        inventory, whole = self.inventory, self.inventory.machine()
        awaited = inventory.awaited()
        self.awaited = tuple(wish.name for wish in awaited if wish.kind == "sensor")
        self.machine = machine = self._polled_part(whole)
        online = set(self._hotplug.online)
        self.files = [inventory.devices[device.name] for device in whole.devices]
        self._online = {
            device.name: files
            for device, files in zip(whole.devices, self.files, strict=True)
            if not (device.cpus and online and online.isdisjoint(device.cpus))
        }
        self._offline = frozenset(device.name for device in machine.devices) - self._online.keys()
        hosts = {device.name: inventory.devices[device.name] for device in whole.accelerators}
        found = [(inventory.temperatures.get(s.name), s.device or "") for s in machine.sensors]
        self._sensors = {f.name: (Thermometer(f), hosts.get(host)) for f, host in found if f}
        self._meters = {rail.name: inventory.rails[rail.name].open() for rail in machine.rails}
        self._primed = False
        get_throttled = self._settings.read_get_throttled
        self._firmware = Firmware(self._root, inventory.chips, get_throttled) or None
        self._notes = (*notes.obstacles(inventory, machine), *notes.shortcomings(inventory, whole))
        tags = {inventory.temperatures[name].tag for name in self._sensors}
        tags |= {inventory.rails[name].tag for name in self._meters}
        self._hotplug.expect(tags, self.files, incomplete=bool(awaited))
        if self._counters:
            self._counters.follow(online)

    def _polled_part(self, whole: Machine) -> Machine:
        named, budget = self._settings.sensors, self._settings.power_limit_w is not None

        def is_polled(sensor: Sensor) -> bool:
            disk = self.inventory.temperatures[sensor.name].kind in DISK_CHIPS
            return sensor.controls or sensor.name in named or (self._everything and not disk)

        awaited = (Sensor(name, named[name].controls is not False) for name in self.awaited)
        rails = (r for r in whole.rails if r.followed or (r.input and budget) or self._everything)
        return whole._replace(
            devices=self._with_absent(whole.devices),
            sensors=tuple(sorted((*filter(is_polled, whole.sensors), *awaited))),
            rails=tuple(rails),
        )

    def _with_absent(self, found: tuple[Device, ...]) -> tuple[Device, ...]:
        cpus = {cpu for device in found for cpu in device.cpus}
        absent = [
            device
            for device in self._remembered
            if device.name not in self.inventory.devices and cpus.isdisjoint(device.cpus)
        ]
        if not absent:
            return found
        # Capacities are shares of the fastest CPU's, which may be among the absent.
        capacities = {device.name: device.capacity for device in self._remembered}
        devices = [d._replace(capacity=capacities.get(d.name, d.capacity)) for d in found] + absent
        return tuple(sorted(devices, key=lambda d: (d.active, not d.cpus, d.cpus)))
