"""Everything about a board, read once: the answer of `probe`."""

import time
from collections.abc import Hashable
from typing import Any

from thermald_rl.linux.cooling import CoolingDevice, find_cooling
from thermald_rl.linux.files import read_int
from thermald_rl.linux.firmware import Firmware
from thermald_rl.linux.inventory import Inventory
from thermald_rl.linux.limitfile import LimitFile
from thermald_rl.linux.managers import other_managers
from thermald_rl.linux.sampler import Job, Sampler
from thermald_rl.linux.source import Source
from thermald_rl.linux.thermal import Thermometer
from thermald_rl.records import Policy

ENERGY_WINDOW_S = 0.1  # an energy counter must be read twice


def survey(source: Source) -> dict[str, Any]:
    inventory = source.inventory
    machine = inventory.machine()
    values = _read_all(inventory)
    cooling = find_cooling(inventory.root)
    return {
        "board": inventory.model or None,
        "policies": [_policy(inventory, policy, cooling) for policy in machine.policies],
        "sensors": [
            {**sensor._asdict(), "celsius": values.get(("sensor", sensor.name))}
            for sensor in machine.sensors
        ],
        "rails": [
            {**rail._asdict(), "watts": values.get(("rail", rail.name))} for rail in machine.rails
        ],
        "counters": source.counter_names,
        "throttled_by": values.get("firmware"),
        "other_managers": other_managers(inventory.root),
        "notes": list(source.notes),
    }


def _policy(inventory: Inventory, policy: Policy, cooling: list[CoolingDevice]) -> dict[str, Any]:
    entry = inventory.policies[policy.cpu]
    limit = LimitFile(inventory.root, entry, cooling)
    return {
        "cpus": policy.cpus,
        "min_khz": policy.steps_khz[0],
        "max_khz": policy.steps_khz[-1],
        "steps_khz": policy.steps_khz,
        "has_table": entry.has_table,
        "capacity": round(policy.capacity),
        "freq_khz": read_int(entry.path / "scaling_cur_freq"),
        "cap_khz": limit.khz,
        "clamped": limit.clamped,
        "driver": entry.driver or None,
        "governor": entry.governor or None,
    }


def _read_all(inventory: Inventory) -> dict[Hashable, Any]:
    jobs: dict[Hashable, Job] = {
        ("sensor", name): Thermometer(file)
        for name, file in inventory.temperatures.items()
        if file.kind != "drivetemp"  # asking could spin the disk up
    }
    jobs.update((("rail", name), file.open()) for name, file in inventory.rails.items())
    jobs["firmware"] = Firmware(inventory.root, inventory.chips)
    sampler = Sampler()
    try:
        sampler.assign(jobs)
        values = sampler.read(time.monotonic())
        if len(values) < len(jobs) or any(f.wraps_at is not None for f in inventory.rails.values()):
            time.sleep(ENERGY_WINDOW_S)
            values.update(sampler.read(time.monotonic()))
        return values
    finally:
        sampler.close()
