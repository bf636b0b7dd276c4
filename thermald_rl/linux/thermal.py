"""Thermal zones: their names, their readings and their trips."""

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

# The widest range for which silicon is rated. Powered-down Tegra zones read -256 °C.
COLDEST_C, HOTTEST_C = -55.0, 150.0
# Zones that give a constant in place of a measurement.
PLACEHOLDERS_C = {"PMIC-Die": 100.0, "INT3400 Thermal": 20.0}
# Some vendor kernels count whole degrees; no value of theirs is larger than this.
LARGEST_WHOLE_DEGREES = 300
# A lower trip is unset, or drives a fan whatever its type says.
LOWEST_TRIP_C = 40.0


class TemperatureFile(NamedTuple):
    """Where a sensor was found: in a thermal zone, or in a channel of a hwmon chip."""

    name: str
    path: Path
    tag: NameTag  # holds the zone's type or the chip's name
    label: str | None = None  # None for a zone

    @property
    def kind(self) -> str:
        return self.tag[1]


class Trips(NamedTuple):
    throttle_c: float | None = None
    critical_c: float | None = None
    cooled_cpus: frozenset[int] = frozenset()  # one CPU of each policy that the zone slows
    disabled: bool = False


def find_zones(root: Path) -> list[TemperatureFile]:
    """Reads names alone: a zone's other files can wait on a lock that a hung sensor holds."""
    zones: dict[str, TemperatureFile] = {}
    for _, folder in numbered(root / THERMAL_DIR, "thermal_zone"):
        if kind := read_name(folder / "type"):
            name = unique_name(kind, zones)
            zones[name] = TemperatureFile(name, folder / "temp", (folder / "type", kind))
    return list(zones.values())


def read_trips(zone: Path) -> Trips:
    trips = {
        index: (read_text(zone / f"trip_point_{index}_type"), celsius)
        for index, path in numbered(zone, "trip_point_", "_temp")
        if (celsius := trip_celsius(path)) is not None
    }
    links = numbered(zone, "cdev")
    bound = [
        (read_int(zone / f"cdev{index}_trip_point"), device.cpu)
        for index, path in links
        if (device := cpu_cooling(path))
    ]
    slowing = [trips[trip][1] for trip, _ in bound if trip in trips]
    if not slowing and (bound or not links):
        slowing = sorted(celsius for kind, celsius in trips.values() if kind == "passive")
        if read_text(zone / "policy") == "power_allocator":
            slowing = slowing[-1:]  # the lower trip only switches that governor on
    disabled = read_text(zone / "mode") == "disabled"
    return Trips(
        throttle_c=None if disabled else min(slowing, default=None),
        critical_c=min((c for kind, c in trips.values() if kind == "critical"), default=None),
        cooled_cpus=frozenset(cpu for _, cpu in bound if cpu is not None),
        disabled=disabled,
    )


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

    def __call__(self, now_s: float) -> float | None:
        raw = self._attribute.number()
        if raw is None:
            return None
        whole = abs(raw) <= LARGEST_WHOLE_DEGREES and self._millidegree_votes <= 0
        celsius = float(raw) if whole else raw / 1000
        if not COLDEST_C <= celsius <= HOTTEST_C or celsius == self._placeholder_c:
            return None
        if raw:
            self._millidegree_votes += -1 if whole else 1
        return celsius
