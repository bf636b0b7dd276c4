"""`python -m fakesysfs BOARD DIR`: a fake board behind a directory, until it is interrupted."""

import argparse
import os
import shlex
import shutil
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fakesysfs.board import BoardError
from fakesysfs.catalog import board_names, load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.tree import build_tree
from fakesysfs.workloads import GPU_WORKLOADS, WORKLOADS, make_workload

REPORT_PERIOD_S = 2.0
MADE = ("sys", "proc")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m fakesysfs", description="Simulate a board's sysfs.")
    parser.add_argument("board", help=f"{board_names()} or a file")
    parser.add_argument("dir", type=Path, help="where its sys and proc go; made if need be")
    parser.add_argument(
        "--workload", choices=WORKLOADS + GPU_WORKLOADS, default="full", help="default: full"
    )
    parser.add_argument(
        "--frames", type=Path, metavar="SOCKET", help="where frames go; default DIR/run/frames.sock"
    )
    parser.add_argument("--fan", action="store_const", const=True, help="fit an optional fan too")
    parser.add_argument("--static", action="store_true", help="write an idle tree and exit")
    return parser


def _summary(simulation: Simulation) -> str:
    limits_khz = simulation.limits_khz() + [a.limit_khz for a in simulation.accelerators]
    limits = "/".join(str(khz // 1000) for khz in limits_khz)
    fan = f"  fan {simulation.fan.pwm}" if simulation.fan else ""
    return f"{simulation.now_s:6.0f} s {simulation.true_c:6.1f} °C  {limits} MHz{fan}"


def _serve(scenario: Scenario, root: Path, frames_socket: Path) -> None:
    name = scenario.board.name
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    words = ["--root", str(root), "--run-dir", str(frames_socket.parent), "--listen", "off"]
    try:
        with suppress(KeyboardInterrupt), LiveBoard(scenario, root, frames_socket) as live:
            print(f"Simulating {name}. Try: thermald-rl run {shlex.join(words)}", flush=True)
            while True:
                time.sleep(REPORT_PERIOD_S)
                with live.paused() as simulation:
                    line = _summary(simulation)
                print(line, flush=True)
    finally:
        for made in MADE:
            shutil.rmtree(root / made, ignore_errors=True)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        board = load_board(args.board)
        if any(os.path.lexists(args.dir / made) for made in MADE):
            raise BoardError(f"{args.dir} already holds sys or proc. Name another directory.")
        if args.static:
            build_tree(board, args.dir, fans=args.fan)
        else:
            workload = make_workload(args.workload, board)
            scenario = Scenario(board, workload, kernel_trips=True, fans=args.fan)
            _serve(scenario, args.dir, args.frames or args.dir / "run/frames.sock")
    except (BoardError, OSError) as error:
        print(f"fakesysfs: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
