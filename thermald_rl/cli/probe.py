"""`probe`: what was found, what will be used, and what is missing and why."""

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from thermald_rl import config
from thermald_rl.cli.columns import number, table
from thermald_rl.control.limits import DEFAULT_LIMIT_C, limits_c
from thermald_rl.linux import capture
from thermald_rl.linux.files import format_cpus
from thermald_rl.linux.source import Source
from thermald_rl.linux.survey import survey
from thermald_rl.linux.timeout import supervise
from thermald_rl.settings import Settings
from thermald_rl.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc (default /)"
    )
    parser.add_argument("--config", type=Path, metavar="F", help="show the choices under this file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--capture",
        type=Path,
        metavar="FILE.tar.gz",
        help="also save the files that the daemon reads, for a bug report",
    )


def run(args: argparse.Namespace) -> int:
    if args.capture:  # first, as it is most wanted where discovery fails
        capture.save(args.root, args.capture)
    settings = config.load(args.config)
    found = supervise(lambda: _probe(args.root, settings))
    print(json.dumps(found, allow_nan=False) if args.json else "\n".join(_lines(found)))
    if args.capture and not args.json:
        print(f"\nSaved {printable(args.capture)}. Unpack it in an empty folder for --root.")
    return 0


def _probe(root: Path, settings: Settings) -> dict[str, Any]:
    source = Source(root, settings)
    source.inventory.require_configured()
    limits = limits_c(source.machine, settings)
    found = survey(source)
    for sensor in found["sensors"]:
        sensor["limit_c"] = limits.get(sensor["name"])
    found["limit_c"] = max(limits.values(), default=settings.limit_c or DEFAULT_LIMIT_C)
    found["power_limit_w"] = settings.power_limit_w
    return found


def _lines(found: dict[str, Any]) -> Iterator[str]:
    if found["board"]:
        yield f"Board: {found['board']}"
    yield f"Limit: {found['limit_c']:g} °C"
    if rails := " + ".join(found["power_limit_rails"]):
        watts = found["power_limit_w"]
        yield (
            f"Power limit: {watts:g} W on {rails}"
            if watts
            else f"Power limit: none; it would bound {rails}"
        )
    yield f"Counters: {', '.join(found['counters']) or 'none'}"
    yield from table(
        ("CPUs", "Range (MHz)", "Steps", "Capacity", "Cap (MHz)", "Driver", "Governor"),
        [_policy_row(policy) for policy in found["policies"]],
    )
    yield from table(
        ("Accelerator", "Kind", "Range (MHz)", "Cap (MHz)", "Load", "Used"),
        [_accelerator_row(accelerator) for accelerator in found["accelerators"]],
    )
    yield from table(
        ("Fan", "PWM", "RPM", "Driven by", "Used"), [_fan_row(fan) for fan in found["fans"]]
    )
    labels = {policy["name"]: f"CPUs {format_cpus(policy['cpus'])}" for policy in found["policies"]}
    sensors = sorted(found["sensors"], key=lambda sensor: not sensor["controls"])
    yield from table(
        ("Sensor", "°C", "Controls", "Limit", "Throttles at", "Shutdown at"),
        [_sensor_row(sensor, labels) for sensor in sensors],
    )
    yield from table(
        ("Power rail", "W", "Followed for"), [_rail_row(rail, labels) for rail in found["rails"]]
    )
    if remarks := list(_remarks(found)):
        yield ""
        yield from remarks


def _policy_row(policy: dict[str, Any]) -> Sequence[str]:
    cap = str(policy["cap_khz"] // 1000) if policy["cap_khz"] else "-"
    return (
        format_cpus(policy["cpus"]),
        f"{policy['min_khz'] // 1000}-{policy['max_khz'] // 1000}",
        str(len(policy["steps_khz"])) if policy["has_table"] else "no table",
        str(policy["capacity"]),
        f"{cap} (kernel)" if policy["clamped"] else cap,
        policy["driver"] or "-",
        policy["governor"] or "-",
    )


def _accelerator_row(accelerator: dict[str, Any]) -> Sequence[str]:
    return (
        accelerator["name"],
        accelerator["kind"],
        f"{accelerator['min_khz'] // 1000}-{accelerator['max_khz'] // 1000}",
        str(accelerator["cap_khz"] // 1000) if accelerator["cap_khz"] else "-",
        number(accelerator["load"], ".0%"),
        "yes" if accelerator["used"] else "no",
    )


def _fan_row(fan: dict[str, Any]) -> Sequence[str]:
    return (
        fan["name"],
        number(fan["pwm"], "d"),
        number(fan["rpm"], ".0f"),
        fan["driven_by"] or "-",
        "yes" if fan["used"] else "no",
    )


def _sensor_row(sensor: dict[str, Any], labels: dict[str, str]) -> Sequence[str]:
    device = labels.get(sensor["device"], sensor["device"]) or "all CPUs"
    return (
        sensor["name"],
        number(sensor["celsius"], ".1f", "no reading"),
        device if sensor["controls"] else "-",
        *(number(sensor[key], "g") for key in ("limit_c", "throttle_c", "critical_c")),
    )


def _rail_row(rail: dict[str, Any], labels: dict[str, str]) -> Sequence[str]:
    fed = ", ".join(labels.get(name, name) for name in rail["devices"]) or "CPUs"
    return (
        rail["name"],
        number(rail["watts"], ".2f", "no reading"),
        fed if rail["followed"] else "-",
    )


def _remarks(found: dict[str, Any]) -> Iterator[str]:
    for name, state in found["other_managers"].items():
        yield f"Warning: {name} is {state} and may write the same caps; let one program own them."
    if found["throttled_by"] == "undervoltage":
        yield "Warning: undervoltage is slowing the CPUs now; check the power supply."
    elif found["throttled_by"]:
        yield "Warning: the firmware is slowing the CPUs now."
    for device in found["accelerators"] + found["fans"]:
        if not device["used"]:
            yield f"Note: {device['name']} is not used: {device['why']}."
    for note in found["notes"]:
        yield f"Note: {note}."
