"""`thermald-rl what-if`: estimates from a recording what a limit would cost."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import nullcontext

from thermald_rl.cli.columns import table
from thermald_rl.cli.trace_arguments import add_trace_arguments, open_trace
from thermald_rl.errors import InputError
from thermald_rl.lab.governors import OURS
from thermald_rl.lab.whatif.answer import (
    GOVERNORS,
    OVER_C,
    Answer,
    assumptions,
    check_limit,
    what_if,
)
from thermald_rl.lab.whatif.model import Model, build_model
from thermald_rl.lab.whatif.recording import read_recording
from thermald_rl.text import printable
from thermald_rl.traces.writer import whole_output

LIMITS_C = (20, 125)  # as in the configuration
NOT_HELD = 0.1  # of the time under load, spent over the limit


def configure(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    parser.add_argument("--limit", type=float, required=True, metavar="°C", help="the limit to try")
    parser.add_argument(
        "--governor",
        choices=GOVERNORS,
        default=OURS,
        metavar="G",
        help=f"{', '.join(GOVERNORS)} (the default)",
    )
    parser.add_argument("--out", metavar="F", help="keep the fitted board, for 'simulate --board'")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if not LIMITS_C[0] <= args.limit <= LIMITS_C[1]:
        raise InputError("--limit must be from {} to {} °C.".format(*LIMITS_C))
    if args.out and args.out.endswith(".gz"):
        raise InputError("a board file is not gzipped. Give --out a name such as board.yaml.")
    with whole_output(args.out, [args.trace]) if args.out else nullcontext() as file:
        trace = open_trace(args)
        recording = read_recording(trace.machine, trace.samples)
        check_limit(recording, args.limit)
        model = build_model(recording, trace.steps_known)
        # Only now, so that a refusal is all that standard error holds.
        _say("\n".join(trace.account.describe()))
        answer = what_if(model, args.limit, args.governor, _say)
        if file:
            file.write(model.board_file())
    assumed = list(assumptions(recording, args.governor, trace.steps_known))
    if args.json:
        print(json.dumps(_as_json(model, answer, assumed, args), allow_nan=False))
    else:
        print(*_as_text(model, answer, assumed, args), sep="\n")
    return 0


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def _as_json(
    model: Model, answer: Answer, assumed: list[str], args: argparse.Namespace
) -> dict[str, object]:
    return {
        "limit_c": args.limit,
        "governor": args.governor,
        **answer._asdict(),
        "recorded": answer.recorded._asdict(),
        "simulated": answer.simulated._asdict(),
        "held_out": model.errors._asdict(),
        "assumptions": assumed,
        "board": args.out,
    }


def _as_text(
    model: Model, answer: Answer, assumed: list[str], args: argparse.Namespace
) -> Iterator[str]:
    recorded, simulated, errors = answer.recorded, answer.simulated, model.errors
    lost, best, worst = (round(100 * x) for x in (answer.speed_lost, *answer.speed_lost_range))
    change = f"lose about {lost}% of its" if lost >= 0 else f"gain about {-lost}% in"
    yield (
        f"At {args.limit:g} °C under {args.governor}, this load would {change} speed "
        f"(best case {_signed(best)}, worst {_signed(worst)})."
    )
    if simulated.over_s > NOT_HELD * simulated.loaded_s:
        yield "It would not stay under that limit."
    forms = ("{:.0f} s", "{:.1f} °C", "{:.1f} °C", "{:.0f} s")
    yield from table(
        ("", "under load", "its mean", "peak", f"over {args.limit + OVER_C:g} °C"),
        [
            (name, *map(str.format, forms, summary))
            for name, summary in (("recorded", recorded), ("simulated", simulated))
        ],
    )
    yield (
        f"\nOn a held-out third of the recording, the fit's RMSE is {errors.rmse_c:.1f} °C "
        f"(worst {errors.worst_c:.1f} °C;\na constant's RMSE is {errors.constant_rmse_c:.1f} °C). "
        f"The best and worst cases allow for {answer.margin_c:.1f} °C either way."
    )
    yield "\nThis is a simulation, and it assumes:"
    yield from (f"- {line}" for line in assumed)
    if args.out:
        yield f"\nWrote the fitted board to {printable(args.out)}."


def _signed(lost_percent: int) -> str:
    return f"{lost_percent}%" if lost_percent >= 0 else f"a gain of {-lost_percent}%"
