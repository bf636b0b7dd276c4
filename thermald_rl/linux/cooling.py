"""The kernel's own clamps on a policy: cooling devices and the BIOS limit. Read, never written."""

import re
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.cpufreq import PolicyDir
from thermald_rl.linux.files import Attribute, numbered, read_int, read_name

THERMAL_DIR = "sys/class/thermal"
SOMEWHERE_KHZ = 0  # the kernel is clamping, and does not say to what

_CPU_COOLING = re.compile(r"cpufreq-cpu([0-9]+)|thermal-cpufreq-[0-9]+|Processor|cpu-balanced")


class CoolingDevice(NamedTuple):
    """A cooling device that slows CPUs."""

    path: Path
    kind: str
    cpu: int | None  # one of the CPUs that it slows; older kernels and ACPI do not tell


def cpu_cooling(path: Path) -> CoolingDevice | None:
    kind = read_name(path / "type")
    match = _CPU_COOLING.fullmatch(kind)
    return CoolingDevice(path, kind, int(match[1]) if match[1] else None) if match else None


def find_cooling(root: Path) -> list[CoolingDevice]:
    folders = numbered(root / THERMAL_DIR, "cooling_device")
    return [device for _, path in folders if (device := cpu_cooling(path))]


class Clamp:
    """Tells whether the kernel is holding one policy down."""

    def __init__(self, entry: PolicyDir, devices: list[CoolingDevice]) -> None:
        self._entry = entry
        self._steps_khz = entry.policy.steps_khz
        self.attach(devices)

    def attach(self, devices: list[CoolingDevice]) -> None:
        entry = self._entry
        own = [device for device in devices if device.cpu in entry.policy.cpus]
        self._states = [
            (Attribute(d.path / "cur_state", (d.path / "type", d.kind)), self._counts_steps(d))
            for d in own or _unassigned(entry, devices)
        ]
        bios_limit = entry.path / "bios_limit"
        self._bios_limit = Attribute(bios_limit) if bios_limit.exists() else None

    def __bool__(self) -> bool:
        """Whether there is any clamp to look at."""
        return bool(self._states or self._bios_limit)

    def khz(self) -> int | None:
        """The frequency that the kernel allows, or SOMEWHERE_KHZ. None: it is not clamping."""
        clamps = []
        for attribute, counts_steps in self._states:
            state = attribute.number() or 0
            if state > 0:
                known = counts_steps and state < len(self._steps_khz)
                clamps.append(self._steps_khz[-1 - state] if known else SOMEWHERE_KHZ)
        bios_khz = self._bios_limit.number() if self._bios_limit else None
        if bios_khz and bios_khz < self._steps_khz[-1]:
            clamps.append(bios_khz)
        return min(clamps, default=None)

    def _counts_steps(self, device: CoolingDevice) -> bool:
        """Whether state k means the k-th step below the top."""
        deepest = read_int(device.path / "max_state")
        return device.cpu is not None and deepest == len(self._steps_khz) - 1


def _unassigned(entry: PolicyDir, devices: list[CoolingDevice]) -> list[CoolingDevice]:
    """The devices that may be this policy's. ACPI has one for each CPU, and moves them together."""
    unassigned = [device for device in devices if device.cpu is None]
    acpi = [device for device in unassigned if device.kind == "Processor"]
    others = [device for device in unassigned if device.kind != "Processor"]
    return others + (acpi[entry.policy.cpu : entry.policy.cpu + 1] or acpi[:1])
