"""`thermald-rl simulate`: one fake board, workload and governor, in virtual time."""

import argparse
from contextlib import nullcontext

from thermald_rl.cli.progress import progress
from thermald_rl.cli.score_table import as_text
from thermald_rl.cli.simulation_arguments import (
    DEFAULT_BOARD,
    add_conditions,
    announce,
    find_load,
    read_conditions,
)
from thermald_rl.lab.compare.runs import Entry, summary
from thermald_rl.lab.governors import GOVERNORS, OURS
from thermald_rl.lab.simulate.trial import Trial, check_case, find_board, run_trial
from thermald_rl.traces.writer import whole_output


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", default=DEFAULT_BOARD, metavar="B", help=f"default {DEFAULT_BOARD}")
    add("--workload", default="build", metavar="W", help="default build")
    add("--governor", choices=GOVERNORS, default=OURS, metavar="G", help=f"default {OURS}")
    add("--out", metavar="CSV", help="write a trace, with a row every 0.1 s")
    add_conditions(parser)


def run(args: argparse.Namespace) -> int:
    conditions = read_conditions(args)
    board, load = find_board(args.board, conditions), find_load(args.workload, args)
    check_case(board, load, args.governor, conditions)
    inputs = [args.board, args.workload, args.config, conditions.settings.power.model]
    with whole_output(args.out, inputs) if args.out else nullcontext() as trace:
        announce([load], conditions)
        with progress("simulating") as tell:
            outcome = run_trial(
                Trial(board, load, args.governor, args.seed, conditions), trace, tell
            )
    entry = Entry(board, load, args.governor, args.governor, conditions)
    result = summary([entry], [args.seed], [[outcome]])
    print(result.as_json() if args.json else as_text(result))
    return 0
