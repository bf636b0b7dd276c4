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

from fakesysfs.board import Board, BoardError
from fakesysfs.catalog import board_names, load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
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
    parser.add_argument("--static", action="store_true", help="write an idle tree and exit")
    return parser


def _serve(board: Board, root: Path, workload: str, frames_socket: Path) -> None:
    scenario = Scenario(board, make_workload(workload, board), kernel_trips=True)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    words = ["--root", str(root), "--run-dir", str(frames_socket.parent), "--listen", "off"]
    try:
        with suppress(KeyboardInterrupt), LiveBoard(scenario, root, frames_socket) as live:
            print(f"Simulating {board.name}. Try: thermald-rl run {shlex.join(words)}", flush=True)
            while True:
                time.sleep(REPORT_PERIOD_S)
                with live.paused() as simulation:
                    limits = "/".join(str(khz // 1000) for khz in simulation.limits_khz())
                    line = f"{simulation.now_s:6.0f} s {simulation.true_c:6.1f} °C  {limits} MHz"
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
            build_tree(board, args.dir)
        else:
            _serve(board, args.dir, args.workload, args.frames or args.dir / "run/frames.sock")
    except (BoardError, OSError) as error:
        print(f"fakesysfs: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
