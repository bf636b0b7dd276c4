"""The arguments of every command that reads recordings."""

import argparse
import math

from thermald_rl.traces.recording import LoadedRecording, Recording, load_recording, open_recording

_PERIODS_S = (1e-4, 86400.0)


def add_trace_arguments(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Adds `trace` (a list if `several`), --period and --map."""
    parser.add_argument(
        "trace",
        metavar="TRACE",
        nargs="+" if several else None,
        help="a trace, a monitoring tool's log or a table; - is standard input",
    )
    parser.add_argument(
        "--period", type=_period, metavar="S", help="seconds between rows, for a log with no clock"
    )
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="COLUMN=ROLE[:UNIT]",
        help="what a column holds, as in 'P1=power_w.cpu:mW' or 'T2=skip'; may be repeated",
    )


def open_trace(args: argparse.Namespace) -> Recording:
    return open_recording(args.trace, period_s=args.period, mapping=args.map)


def load_trace(args: argparse.Namespace, path: str | None = None) -> LoadedRecording:
    """`path`, or else the one TRACE, read whole with the command's --period and --map."""
    return load_recording(path or args.trace, period_s=args.period, mapping=args.map)


def _period(text: str) -> float:
    try:
        period_s = float(text)
    except ValueError:
        period_s = math.nan
    if not _PERIODS_S[0] <= period_s <= _PERIODS_S[1]:
        raise argparse.ArgumentTypeError("give seconds, from {:g} to {:g}".format(*_PERIODS_S))
    return period_s
