"""The kernel's cooling devices, and the clamps that they put on a clock. Read, never written."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import Attribute, numbered, read_int, read_name

THERMAL_DIR = "sys/class/thermal"
SOMEWHERE_KHZ = 0  # the kernel is clamping, and does not say to what

_CPU_COOLING = re.compile(r"cpufreq-cpu([0-9]+)|thermal-cpufreq-[0-9]+|Processor|cpu-balanced")


class CoolingDevice(NamedTuple):
    path: Path
    kind: str
    cpu: int | None = None  # one of the CPUs that it slows; older kernels and ACPI do not tell


def cpu_cooling(path: Path) -> CoolingDevice | None:
    """The cooling device at `path`, if it slows CPUs."""
    kind = read_name(path / "type")
    match = _CPU_COOLING.fullmatch(kind)
    return CoolingDevice(path, kind, int(match[1]) if match[1] else None) if match else None


def find_cooling(root: Path) -> list[CoolingDevice]:
    """Those that slow CPUs."""
    folders = numbered(root / THERMAL_DIR, "cooling_device")
    return [device for _, path in folders if (device := cpu_cooling(path))]


def cooling_of_type(root: Path, pattern: str) -> list[CoolingDevice]:
    folders = numbered(root / THERMAL_DIR, "cooling_device")
    devices = (CoolingDevice(path, read_name(path / "type")) for _, path in folders)
    return [device for device in devices if re.fullmatch(pattern, device.kind)]


class Clamp:
    """A cooling device that may hold a clock down."""

    def __init__(self, device: CoolingDevice, levels_khz: Sequence[int] = ()) -> None:
        """Give the clock's levels if the device is surely its own: state k is then level k."""
        self._state = Attribute(device.path / "cur_state", (device.path / "type", device.kind))
        counts_levels = read_int(device.path / "max_state") == len(levels_khz) - 1
        self._levels_khz = levels_khz if counts_levels else ()

    def __call__(self) -> int | None:
        """The frequency that it allows, or SOMEWHERE_KHZ. None: it is not clamping."""
        state = self._state.number() or 0
        if state <= 0:
            return None
        return self._levels_khz[state] if state < len(self._levels_khz) else SOMEWHERE_KHZ
