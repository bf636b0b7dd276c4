"""A trace's version and machine, as the name of one more column, whose cells stay empty.

    version=1 cpus.4=4/5 steps_khz.4=408000/1800000 controls=big policy.temp_c.big=4

That keeps a trace plain CSV, and keeps the description with any selection of its rows.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar
from urllib.parse import quote, unquote

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Policy, Rail, Sensor
from thermald_rl.traces.table import MAX_CPU

VERSION = 1
PREFIX = "version="
_MAX_STEPS = 1024
_T = TypeVar("_T")


def describe(machine: Machine | None) -> str:
    if machine is None:
        return f"{PREFIX}{VERSION}"
    facts: dict[str, Iterable[object]] = {}
    for policy in machine.policies:
        facts[f"cpus.{policy.cpu}"] = policy.cpus
        facts[f"steps_khz.{policy.cpu}"] = policy.steps_khz
        facts[f"capacity.{policy.cpu}"] = [f"{policy.capacity:g}"]
    facts["controls"] = [sensor.name for sensor in machine.sensors if sensor.controls]
    facts["followed"] = [rail.name for rail in machine.rails if rail.followed]
    optional: dict[str, float | None] = {}
    for sensor in machine.sensors:
        optional[f"policy.temp_c.{sensor.name}"] = sensor.policy
        optional[f"throttle_c.{sensor.name}"] = sensor.throttle_c
        optional[f"critical_c.{sensor.name}"] = sensor.critical_c
    optional |= {f"policy.power_w.{rail.name}": rail.policy for rail in machine.rails}
    facts |= {key: [f"{value:g}"] for key, value in optional.items() if value is not None}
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


def _machine(facts: dict[str, list[str]], sensors: Iterable[str], rails: Iterable[str]) -> Machine:
    def fact(key: str, convert: Callable[[str], _T]) -> _T | None:
        return convert(facts[key.casefold()][0]) if key.casefold() in facts else None

    def listed(key: str, name: str) -> bool:
        return name.casefold() in map(str.casefold, facts[key])

    policies = tuple(_policy(facts, key[5:]) for key in facts if key.startswith("cpus."))
    cpus = [cpu for policy in policies for cpu in policy.cpus]
    if len(set(cpus)) < len(cpus):
        raise ValueError("policies overlap")
    first_cpu = {str(policy.cpu): policy.cpu for policy in policies}.__getitem__
    return Machine(
        policies,
        tuple(
            Sensor(
                name,
                listed("controls", name),
                fact(f"policy.temp_c.{name}", first_cpu),
                fact(f"throttle_c.{name}", _finite),
                fact(f"critical_c.{name}", _finite),
            )
            for name in sensors
        ),
        tuple(
            Rail(name, listed("followed", name), fact(f"policy.power_w.{name}", first_cpu))
            for name in rails
        ),
    )


def _policy(facts: dict[str, list[str]], cpu: str) -> Policy:
    cpus = tuple(map(int, facts[f"cpus.{cpu}"]))
    steps_khz = tuple(sorted(set(map(int, facts[f"steps_khz.{cpu}"]))))
    capacity = _finite(facts[f"capacity.{cpu}"][0])
    sound = 0 <= min(cpus) <= max(cpus) <= MAX_CPU and 0 < steps_khz[0] <= steps_khz[-1] < 1e8
    if not sound or len(steps_khz) > _MAX_STEPS or capacity <= 0:
        raise ValueError(cpu)
    return Policy(cpus, steps_khz, capacity)


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value
