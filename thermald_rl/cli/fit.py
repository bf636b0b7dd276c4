"""`thermald-rl fit`: identifies the thermal model from a recording, and scores it."""

import argparse
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from thermald_rl.cli.columns import number, table
from thermald_rl.cli.trace_arguments import add_trace_arguments, load_trace
from thermald_rl.errors import InputError
from thermald_rl.lab.fit.model import Forecast, Model, fit, forecast
from thermald_rl.lab.fit.signals import Layout, read_signals
from thermald_rl.text import printable

HORIZONS_S = (0.001, 86400.0)


def configure(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    parser.add_argument("--test", metavar="TRACE", help="score on this one (default: the first)")
    parser.add_argument(
        "--horizon", type=float, default=5.0, metavar="S", help="seconds ahead (default: 5)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    if not HORIZONS_S[0] <= args.horizon <= HORIZONS_S[1]:
        raise InputError("--horizon must be from {:g} to {:g} seconds.".format(*HORIZONS_S))
    paths = [args.trace] if args.test in (None, args.trace) else [args.trace, args.test]
    traces = [load_trace(args, path) for path in paths]
    layout, signals = read_signals(traces[0].machine, [trace.samples for trace in traces])
    with np.errstate(over="ignore", invalid="ignore"):
        model = fit(signals[0], layout.sources, args.horizon)
        predicted = forecast(model, signals[-1], args.horizon)
        result = _result(layout, model, predicted)
    if result["rmse_c"] is None:
        raise InputError(
            "there is no error to give: readings are missing or absurd at every starting row. "
            "Check the columns, or choose another --horizon."
        )
    result |= {"horizon_s": args.horizon, "held_out": len(traces) > 1}
    for trace in traces:
        print(*trace.account.describe(), sep="\n", file=sys.stderr)
    print(json.dumps(result, allow_nan=False) if args.json else "\n".join(_lines(result)))
    return 0


def _result(layout: Layout, model: Model, predicted: Forecast) -> dict[str, Any]:
    return {
        **_errors(*predicted.rmse_c()),
        "starts": len(predicted.start_c),
        "period_s": model.period_s,
        "order": max(model.candidates, key=lambda candidate: candidate.weight).order,
        "sound": model.sound,
        "inputs": layout.inputs,
        "sensors": {name: _errors(*predicted.rmse_c(i)) for i, name in enumerate(layout.sensors)},
        "candidates": [candidate._asdict() for candidate in model.candidates],
    }


def _errors(model_c: float, no_change_c: float) -> dict[str, float | None]:
    errors = {"rmse_c": model_c, "persistence_rmse_c": no_change_c}
    return {key: value if math.isfinite(value) else None for key, value in errors.items()}


def _lines(result: dict[str, Any]) -> Iterator[str]:
    where = "the test trace" if result["held_out"] else "the fitted trace (--test takes another)"
    yield (
        f"RMSE {result['horizon_s']:g} s ahead: {result['rmse_c']:.2f} °C, against "
        f"{result['persistence_rmse_c']:.2f} °C for no change,"
    )
    yield f"from {result['starts']} starting rows of {where}."
    inputs = printable(", ".join(result["inputs"]), 400) or "none, so load cannot be allowed for"
    yield f"Model: ARX of order {result['order']} at {result['period_s']:.3g} s. Inputs: {inputs}."
    if not result["sound"]:
        yield "It is unstable, or heat cools it: trust it no further. Record more changes of load."
    yield from table(
        ("SENSOR", "RMSE °C", "NO CHANGE °C"),
        [
            (printable(name, 40), *(number(value, ".2f") for value in errors.values()))
            for name, errors in result["sensors"].items()
        ],
    )
    least = min(candidate["aic"] for candidate in result["candidates"])
    yield from table(
        ("ORDER", "AIC OVER LEAST", "WEIGHT", "SOUND"),
        [
            (
                str(c["order"]),
                f"{c['aic'] - least:.1f}",
                f"{c['weight']:.3f}",
                "yes" if c["sound"] else "no",
            )
            for c in result["candidates"]
        ],
    )
