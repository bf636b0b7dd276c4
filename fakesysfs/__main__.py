"""`python -m fakesysfs BOARD DIR`: a fake board behind a directory, until it is interrupted."""

import argparse
import shutil
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fakesysfs.board import Board, BoardError, shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.tree import build_tree
from fakesysfs.workloads import WORKLOADS, make_workload

REPORT_PERIOD_S = 2.0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m fakesysfs", description="Simulate a board's sysfs.")
    parser.add_argument("board", help=f"{', '.join(shipped_boards())}, random-SEED or a file")
    parser.add_argument("dir", type=Path, help="a new or empty directory")
    parser.add_argument("--workload", choices=WORKLOADS, default="full", help="default: full")
    parser.add_argument("--frames", type=Path, metavar="SOCKET", help="the daemon's frames.sock")
    parser.add_argument("--static", action="store_true", help="write an idle tree and exit")
    return parser


def _serve(board: Board, root: Path, workload: str, frames_socket: Path | None) -> None:
    scenario = Scenario(board, make_workload(workload, board), kernel_trips=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), LiveBoard(scenario, root, frames_socket) as live:
            print(f"Simulating {board.name}. Try: thermald-rl run --root {root}", flush=True)
            while True:
                time.sleep(REPORT_PERIOD_S)
                with live.paused() as simulation:
                    limits = "/".join(str(khz // 1000) for khz in simulation.limits_khz())
                    line = f"{simulation.now_s:6.0f} s {simulation.true_c:6.1f} °C  {limits} MHz"
                print(line, flush=True)
    finally:
        for made in ("sys", "proc"):
            shutil.rmtree(root / made, ignore_errors=True)


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        board = load_board(args.board)
        if args.dir.exists() and any(args.dir.iterdir()):
            raise BoardError(f"{args.dir} is not empty. Name a new or empty directory.")
        if args.static:
            build_tree(board, args.dir)
        else:
            _serve(board, args.dir, args.workload, args.frames)
    except (BoardError, OSError) as error:
        print(f"fakesysfs: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
