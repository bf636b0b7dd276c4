"""hwmon chips: temperatures, and power from INA2xx, INA3221 and the like."""

import re
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import NameTag, numbered, read_name, read_text, unique_name
from thermald_rl.linux.meters import PowerFile
from thermald_rl.linux.thermal import TemperatureFile

HWMON_DIR = "sys/class/hwmon"
INA3221_CHANNELS = (1, 2, 3)  # the higher numbers are shunt voltages and sums
MICRO = 1e-6
GRAPHICS_CARDS = ("amdgpu", "radeon", "nouveau", "i915", "xe")


class Chip(NamedTuple):
    name: str  # unique
    folder: Path
    tag: NameTag

    @property
    def kind(self) -> str:
        return self.tag[1]


def find_chips(root: Path) -> list[Chip]:
    """Like chips are told apart by bus address, or else by the order of their devices."""
    chips: dict[str, Chip] = {}
    folders = [path for _, path in numbered(root / HWMON_DIR, "hwmon")]
    for device, folder in sorted(((_device(f), f) for f in folders), key=lambda pair: pair[0]):
        if not (folder / "name").exists() and (folder / "device/name").exists():
            folder = folder / "device"  # where old drivers keep their files
        kind = read_name(folder / "name")
        address = re.findall(r"/[0-9]+-00([0-9a-f]{2})(?=/|$)", device)
        name = unique_name(f"{kind}@{address[-1]}" if address else kind or "hwmon", chips)
        chips[name] = Chip(name, folder, (folder / "name", kind))
    return list(chips.values())


def would_wake(folder: Path) -> bool:
    """Whether reading this chip's values could spin a disk up, or wake a graphics card."""
    kind = read_name(folder / "name")
    if kind in GRAPHICS_CARDS:
        return read_text(folder / "device/power/runtime_status") == "suspended"
    return kind == "drivetemp"


def _device(folder: Path) -> str:
    link = folder / "device"
    return str(link.resolve() if link.is_symlink() else folder.resolve().parent)


def temperatures(chip: Chip) -> list[TemperatureFile]:
    found: dict[str, TemperatureFile] = {}
    for channel, path in numbered(chip.folder, "temp", "_input"):
        label = read_name(chip.folder / f"temp{channel}_label") or f"temp{channel}"
        name = unique_name(f"{chip.name}/{label}", found)
        found[name] = TemperatureFile(name, path, chip.tag, label)
    return list(found.values())


def rails(chip: Chip) -> list[PowerFile]:
    if chip.kind == "ina3221":
        return _ina3221_rails(chip)
    # A channel's average and its input are the same power: the input wins.
    channels = dict(numbered(chip.folder, "power", "_average"))
    channels.update(numbered(chip.folder, "power", "_input"))
    found = []
    for channel, path in sorted(channels.items()):
        label = read_name(chip.folder / f"power{channel}_label")
        if len(channels) == 1:
            label = label or read_name(chip.folder / "label") or chip.name
        found.append(PowerFile(label or f"{chip.name}/power{channel}", (path,), chip.tag, MICRO))
    return found


def _ina3221_rails(chip: Chip) -> list[PowerFile]:
    """It has no power file: millivolts times milliamperes give microwatts."""
    found = []
    for channel in INA3221_CHANNELS:
        paths = (chip.folder / f"in{channel}_input", chip.folder / f"curr{channel}_input")
        label = read_name(chip.folder / f"in{channel}_label") or f"{chip.name}/in{channel}"
        if label != "NC" and all(path.exists() for path in paths):
            found.append(PowerFile(label, paths, chip.tag, MICRO))
    return found
