"""Turns a board's files and counters into Samples, and follows devices that come and go."""

import errno
import logging
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from thermald_rl.errors import Failure
from thermald_rl.linux import notes
from thermald_rl.linux.files import Attribute, is_real
from thermald_rl.linux.firmware import Firmware
from thermald_rl.linux.hotplug import Hotplug
from thermald_rl.linux.inventory import Inventory
from thermald_rl.linux.perf import Counters
from thermald_rl.linux.procstat import Utilisation
from thermald_rl.linux.sampler import Job, Sampler
from thermald_rl.linux.thermal import Thermometer
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import Settings

log = logging.getLogger(__name__)

DISK_CHIPS = ("nvme", "drivetemp")  # each read is a command to the drive, and keeps it awake


class Source:
    """`machine` holds what is polled, and is replaced when a new policy, sensor or rail appears.

    Polled are the sensors that control or that the settings name, and the followed rails; with
    `everything`, all but disks.
    """

    def __init__(
        self,
        root: Path,
        settings: Settings,
        everything: bool = False,
        sampler: Sampler | None = None,
    ) -> None:
        self.inventory = Inventory(root, settings)
        self.machine = Machine()
        self.errors: Counter[str] = Counter()  # failed or unbelievable reads, by sensor or rail
        self._root = root
        self._named = settings.sensors.keys()
        self._everything = everything
        self._sampler = sampler or Sampler()
        self._utilisation = Utilisation(root)
        self._hotplug = Hotplug(root)
        self._counters: Counters | None = None
        self._unprimed: frozenset[Hashable] = frozenset()
        self._missing_sensors = 0
        self._open()

    @property
    def counting(self) -> bool:
        return bool(self._counters and self._counters.names)

    @property
    def counter_names(self) -> list[str]:
        return self._counters.names if self._counters else []

    @property
    def notes(self) -> tuple[str, ...]:
        """What is missing, and why."""
        whole = self.inventory.machine()
        found = notes.obstacles(self.inventory, whole) + notes.shortcomings(self.inventory, whole)
        if not self.counting:
            why = self._counters.problem if self._counters else "the root is not /"
            found.append(f"no hardware counters: {why}; using /proc/stat instead")
        return tuple(found)

    def require_control(self) -> None:
        if obstacles := notes.obstacles(self.inventory, self.machine):
            raise Failure(
                f"cannot hold a limit here: {'; '.join(obstacles)}.\n"
                "See 'thermald-rl probe', or watch without acting with --dry-run."
            )

    def read(self, now_s: float, gap: bool = False) -> Sample:
        """With `gap`, as after a suspend, everything is found and opened afresh."""
        if self._hotplug.search_is_due(now_s, self._missing_sensors) or gap:
            self.inventory.scan()
            self._open()
        if gap:
            self._utilisation.forget()
        values = self._sampler.read(now_s)
        freq_khz, offline = self._read_policies()
        total, by_cpu = self._counters.read() if self._counters else (EMPTY, EMPTY)
        overrider = values.get("firmware")
        sample = Sample(
            now_s,
            temp_c=self._believed(values, self._sensor_keys),
            power_w=self._believed(values, self._rail_keys),
            freq_khz=freq_khz,
            util=self._utilisation.read(),
            counts=total,
            cycles=by_cpu.get("cycles", EMPTY),
            instructions=by_cpu.get("instructions", EMPTY),
            overridden=dict.fromkeys(self._frequencies, overrider) if overrider else EMPTY,
            offline=offline,
            gap=gap,
        )
        self._unprimed = frozenset()
        self._missing_sensors = len(self._sensor_keys) - len(sample.temp_c)
        return sample

    def close(self) -> None:
        self._sampler.close()
        self._counters = None

    def _believed(
        self, values: dict[Hashable, Any], keys: list[tuple[str, str]]
    ) -> dict[str, float]:
        believed = {}
        for key in keys:
            if (value := values.get(key)) is not None:
                believed[key[1]] = value
            elif key not in self._unprimed:
                self.errors[key[1]] += 1
        return believed

    def _read_policies(self) -> tuple[dict[int, int], frozenset[int]]:
        freq_khz, offline = {}, self._offline
        for cpu, attribute in self._frequencies.items():
            if cpu in offline:
                continue
            try:
                if (khz := int(attribute.read())) > 0:
                    freq_khz[cpu] = khz
            except OSError as error:
                if error.errno == errno.EBUSY:
                    offline |= {cpu}
            except ValueError:
                pass  # "<unknown>"
        return freq_khz, offline

    def _open(self) -> None:
        inventory = self.inventory
        self._choose(inventory.machine())
        sensors = [inventory.temperatures[sensor.name] for sensor in self.machine.sensors]
        rails = [inventory.rails[rail.name] for rail in self.machine.rails]
        self._sensor_keys = [("sensor", file.name) for file in sensors]
        self._rail_keys = [("rail", file.name) for file in rails]
        # An energy counter gives nothing at its first read, and that is no error.
        self._unprimed = frozenset(self._rail_keys)
        jobs: dict[Hashable, Job] = {("sensor", file.name): Thermometer(file) for file in sensors}
        jobs.update((("rail", file.name), file.open()) for file in rails)
        if firmware := Firmware(self._root, inventory.chips):
            jobs["firmware"] = firmware
        self._sampler.assign(jobs)
        tags = {file.tag for file in sensors} | {file.tag for file in rails}
        self._hotplug.expect(tags, [cpu for policy in self.machine.policies for cpu in policy.cpus])
        self._open_cpus()

    def _open_cpus(self) -> None:
        online = self._hotplug.online
        self._frequencies = {
            cpu: Attribute(entry.path / "scaling_cur_freq")
            for cpu, entry in self.inventory.policies.items()
        }
        self._offline = frozenset(
            policy.cpu
            for policy in self.machine.policies
            if online and not any(cpu in online for cpu in policy.cpus)
        )
        self._counters = Counters(online) if is_real(self._root) else None

    def _choose(self, whole: Machine) -> None:
        def polled(name: str) -> bool:
            disk = self.inventory.temperatures[name].kind in DISK_CHIPS
            return name in self._named or (self._everything and not disk)

        machine = whole._replace(
            sensors=tuple(s for s in whole.sensors if s.controls or polled(s.name)),
            rails=tuple(rail for rail in whole.rails if rail.followed or self._everything),
        )
        if machine != self.machine:
            if self.machine.identity:
                log.info("found a new policy, sensor or power rail")
            self.machine = machine
