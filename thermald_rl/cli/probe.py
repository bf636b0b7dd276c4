"""`probe`: what was found, what will be used, and what is missing and why."""

import argparse
import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from thermald_rl import config
from thermald_rl.cli.columns import number, table
from thermald_rl.control.limits import choose_limit_c
from thermald_rl.linux.files import format_cpus
from thermald_rl.linux.source import Source
from thermald_rl.linux.survey import survey


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc (default /)"
    )
    parser.add_argument("--config", type=Path, metavar="F", help="show the choices under this file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    settings = config.load(args.config)
    with closing(Source(args.root, settings)) as source:
        found = survey(source)
        found["limit_c"] = choose_limit_c(source.machine, settings)
    print(json.dumps(found, allow_nan=False) if args.json else "\n".join(_lines(found)))
    return 0


def _lines(found: dict[str, Any]) -> Iterator[str]:
    if found["board"]:
        yield f"Board: {found['board']}"
    yield f"Limit: {found['limit_c']:g} °C"
    yield f"Counters: {', '.join(found['counters']) or 'none'}"
    yield from table(
        ("CPUs", "Range (MHz)", "Steps", "Capacity", "Cap (MHz)", "Driver", "Governor"),
        [_policy_row(policy) for policy in found["policies"]],
    )
    cpus = {policy["cpus"][0]: format_cpus(policy["cpus"]) for policy in found["policies"]}
    cpus[None] = "all"
    yield from table(
        ("Sensor", "°C", "Controls CPUs", "Kernel throttles at", "Critical"),
        [
            (
                sensor["name"],
                number(sensor["celsius"], ".1f", "no reading"),
                cpus[sensor["policy"]] if sensor["controls"] else "-",
                number(sensor["throttle_c"], "g"),
                number(sensor["critical_c"], "g"),
            )
            for sensor in sorted(found["sensors"], key=lambda sensor: not sensor["controls"])
        ],
    )
    yield from table(
        ("Power rail", "W", "Followed for CPUs"),
        [
            (
                rail["name"],
                number(rail["watts"], ".2f", "no reading"),
                cpus[rail["policy"]] if rail["followed"] else "-",
            )
            for rail in found["rails"]
        ],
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


def _remarks(found: dict[str, Any]) -> Iterator[str]:
    for name, state in found["other_managers"].items():
        yield f"Warning: {name} is {state} and may write the same caps; let one program own them."
    if found["throttled_by"] == "undervoltage":
        yield "Warning: undervoltage is slowing the CPUs now; check the power supply."
    elif found["throttled_by"]:
        yield "Warning: the firmware is slowing the CPUs now."
    for note in found["notes"]:
        yield f"Note: {note}."
