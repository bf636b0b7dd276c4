"""The arguments of every command that reads recordings."""

import argparse
from collections.abc import Callable
from contextlib import suppress

from thermald_rl.traces.recording import LoadedRecording, Recording, load_recording, open_recording


def add_trace_arguments(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Adds `trace` (a list if `several`), --period and --map."""
    parser.add_argument(
        "trace",
        metavar="TRACE",
        nargs="+" if several else None,
        help="a trace, a monitoring tool's log or a table; - is standard input",
    )
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--period",
        type=between(1e-4, 86400, "seconds"),
        metavar="S",
        help="seconds between rows, for a log with no clock",
    )
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="COLUMN=ROLE[:UNIT]",
        help="what a column holds, as in 'P1=power_w.cpu:mW' or 'T2=skip'; may be repeated",
    )


def add_limit_argument(parser: argparse.ArgumentParser) -> None:
    limit = between(20, 125, "°C")
    parser.add_argument("--limit", type=limit, metavar="°C", help="default: as the daemon's, 75")


def open_trace(args: argparse.Namespace) -> Recording:
    return open_recording(args.trace, period_s=args.period, mapping=args.map)


def load_trace(args: argparse.Namespace, path: str | None = None) -> LoadedRecording:
    """`path`, or else the one TRACE, read whole with the command's --period and --map."""
    return load_recording(path or args.trace, period_s=args.period, mapping=args.map)


def between(low: float, high: float, unit: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= (value := float(text)) <= high:
                return value
        raise argparse.ArgumentTypeError(f"give a number of {unit}, from {low:g} to {high:g}")

    return parse
