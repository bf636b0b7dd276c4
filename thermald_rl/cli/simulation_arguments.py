"""What `simulate` and `compare` share: boards, workloads and conditions."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from thermald_rl import config
from thermald_rl.cli.trace_arguments import (
    add_limit_argument,
    add_reading_arguments,
    between,
    load_trace,
)
from thermald_rl.control.limits import DEFAULT_LIMIT_C
from thermald_rl.errors import InputError
from thermald_rl.lab.governors import GOVERNORS, STOCK
from thermald_rl.lab.simulate.recorded import load_of
from thermald_rl.lab.simulate.trial import (
    BOARD_NAMES,
    DISTURBANCES,
    DURATION_S,
    WORKLOADS,
    Conditions,
    Load,
    is_compiled,
)
from thermald_rl.model_file import load_forecaster
from thermald_rl.text import STDIN, printable

DEFAULT_BOARD = "rk3588"
CHOICES = (
    f"Boards: {BOARD_NAMES}, or a board file. "
    f"Workloads: {', '.join(WORKLOADS)}, or any recording that replay reads. "
    f"Governors: {', '.join(GOVERNORS)}."
)


def whole(low: int, high: int) -> Callable[[str], int]:
    """An argument's type."""

    def parse(text: str) -> int:
        with suppress(ValueError):
            if low <= (value := int(text)) <= high:
                return value
        raise argparse.ArgumentTypeError(f"give a whole number from {low} to {high}")

    return parse


def add_conditions(parser: argparse.ArgumentParser) -> None:
    parser.epilog = CHOICES
    add = parser.add_argument
    add_limit_argument(parser)
    add("--power-limit", type=between(0.5, 2000, "watts"), metavar="WATTS", help="a power budget")
    add("--fan", action=argparse.BooleanOptionalAction, help="fit the board's fan, or take it off")
    add(
        "--duration",
        type=between(1, 100_000, "seconds"),
        default=DURATION_S,
        metavar="S",
        help=f"simulated seconds (default {DURATION_S:g})",
    )
    add("--seed", type=whole(0, 10**9), default=100, metavar="N", help="default 100")
    add("--disturb", action="append", choices=DISTURBANCES, default=[], help="may be repeated")
    add("--kernel-trips", action="store_true", help="let the board's own passive trips act too")
    add("--cpufreq", choices=STOCK, default="ondemand", help="beneath the caps (default ondemand)")
    add("--config", type=Path, metavar="F", help="settings for thermald-rl and published")
    add("--model", metavar="F", help="a power forecaster from 'train', for thermald-rl")
    add("--place", action="store_true", help="let them move the paced application's threads")
    add_reading_arguments(parser)
    add("--json", action="store_true", help="print one JSON object")


def read_conditions(args: argparse.Namespace) -> Conditions:
    settings = config.load(args.config)
    if model := args.model or settings.power.model:
        load_forecaster(model)  # refuse a bad one before anything runs
        settings = settings._replace(power=settings.power._replace(model=model))
    if args.power_limit:
        settings = settings._replace(power_limit_w=args.power_limit)
    return Conditions(
        limit_c=args.limit or settings.limit_c or DEFAULT_LIMIT_C,
        duration_s=args.duration,
        disturbances=tuple(dict.fromkeys(args.disturb)),
        kernel_trips=args.kernel_trips,
        cpufreq=args.cpufreq,
        settings=settings,
        place=args.place,
        fan=args.fan,
    )


def find_load(name: str, args: argparse.Namespace) -> Load:
    if name in WORKLOADS:
        return name
    if name != STDIN and not os.path.exists(name):
        raise InputError(
            f"there is no workload or file named '{printable(name)}'.\n"
            f"Choose from {', '.join(WORKLOADS)}, or give a recording's path."
        )
    return load_of(load_trace(args, name))


def announce(loads: Sequence[Load], conditions: Conditions) -> None:
    for load in loads:
        if not isinstance(load, str):
            print(
                f"Following the {load.source} in {load.name}: its {load.time_s[-1]:.0f} s are cut "
                f"or repeated to fill --duration {conditions.duration_s:g}.",
                file=sys.stderr,
            )
    if not is_compiled():
        print("Without numba this takes up to 100 times as long.", file=sys.stderr)
