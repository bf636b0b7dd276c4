"""`check-config`: read a configuration as the daemon would, and change nothing."""

import argparse
import json
from contextlib import closing
from pathlib import Path

import msgspec

from thermald_rl import config
from thermald_rl.control.limits import DEFAULT_LIMIT_C, choose_limit_c
from thermald_rl.linux.source import Source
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
    limit_c = settings.limit_c
    if settings.power.model is not None:
        from thermald_rl.model_file import load_forecaster

        load_forecaster(settings.power.model)
    if args.root is not None:
        with closing(Source(args.root, settings)) as source:
            limit_c = choose_limit_c(source.machine, settings)
    if args.json:
        print(json.dumps({"limit_c": limit_c, "settings": msgspec.to_builtins(settings)}))
        return 0
    limit = f"{limit_c:g} °C" if limit_c else f"{DEFAULT_LIMIT_C:g} °C, or under the kernel's trips"
    print(f"{printable(path)} is valid. The limit is {limit}.")
    if args.root is None:
        print("Add '--root /' to check its sensors, CPUs and limit against this board.")
    return 0
