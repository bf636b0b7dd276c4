"""`report`: an HTML page from a recording, a replay, a simulation or a comparison."""

import argparse
import re

from thermald_rl.cli.trace_arguments import add_limit_argument, add_trace_arguments
from thermald_rl.errors import InputError
from thermald_rl.lab.report.comparison_page import comparison_page
from thermald_rl.lab.report.run_page import run_page
from thermald_rl.text import peek, printable, read_pieces
from thermald_rl.traces.recording import open_recording
from thermald_rl.traces.writer import whole_output

_JSON = re.compile(r'\s*\{\s*"(?!interval")')  # but not perf's, which is a recording


def configure(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    add_limit_argument(parser)
    parser.add_argument("--out", default="report.html", metavar="HTML", help="default report.html")
    parser.epilog = "TRACE may also be the --out file of replay, simulate, demo or compare."


def run(args: argparse.Namespace) -> int:
    with whole_output(args.out, [args.trace]) as file:
        start, pieces = peek(read_pieces(args.trace), "")
        if not _JSON.match(start):
            options = {"period_s": args.period, "mapping": args.map, "pieces": pieces}
            file.write(run_page(open_recording(args.trace, **options), args.limit))
        elif args.limit is None:
            file.write(comparison_page(args.trace, pieces))
        else:
            raise InputError("a comparison keeps its own limit. Give --limit to 'compare'.")
    print(f"Wrote {printable(args.out)}.")
    return 0
