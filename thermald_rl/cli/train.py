"""`thermald-rl train`: trains the LSTM power forecaster on recordings."""

import argparse
import json
import sys
from collections.abc import Iterator

from thermald_rl.cli.columns import table
from thermald_rl.cli.trace_arguments import add_trace_arguments
from thermald_rl.control.trained import TrainedModel
from thermald_rl.documents import plain
from thermald_rl.errors import InputError
from thermald_rl.lab.training.runs import MAX_ROWS, WITH_TEST, WITHOUT_TEST, Run, collect
from thermald_rl.lab.training.train import Training, train
from thermald_rl.model_file import encode_model
from thermald_rl.text import printable
from thermald_rl.traces.recording import open_recording
from thermald_rl.traces.writer import whole_output

DEFAULT_BUDGET_S = 300.0
MAX_BUDGET_S = 86_400.0
WORTHWHILE = 0.95  # of the mix's error; a smaller gain is within the noise of one split
TITLES = {
    "last": "last reading",
    "history": "history table",
    "ar4": "AR(4)",
    "lstm": "LSTM",
    "mix": "mix",
    "mix+lstm": "mix with LSTM",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser, several=True)
    parser.add_argument("--out", required=True, metavar="F", help="the model file to write")
    parser.add_argument(
        "--test",
        action="append",
        default=[],
        metavar="TRACE",
        help="judge the model on this other workload, not on held-out blocks; may be repeated",
    )
    parser.add_argument("--search", action="store_true", help="search for depth, then widths")
    parser.add_argument(
        "--budget",
        type=float,
        metavar="S",
        help=f"seconds that --search may take (default {DEFAULT_BUDGET_S:.0f})",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default 0")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    search_s = _search_budget_s(args)
    if not 0 <= args.seed < 2**32:
        raise InputError(f"--seed must be from 0 to {2**32 - 1}.")
    if args.out.endswith(".gz"):
        raise InputError("a model file is not gzipped. Give --out a name such as model.json.")
    paths = [*args.trace, *args.test]
    unsaid: list[str] = []

    def progress(line: str) -> None:
        # What was read waits until training starts, so that a refusal stands alone.
        print(*unsaid, line, sep="\n", file=sys.stderr)
        unsaid.clear()

    with whole_output(args.out, paths) as file:
        runs = [_read(path, args, MAX_ROWS // len(paths), unsaid) for path in paths]
        for trace in runs[: len(args.trace)]:
            trace.split(WITHOUT_TEST if args.test else WITH_TEST)
        training = train(runs, args.seed, search_s, progress)
        file.write(encode_model(training.model).decode())
    if args.json:
        print(json.dumps(_as_json(training, args.out), allow_nan=False))
    else:
        print(*_as_text(training, args), sep="\n")
    return 0


def _search_budget_s(args: argparse.Namespace) -> float | None:
    if args.budget is None:
        return DEFAULT_BUDGET_S if args.search else None
    if not args.search:
        raise InputError("--budget limits the search. Add --search, or leave it out.")
    if not 1 <= args.budget <= MAX_BUDGET_S:
        raise InputError(f"--budget must be from 1 to {MAX_BUDGET_S:.0f} seconds.")
    return float(args.budget)


def _read(path: str, args: argparse.Namespace, rows: int, account: list[str]) -> Run:
    recording = open_recording(path, period_s=args.period, mapping=args.map)
    trace = collect(printable(path), recording.machine, recording.samples, rows)
    account += recording.account.describe()
    if len(trace.samples) == rows:
        account.append(f"  Note: only its first {rows} rows are used, of {MAX_ROWS} for all traces")
    return trace


def _as_json(training: Training, path: str) -> dict[str, object]:
    model = training.model
    return {
        "model": path,
        "inputs": ["power_w", *model.inputs.columns()],
        "period_s": model.inputs.period_s,
        "widths": training.widths,
        "held_out": plain(model.held_out),
        "notes": training.notes,
    }


def _as_text(training: Training, args: argparse.Namespace) -> Iterator[str]:
    model = training.model
    shape = "-".join(map(str, training.widths))
    yield f"Wrote {printable(args.out)}: layers {shape}, from epoch {training.epoch}."
    columns = printable(", ".join(["power", *model.inputs.columns()]), 600)
    yield f"It reads, every {model.inputs.period_s:.3g} s: {columns}."
    yield from (printable(note, 600) for note in training.notes)
    yield f"\nError on {'the test traces' if args.test else 'blocks that were held out'}:"
    rows = [
        (str(horizon), TITLES[name], *map(format, measures, (".4g", ".2f", ".4g", "d")))
        for horizon, scores in model.held_out.items()
        for name, measures in scores.items()
    ]
    yield from table(("samples ahead", "forecaster", "RMSE W", "MAPE %", "worst W", "lag"), rows)
    yield f"\n{_verdict(model)}"


def _verdict(model: TrainedModel) -> str:
    """The daemon already forecasts without a model, so that is the error to beat."""
    with_w, without_w = (model.held_out[1][name].rmse_w for name in ("mix+lstm", "mix"))
    if with_w < WORTHWHILE * without_w:
        return (
            f"The model lowers the RMSE of the daemon's forecast by {1 - with_w / without_w:.0%}.\n"
            "Try it with 'replay --model', or set power.model in the configuration."
        )
    return "The daemon's mix forecasts about as well without this model: you can do without it."
