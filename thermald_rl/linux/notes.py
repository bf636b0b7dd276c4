"""What a board lacks, in words for its owner: the cause, the consequence and the mend."""

import os

from thermald_rl.linux.cooling import find_cooling
from thermald_rl.linux.cpufreq import CPU_DIR, offline_cpus
from thermald_rl.linux.files import format_cpus
from thermald_rl.linux.inventory import Inventory
from thermald_rl.records import Machine


def obstacles(inventory: Inventory, machine: Machine) -> list[str]:
    """What makes control impossible."""
    found = []
    caps = [entry.path / "scaling_max_freq" for entry in inventory.policies.values()]
    if not caps:
        found.append(f"no cpufreq policy in {inventory.root / CPU_DIR} (no driver is loaded)")
    elif not any(path.exists() for path in caps):
        found.append(f"{caps[0]} is missing")
    elif not any(os.access(path, os.W_OK) for path in caps):
        found.append(f"no permission to write {caps[0]} (run as root)")
    accelerators = {device.name for device in machine.accelerators}
    for_cpus = any(s.controls and s.device not in accelerators for s in machine.sensors)
    if for_cpus or _awaits_a_sensor(inventory):
        return found
    if inventory.temperatures:
        return [*found, "no sensor known to be the CPU's (set sensors.NAME.controls to true)"]
    return [*found, "no temperature sensor (no thermal zone, and none in hwmon)"]


def _awaits_a_sensor(inventory: Inventory) -> bool:
    names = [wish.name for wish in inventory.awaited() if wish.kind == "sensor"]
    return any(inventory.settings.sensors[name].controls is not False for name in names)


def shortcomings(inventory: Inventory, machine: Machine) -> list[str]:
    """What control can do without."""
    found = []
    governed = {cpu for policy in machine.policies for cpu in policy.cpus}
    if waiting := offline_cpus(inventory.root) - governed:
        found.append(f"CPUs {format_cpus(waiting)} are offline; they are taken up when they return")
    if not any(rail.followed for rail in machine.rails):
        found.append(f"{_why_no_rail(inventory)}; heat is estimated from frequency and load")
    controlling = [sensor.name for sensor in machine.sensors if sensor.controls]
    found += [
        f"zone {name} is disabled, so the kernel acts on none of its trips"
        for name in controlling
        if inventory.trips(name).disabled
    ]
    if machine.policies and controlling and not find_cooling(inventory.root):
        found.append("no CPU cooling device, so the kernel itself never slows these CPUs")
    return found


def _why_no_rail(inventory: Inventory) -> str:
    if inventory.settings.power.rail:
        return "the configured power rail is not there yet"
    if not inventory.rails:
        return "no power sensor"
    if not all(os.access(file.paths[0], os.R_OK) for file in inventory.rails.values()):
        return "the power sensors need root"
    return "no power rail known to be the CPU's (set power.rail)"
