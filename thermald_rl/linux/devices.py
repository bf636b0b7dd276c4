"""Every kind of device. A new one brings its own file, and a line here."""

from pathlib import Path

from thermald_rl.linux import cpufreq, devfreq, fan
from thermald_rl.linux.kind import DeviceFiles, Kind, Reading
from thermald_rl.settings import Settings

__all__ = ["KINDS", "DeviceFiles", "Reading", "find_devices"]

# By their names in the journal.
KINDS = {
    "cpufreq": Kind(cpufreq.find_policies, cpufreq.OriginalPolicy),
    "devfreq": Kind(devfreq.find_accelerators, devfreq.OriginalAccelerator),
    "fan": Kind(fan.find_fans, fan.OriginalFan),
}


def find_devices(root: Path, settings: Settings) -> list[DeviceFiles]:
    """Those that can be read now. A policy whose CPUs are all offline cannot."""
    return [files for kind in KINDS.values() for files in kind.find(root, settings)]
