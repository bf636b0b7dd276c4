"""A trace's version and machine, as the name of one more column, whose cells stay empty.

    version=1 cpus.4=4/5 steps_khz.4=408000/1800000 controls=big policy.temp_c.big=4

That keeps a trace plain CSV, and keeps the description with any selection of its rows.
"""

import math
from collections.abc import Iterable
from urllib.parse import quote, unquote

from thermald_rl.errors import InputError
from thermald_rl.records import (
    Device,
    Machine,
    Rail,
    Sensor,
    accelerator,
    cpu_policy,
    fan,
    policy_name,
)
from thermald_rl.traces.table import MAX_CPU

VERSION = 1
PREFIX = "version="
_MAX_STEPS = 1024
_Facts = dict[str, list[str]]


def column_key(device: Device) -> str:
    """How a trace names a device: a policy by its first CPU's number, others by their names."""
    return str(device.cpus[0]) if device.cpus else device.name


def device_name(key: str) -> str:
    """The reverse of `column_key`."""
    return policy_name(int(key)) if key.isdecimal() else key


def describe(machine: Machine | None) -> str:
    if machine is None:
        return f"{PREFIX}{VERSION}"
    keys = {device.name: column_key(device) for device in machine.devices}
    facts: dict[str, Iterable[object]] = {}
    for device in machine.passive:
        key = keys[device.name]
        if device.cpus:
            facts[f"cpus.{key}"] = device.cpus
        else:
            facts[f"kind.{key}"] = [device.kind]
        facts[f"steps_khz.{key}"] = device.levels[::-1]
        facts[f"capacity.{key}"] = [f"{device.capacity:g}"]
    facts["controls"] = [sensor.name for sensor in machine.sensors if sensor.controls]
    facts["followed"] = [rail.name for rail in machine.rails if rail.followed]
    optional = {
        "accelerators": [device.name for device in machine.accelerators],
        "fans": [device.name for device in machine.fans],
        "inputs": [rail.name for rail in machine.rails if rail.input],
    }
    owners = {f"temp_c.{sensor.name}": [sensor.device or ""] for sensor in machine.sensors}
    owners |= {f"power_w.{rail.name}": list(rail.devices) for rail in machine.rails}
    for column, names in owners.items():
        own = [keys[name] for name in names if name in keys]
        # Earlier releases know only "policy", and refuse anything but one CPU's number there.
        word = "policy" if len(own) == 1 and own[0].isdecimal() else "devices"
        optional[f"{word}.{column}"] = own
    for sensor in machine.sensors:
        for trip, trip_c in (("throttle_c", sensor.throttle_c), ("critical_c", sensor.critical_c)):
            optional[f"{trip}.{sensor.name}"] = [] if trip_c is None else [f"{trip_c:g}"]
    facts |= {key: values for key, values in optional.items() if values}
    words = [f"{_escape(key)}={'/'.join(map(_escape, values))}" for key, values in facts.items()]
    return " ".join([f"{PREFIX}{VERSION}", *words])


def _escape(value: object) -> str:
    return quote(str(value), safe=":")


def parse_description(text: str, sensors: Iterable[str], rails: Iterable[str]) -> Machine | None:
    """The machine with the named sensors and rails, if the text gives more than a version."""
    facts = {}
    for word in text.split():
        key, _, values = word.partition("=")
        facts[unquote(key).casefold()] = [unquote(value) for value in values.split("/") if value]
    try:
        if (version := int(facts.pop("version")[0])) > VERSION:
            raise InputError(
                f"it is a version {version} trace, and this thermald-rl reads up to version "
                f"{VERSION}. Upgrade thermald-rl."
            )
        return _machine(facts, sensors, rails) if facts else None
    except (ValueError, LookupError):
        raise InputError(
            f"the column '{PREFIX}...' is damaged. Delete it, and the machine is inferred."
        ) from None


def _machine(facts: _Facts, sensors: Iterable[str], rails: Iterable[str]) -> Machine:
    devices = (
        *(_policy(facts, key[5:]) for key in facts if key.startswith("cpus.")),
        *(_accelerator(facts, name) for name in facts.get("accelerators", ())),
        *map(fan, facts.get("fans", ())),
    )
    cpus = [cpu for device in devices for cpu in device.cpus]
    if len(set(cpus)) < len(cpus):
        raise ValueError("policies overlap")
    names = {column_key(device): device.name for device in devices}

    def listed(name: str, among: Iterable[str]) -> bool:
        return name.casefold() in map(str.casefold, among)

    def owners(column: str) -> tuple[str, ...]:
        column = column.casefold()
        keys = facts.get(f"policy.{column}") or facts.get(f"devices.{column}", [])
        return tuple(names[key] for key in keys)

    def trip_c(key: str) -> float | None:
        return _finite(facts[key.casefold()][0]) if key.casefold() in facts else None

    return Machine(
        devices,
        tuple(
            Sensor(
                name,
                listed(name, facts["controls"]),
                next(iter(owners(f"temp_c.{name}")), None),
                trip_c(f"throttle_c.{name}"),
                trip_c(f"critical_c.{name}"),
            )
            for name in sensors
        ),
        tuple(
            Rail(
                name,
                listed(name, facts["followed"]),
                owners(f"power_w.{name}"),
                listed(name, facts.get("inputs", ())),
            )
            for name in rails
        ),
    )


def _policy(facts: _Facts, key: str) -> Device:
    cpus = tuple(map(int, facts[f"cpus.{key}"]))
    if not 0 <= min(cpus) <= max(cpus) <= MAX_CPU:
        raise ValueError(key)
    return cpu_policy(cpus, *_speeds(facts, key))


def _accelerator(facts: _Facts, name: str) -> Device:
    steps_khz, capacity = _speeds(facts, name.casefold())
    kind = facts[f"kind.{name.casefold()}"][0].lower()
    return accelerator(name, kind, steps_khz)._replace(capacity=capacity)


def _speeds(facts: _Facts, key: str) -> tuple[set[int], float]:
    """A device's steps and capacity."""
    steps_khz = set(map(int, facts[f"steps_khz.{key}"]))
    capacity = _finite(facts[f"capacity.{key}"][0])
    sound = 0 < min(steps_khz) <= max(steps_khz) < 1e8
    if not sound or len(steps_khz) > _MAX_STEPS or capacity <= 0:
        raise ValueError(key)
    return steps_khz, capacity


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value
