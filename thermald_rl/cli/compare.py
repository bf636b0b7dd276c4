"""`thermald-rl compare`: governors side by side on fake boards."""

import argparse
import os
from contextlib import nullcontext

from thermald_rl.cli.progress import progress
from thermald_rl.cli.score_table import as_text
from thermald_rl.cli.simulation_arguments import (
    DEFAULT_BOARD,
    add_conditions,
    announce,
    find_load,
    read_conditions,
    whole,
)
from thermald_rl.errors import InputError
from thermald_rl.lab.compare.runs import FULL_WORKLOADS, compare, entries
from thermald_rl.lab.governors import GOVERNORS
from thermald_rl.lab.simulate.trial import BOARDS, find_board
from thermald_rl.traces.writer import whole_output

DEFAULT_WORKLOADS = ("video", "build")
MAX_RUNS = 20_000
MAX_DEFAULT_JOBS = 4  # each takes about 200 MB


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    repeated = "may be repeated; default"
    add("--board", action="append", metavar="B", help=f"{repeated} {DEFAULT_BOARD}")
    add("--workload", action="append", metavar="W", help=f"{repeated} video and build")
    add("--governor", action="append", choices=GOVERNORS, metavar="G", help=f"{repeated} all")
    add("--full", action="store_true", help="default to every shipped board and eight workloads")
    add("--seeds", type=whole(1, 1000), default=3, metavar="N", help="how many (default 3)")
    add("--jobs", type=whole(1, 64), metavar="N", help="processes; default one a core, to 4")
    add("--out", metavar="JSON", help="keep the result, for 'report'")
    add_conditions(parser)


def run(args: argparse.Namespace) -> int:
    conditions = read_conditions(args)
    board_names = dict.fromkeys(args.board or (BOARDS if args.full else [DEFAULT_BOARD]))
    load_names = dict.fromkeys(
        args.workload or (FULL_WORKLOADS if args.full else DEFAULT_WORKLOADS)
    )
    boards = [find_board(name, conditions) for name in board_names]
    loads = [find_load(name, args) for name in load_names]
    rows = list(entries(boards, loads, list(dict.fromkeys(args.governor or ())), conditions))
    if (runs := len(rows) * args.seeds) > MAX_RUNS:
        raise InputError(f"that is {runs} runs, and the most is {MAX_RUNS}. Ask for fewer --seeds.")
    seeds = range(args.seed, args.seed + args.seeds)
    jobs = args.jobs or min(os.cpu_count() or 1, MAX_DEFAULT_JOBS)
    inputs = [*board_names, *load_names, args.config, conditions.settings.power.model]
    with whole_output(args.out, inputs) if args.out else nullcontext() as file:
        announce(loads, conditions)
        with progress(f"simulating {runs} runs") as tell:
            result = compare(rows, seeds, jobs, tell)
        if file:
            print(result.as_json(), file=file)
    print(result.as_json() if args.json else as_text(result))
    return 0
