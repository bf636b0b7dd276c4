"""`replay`: a dry run against a recording."""

import argparse
import json
import textwrap
from contextlib import ExitStack
from typing import Any, get_args

from thermald_rl.cli.trace_arguments import add_limit_argument, add_trace_arguments, open_trace
from thermald_rl.errors import InputError
from thermald_rl.lab.replay.findings import OPEN_LOOP, findings
from thermald_rl.lab.replay.run import Replay
from thermald_rl.lab.replay.steps import StepWriter
from thermald_rl.lab.replay.tally import PowerError, Tally
from thermald_rl.model_file import load_forecaster
from thermald_rl.models.horizon import STEPS
from thermald_rl.settings import PowerSettings, Settings
from thermald_rl.text import printable
from thermald_rl.traces.recording import Recording
from thermald_rl.traces.writer import whole_output

_ASSUMED_STEPS = (
    "The recording does not list the hardware's frequencies, so steps of 100 MHz are assumed, "
    "up to the highest frequency so far."
)
_NO_STEPS = "The recording has no frequencies, so no cap has a value."


def configure(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    add_limit_argument(parser)
    parser.add_argument("--out", metavar="CSV", help="write each row's decisions and forecasts")
    parser.add_argument("--model", metavar="F", help="a power forecaster from 'train'")
    parser.add_argument(
        "--estimator",
        choices=get_args(PowerSettings.__annotations__["estimator"]),
        default=PowerSettings().estimator,
        help="of power from counters",
    )
    parser.add_argument(
        "--ahead",
        type=int,
        default=0,
        metavar="ROWS",
        help="also write power and IPC this far ahead",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.ahead <= STEPS or (args.ahead and not args.out):
        raise InputError(f"--ahead takes 1 to {STEPS} rows, and needs --out.")
    forecaster = None if args.model is None else load_forecaster(args.model)
    recording = open_trace(args)
    power = PowerSettings(estimator=args.estimator, steps_ahead=args.ahead)
    replay = Replay(recording, Settings(limit_c=args.limit, power=power), forecaster)
    tally = Tally(recording.machine)
    with ExitStack() as stack:
        writer = None
        if args.out is not None:
            file = stack.enter_context(whole_output(args.out, (args.trace, args.model)))
            writer = StepWriter(file, recording, ahead=bool(args.ahead))
        for step in replay:
            tally.add(step)
            if writer:
                writer.write(step)
    if args.json:
        print(json.dumps(_summary(recording, replay, tally)))
    else:
        print("\n".join(_text(recording, replay, tally, args.out)))
    return 0


def _notes(recording: Recording, replay: Replay) -> list[str]:
    notes = [OPEN_LOOP]
    if not recording.steps_known:
        clocked = any(column.kind == "freq_khz" for column in recording.account.columns)
        notes.append(_ASSUMED_STEPS if clocked else _NO_STEPS)
    report = replay.controller.report()
    if notice := report.power.notice:
        notes.append(f"--model: {notice}.")
    if faults := replay.faults():
        failed = ", ".join(sorted(faults))
        notes.append(f"Failed, and was restarted: {failed} ({printable(report.last_fault or '')}).")
    return notes


def _summary(recording: Recording, replay: Replay, tally: Tally) -> dict[str, Any]:
    return {
        "samples": tally.samples,
        "duration_s": round(tally.duration_s, 6),
        "peak_celsius": tally.peak_c and round(tally.peak_c, 6),
        "limit_celsius": replay.controller.limit_c,
        "over_limit_s": None if tally.peak_c is None else round(tally.over_limit_s, 6),
        "capped_s": {layer: round(s, 6) for layer, s in tally.capped_s.items()},
        "throttled_s": {cause: round(s, 6) for cause, s in tally.throttled_s.items()},
        "changes": tally.changes,
        "power_estimate": _errors(tally.estimate),
        "power_forecast": _errors(tally.forecast),
        "faults": replay.faults(),
        "notes": _notes(recording, replay),
        "input": recording.account.as_json(),
    }


def _errors(error: PowerError) -> dict[str, float] | None:
    rmse_w = error.rmse_w()
    return rmse_w and {"rmse_w": round(rmse_w[0], 6), "last_reading_rmse_w": round(rmse_w[1], 6)}


def _text(recording: Recording, replay: Replay, tally: Tally, out: str | None) -> list[str]:
    lines = [*recording.account.describe(), ""]
    lines += [f"{topic:12} {text}" for topic, text in findings(tally)]
    lines += ["", *(textwrap.fill(note, 100) for note in _notes(recording, replay))]
    return lines + ([f"Wrote {printable(out)}."] if out else [])
