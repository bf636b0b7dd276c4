"""Thermal zones: their names, their readings, their trips and the cooling bound to them."""

import errno
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.cooling import THERMAL_DIR, cpu_cooling
from thermald_rl.linux.files import (
    Attribute,
    NameTag,
    numbered,
    read_int,
    read_name,
    read_text,
    unique_name,
)
from thermald_rl.records import Device

# The widest range for which silicon is rated. Powered-down Tegra zones read -256 °C.
COLDEST_C, HOTTEST_C = -55.0, 150.0
POWERED_DOWN = (-256, -256_000)
# Zones that give a constant in place of a measurement.
PLACEHOLDERS_C = {"PMIC-Die": 100.0, "INT3400 Thermal": 20.0}
# Some vendor kernels count whole degrees; no value of theirs is larger than this.
LARGEST_WHOLE_DEGREES = 300
# A lower trip is unset, or drives a fan whatever its type says.
LOWEST_TRIP_C = 40.0
# Cooling devices that slow an accelerator without saying which: older kernels', and NVIDIA's.
_SOME_ACCELERATOR = ("thermal-devfreq-", "gpu-balanced")


class Binding(NamedTuple):
    """A cooling device that the kernel drives from one of a zone's trips."""

    kind: str  # the cooling device's type
    trip: int | None
    slows_cpus: bool
    cpu: int | None  # one of those CPUs, where the kernel tells

    def slows(self, accelerator: Device) -> bool:
        return self.kind == f"devfreq-{accelerator.name}"


class TemperatureFile(NamedTuple):
    """Where a sensor was found: in a thermal zone, or in a channel of a hwmon chip."""

    name: str
    path: Path
    tag: NameTag  # holds the zone's type or the chip's name
    label: str | None = None  # None for a zone
    bindings: frozenset[Binding] = frozenset()

    @property
    def kind(self) -> str:
        return self.tag[1]

    @property
    def slows_cpus(self) -> bool:
        return any(binding.slows_cpus for binding in self.bindings)


class Trips(NamedTuple):
    throttle_c: float | None = None
    critical_c: float | None = None
    disabled: bool = False


def find_zones(root: Path) -> list[TemperatureFile]:
    """Reads names and links alone: the other files can wait on a lock that a hung sensor holds."""
    zones: dict[str, TemperatureFile] = {}
    for _, folder in numbered(root / THERMAL_DIR, "thermal_zone"):
        if kind := read_name(folder / "type"):
            name = unique_name(kind, zones)
            tag = (folder / "type", kind)
            bindings = frozenset(_binding(link) for _, link in numbered(folder, "cdev"))
            zones[name] = TemperatureFile(name, folder / "temp", tag, None, bindings)
    return list(zones.values())


def _binding(link: Path) -> Binding:
    trip = read_int(link.with_name(f"{link.name}_trip_point"))
    if cooling := cpu_cooling(link):
        return Binding(cooling.kind, trip, True, cooling.cpu)
    return Binding(read_name(link / "type"), trip, False, None)


def read_trips(file: TemperatureFile, accelerators: Sequence[Device]) -> Trips:
    """A trip throttles only if it is bound to the CPUs or to one of these accelerators."""
    if file.label is not None:
        # The kernel does nothing at a hwmon chip's `crit`. The chip may slow itself there.
        return Trips(trip_celsius(file.path.with_name(file.path.name.replace("_input", "_crit"))))
    zone = file.path.parent
    slowing = {
        binding.trip
        for binding in file.bindings
        if binding.slows_cpus
        or any(binding.slows(d) or binding.kind.startswith(_SOME_ACCELERATOR) for d in accelerators)
    }
    throttles_c, shutdowns_c = [], []
    for index, path in numbered(zone, "trip_point_", "_temp"):
        if (celsius := trip_celsius(path)) is None:
            continue
        if read_text(zone / f"trip_point_{index}_type") == "critical":
            shutdowns_c.append(celsius)
        elif index in slowing:
            throttles_c.append(celsius)
    disabled = read_text(zone / "mode") == "disabled"
    throttle_c = None if disabled else min(throttles_c, default=None)
    return Trips(throttle_c, min(shutdowns_c, default=None), disabled)


def trip_celsius(path: Path) -> float | None:
    raw = read_int(path) or 0
    celsius = raw if raw <= LARGEST_WHOLE_DEGREES else raw / 1000
    return float(celsius) if LOWEST_TRIP_C <= celsius <= HOTTEST_C else None


class Thermometer:
    """Reads one sensor, in °C. None where it fails or cannot be believed."""

    def __init__(self, file: TemperatureFile) -> None:
        self._attribute = Attribute(file.path, file.tag)
        self._placeholder_c = PLACEHOLDERS_C.get(file.kind)
        # Votes on the unit, so that neither a spike nor a frosty morning changes it.
        self._millidegree_votes = 0 if file.label is None else 1
        self.powered_down = False  # so its last read said

    def __call__(self, now_s: float) -> float | None:
        try:
            raw = int(self._attribute.read())
        except (OSError, ValueError) as error:
            self.powered_down = isinstance(error, OSError) and error.errno == errno.EAGAIN
            return None
        self.powered_down = raw in POWERED_DOWN
        whole = abs(raw) <= LARGEST_WHOLE_DEGREES and self._millidegree_votes <= 0
        celsius = float(raw) if whole else raw / 1000
        if not COLDEST_C <= celsius <= HOTTEST_C or celsius == self._placeholder_c:
            return None
        if raw:
            self._millidegree_votes += -1 if whole else 1
        return celsius
