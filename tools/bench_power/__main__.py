"""Prints the tables of docs/power.md and docs/forecasting.md."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from thermald_rl.errors import Failure, InputError
from thermald_rl.traces.recording import load_recording
from tools.bench_power import caps, cost, estimates, forecasts
from tools.bench_power.cases import Case
from tools.bench_power.run import LEAST_SCORED
from tools.data import ABSENT, have_data

REPLAYED: dict[str, Callable[[], None]] = {
    "estimate": estimates.print_defaults,
    "methods": estimates.print_methods,
    "gaps": estimates.print_gaps,
    "inputs": estimates.print_parts,
    "next": forecasts.print_next,
    "ahead": forecasts.print_far,
    "frequencies": caps.print_replayed,
}
PARTS = {
    **REPLAYED,
    "caps": caps.print_simulated,
    "rls": cost.print_rls,
    "rtdp": cost.print_rtdp,
    "step": cost.print_step,
    "idle": cost.print_idle,
}


def _compare(trace: Path) -> None:
    machine, samples, _ = load_recording(trace)
    if sum(bool(sample.power_w and sample.counts) for sample in samples) < LEAST_SCORED:
        raise InputError(f"{trace} has under {LEAST_SCORED} rows with both power and counters")
    estimates.print_methods({trace.name: [Case(machine, samples)]})


def main() -> int:
    parser = argparse.ArgumentParser("python -m tools.bench_power", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of: {', '.join(PARTS)}; default: all")
    parser.add_argument("--trace", type=Path, help="compare the estimators on this trace instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)!r}: choose from {', '.join(PARTS)}")
    if arguments.trace:
        try:
            _compare(arguments.trace)
        except Failure as error:
            print(error, file=sys.stderr)
            return error.exit_status
        return 0
    for name in arguments.parts or PARTS:
        if name in REPLAYED and not have_data():
            print(f"skipped {name}: {ABSENT}", file=sys.stderr)
        else:
            PARTS[name]()
    return 0


if __name__ == "__main__":
    sys.exit(main())
