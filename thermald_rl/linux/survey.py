"""Everything about a board, read once: the answer of `probe`."""

import time
from typing import Any

from thermald_rl.linux import hwmon
from thermald_rl.linux.cpufreq import PolicyFiles
from thermald_rl.linux.firmware import Firmware
from thermald_rl.linux.inventory import Inventory
from thermald_rl.linux.managers import other_managers
from thermald_rl.linux.source import Source
from thermald_rl.linux.thermal import Thermometer
from thermald_rl.records import EMPTY, Machine

ENERGY_WINDOW_S = 0.1  # an energy counter must be read twice


def survey(source: Source) -> dict[str, Any]:
    inventory = source.inventory
    machine = inventory.machine()
    found = Machine(tuple(files.device for files in inventory.devices.values()))
    first_cpus = {policy.name: policy.cpus[0] for policy in machine.policies}
    celsius, watts = _read_temperatures(inventory), _read_rails(inventory)
    firmware = Firmware(inventory.root, inventory.chips, inventory.settings.read_get_throttled)

    def only_policy(devices: tuple[str, ...]) -> int | None:
        return first_cpus.get(devices[0]) if len(devices) == 1 < len(first_cpus) else None

    return {
        "board": inventory.model or None,
        "policies": [_policy(files) for files in inventory.policies.values()],
        "accelerators": [inventory.devices[d.name].describe() for d in found.accelerators],
        "fans": [inventory.devices[d.name].describe() for d in found.fans],
        "sensors": [
            {
                **s._asdict(),
                "policy": first_cpus.get(s.device or ""),
                "celsius": celsius.get(s.name),
            }
            for s in machine.sensors
        ],
        "rails": [
            {**rail._asdict(), "policy": only_policy(rail.devices), "watts": watts.get(rail.name)}
            for rail in machine.rails
        ],
        "power_limit_rails": [rail.name for rail in machine.rails if rail.input],
        "counters": source.counter_names,
        "throttled_by": firmware(time.monotonic()),
        "other_managers": other_managers(inventory.root),
        "notes": list(source.notes),
    }


def _policy(files: PolicyFiles) -> dict[str, Any]:
    limit = files.control()
    cap_khz = limit.read(time.monotonic(), EMPTY)
    return {
        **files.describe(),
        "cap_khz": cap_khz,
        "clamped": cap_khz is not None and limit.is_clamped(None),
        "driver": files.driver or None,
        "governor": files.governor or None,
    }


def _read_temperatures(inventory: Inventory) -> dict[str, float | None]:
    return {
        name: Thermometer(file)(time.monotonic())
        for name, file in inventory.temperatures.items()
        if not hwmon.would_wake(file.path.parent)
    }


def _read_rails(inventory: Inventory) -> dict[str, float | None]:
    files = [f for f in inventory.rails.values() if not hwmon.would_wake(f.paths[0].parent)]
    meters = {file.name: file.open() for file in files}
    if counters := [meters[file.name] for file in files if file.wraps_at is not None]:
        for counter in counters:
            counter(time.monotonic())
        time.sleep(ENERGY_WINDOW_S)
    return {name: meter(time.monotonic()) for name, meter in meters.items()}
