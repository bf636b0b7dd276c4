"""`check-config`: read a configuration as the daemon would, and change nothing."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thermald_rl import config
from thermald_rl.control.limits import DEFAULT_LIMIT_C, limits_c
from thermald_rl.linux.inventory import Inventory
from thermald_rl.linux.timeout import supervise
from thermald_rl.records import Machine
from thermald_rl.settings import Settings
from thermald_rl.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help=f"default {config.DEFAULT_PATH}")
    add("--config", type=Path, metavar="F", help="the same as FILE")
    add("--root", type=Path, metavar="DIR", help="also check names and trips against this board")
    add("--json", action="store_true", help="print the settings, with their defaults")


def run(args: argparse.Namespace) -> int:
    path = args.file or args.config or config.DEFAULT_PATH
    settings = config.load(path)
    if settings.power.model is not None:
        from thermald_rl.model_file import load_forecaster

        load_forecaster(settings.power.model)
    limit_c, by_sensor = settings.limit_c, {}
    if args.root is not None:
        by_sensor = limits_c(supervise(lambda: _machine(args.root, settings)), settings)
        limit_c = max(by_sensor.values(), default=limit_c or DEFAULT_LIMIT_C)
    if args.json:
        print(json.dumps({"limit_c": limit_c, "limits_c": by_sensor, "settings": _plain(settings)}))
        return 0
    limit = f"{limit_c:g} °C" if limit_c else f"{DEFAULT_LIMIT_C:g} °C, or under the kernel's trips"
    print(f"{printable(path)} is valid. The limit is {limit}.")
    for name, own_c in by_sensor.items():
        print(f"  {name}: {own_c:g} °C")
    if args.root is None:
        print("Add '--root /' to check its sensors, CPUs and limit against this board.")
    return 0


def _machine(root: Path, settings: Settings) -> Machine:
    inventory = Inventory(root, settings)
    inventory.require_configured()
    return inventory.machine()


def _plain(value: Any) -> Any:
    """Settings as dictionaries: `json` would write a named tuple as a list."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value
