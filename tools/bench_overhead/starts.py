"""How long commands take to start, beside importing numpy."""

import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from fakesysfs.board import Board
from fakesysfs.tree import build_tree
from tools.bench_overhead import processes

ROUNDS = 11
BASELINE = 'python -c "import numpy"'


class Took(NamedTuple):
    cpu_s: float
    wall_s: float


def measure(board: Board, folder: Path) -> dict[str, Took]:
    """Medians. The board is over its limit, so `restore` has caps to undo after the kill."""
    root, run_dir = folder / "root", ["--run-dir", folder / "run"]
    build_tree(board, root, temp_c=68.0)
    rounds = []
    for _ in range(ROUNDS + 1):
        took = {BASELINE: _timed([sys.executable, "-c", "import numpy"])}
        began_s = time.monotonic()
        with processes.daemon(root, folder, limit_c=60.0) as daemon:
            ready = Took(processes.cpu_s(daemon.pid), time.monotonic() - began_s)
            took["`run`, to its first decision and READY=1"] = ready
            took["`status`"] = _timed([*processes.COMMAND, "status", *run_dir])
        took["`restore`"] = _timed([*processes.COMMAND, "restore", "--root", root, *run_dir])
        rounds.append(took)
    del rounds[0]  # it compiled the bytecode
    return {
        name: Took(*map(median, zip(*(took[name] for took in rounds), strict=True)))
        for name in rounds[0]
    }


def _timed(argv: Sequence[Any]) -> Took:
    before_s, began_s = _children_cpu_s(), time.monotonic()
    subprocess.run(argv, env=processes.ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
    return Took(_children_cpu_s() - before_s, time.monotonic() - began_s)


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
