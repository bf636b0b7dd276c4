"""`python -m tools.bench_overhead` prints the tables of docs/overhead.md."""

import argparse
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from fakesysfs.catalog import load_board
from tools.bench_overhead import resident, scaling, starts, thermald
from tools.tables import header, row

LOADS = {"idle": "Idle and cool", "full": "Full load at the limit", "video": "Video, with frames"}
POLICY_COUNTS = (8, 20, 40, 80)


@contextmanager
def _scratch() -> Iterator[Path]:
    with TemporaryDirectory() as name:
        yield Path(name)


def _resident(args: argparse.Namespace) -> None:
    header(
        *("Board", "Load", "Daemon, % of a core", "Floor", "Times the floor"),
        *("Times the lean floor", "Steps/s", "Wake-ups/s", "Peak MB"),
    )
    remarks = []
    for name in args.boards:
        for load in args.loads:
            with _scratch() as folder:
                cost = resident.measure(load_board(name), load, folder, args.seconds)
            row(
                *(name, LOADS[load], f"{100 * cost.daemon:.3f}", f"{100 * cost.floor:.3f}"),
                *(f"{cost.daemon / cost.floor:.2f}", f"{cost.daemon / cost.lean_floor:.2f}"),
                *(f"{cost.steps_hz:.1f}", f"{cost.wakeups_hz:.1f}", f"{cost.peak_mb:.1f}"),
            )
            remarks.append(
                f"{name}, {load}: {cost.files} files; ended at {cost.true_c:.1f} °C, limited by "
                f"{' and '.join(cost.reasons)}; heavy libraries: {', '.join(cost.heavy) or 'none'}"
            )
    print("", *remarks, sep="\n")


def _starts(args: argparse.Namespace) -> None:
    with _scratch() as folder:
        took = starts.measure(load_board(args.boards[0]), folder)
    base = took[starts.BASELINE]
    header("Command", "CPU, ms", "Times numpy", "Wall, ms", "Times numpy")
    for name, (cpu_s, wall_s) in took.items():
        cpu = f"{1e3 * cpu_s:.0f}", f"{cpu_s / base.cpu_s:.2f}"
        row(name, *cpu, f"{1e3 * wall_s:.0f}", f"{wall_s / base.wall_s:.2f}")


def _scaling(args: argparse.Namespace) -> None:
    header("Policies", "Step, µs", "For each policy, µs")
    for count in POLICY_COUNTS:
        with _scratch() as folder:
            step_us = 1e6 * scaling.step_s(scaling.wide_board(count), folder)
        row(count, f"{step_us:.0f}", f"{step_us / count:.0f}")


def _thermald(args: argparse.Namespace) -> None:
    try:
        with _scratch() as folder:
            version, peak_mb = thermald.peak_mb(folder)
        print(f"\nDebian's thermald {version}: {peak_mb:.1f} MB at its peak")
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"\nDebian's thermald was not measured: {error}")


PARTS = {"resident": _resident, "starts": _starts, "scaling": _scaling, "thermald": _thermald}


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.bench_overhead")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--boards", nargs="+", default=["odroid-xu3", "rk3399"])
    parser.add_argument("--loads", nargs="+", choices=LOADS, default=list(LOADS))
    parser.add_argument("--seconds", type=float, default=30.0, help="measured, for each load")
    args = parser.parse_args()
    for part in args.parts:
        PARTS[part](args)


if __name__ == "__main__":
    main()
