"""Other programs that write the cpufreq limits or move threads."""

from pathlib import Path

from thermald_rl.linux.files import read_text
from thermald_rl.linux.tasks import process_ids

# By process name, which the kernel cuts at 15 characters.
PROCESSES = {
    "thermald": "thermald",
    "auto-cpufreq": "auto-cpufreq",
    "tuned": "tuned",
    "power-profiles-": "power-profiles-daemon",
    "cpufreqd": "cpufreqd",
    "temp_throttle.s": "temp-throttle",
    "throttled": "throttled",
}
# These also act at boot or on an event, and leave no process behind.
SERVICES = (
    *PROCESSES.values(),
    "tlp",
    "nvpmodel",
    "cpupower",
    "cpupower-gui",
    "cpufrequtils",
    "armbian-hardware-optimize",
)


def other_managers(root: Path) -> dict[str, str]:
    """Each one found, and whether it is "running" or only "enabled"."""
    enabled = {path.stem for path in root.glob("etc/systemd/system/*.wants/*.service")}
    found = {name: "enabled" for name in SERVICES if name in enabled}
    for pid in process_ids(root):
        if name := PROCESSES.get(read_text(root / f"proc/{pid}/comm") or ""):
            found[name] = "running"
    return found
