"""The speed and memory of `replay`, as a whole process, on made-up 10 Hz traces."""

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tools.tables import header, row

RATE_HZ, DURATION_S = 10, 3600
EVENTS = ("cycles", "instructions", "cache-misses", "branch-misses")


class Board(NamedTuple):
    name: str
    clusters: int
    cores: int  # in each, with a sensor for each cluster


BOARDS = (Board("1 policy, 4 CPUs", 1, 4), Board("2 policies, 8 CPUs", 2, 4))


def lines(board: Board, rows: int) -> Iterator[str]:
    """Phases of 5 to 60 s, from idle to full load, which is hotter than the limit."""
    noise = random.Random(0)
    firsts = range(0, board.clusters * board.cores, board.cores)
    names = ["time_s", "power_w.cpu", *(f"count.{event}" for event in EVENTS)]
    for first in firsts:
        names += [f"temp_c.cpu{first}", f"freq_khz.{first}"]
        names += [f"util.{cpu}" for cpu in range(first, first + board.cores)]
    yield ",".join(names) + "\n"
    temp_c, phase_end, load, ipc = 50.0, 0, 0.0, 1.0
    for index in range(rows):
        if index == phase_end:
            phase_end += noise.randint(5 * RATE_HZ, 60 * RATE_HZ)
            load, ipc = noise.choice((0.03, 0.3, 0.6, 1.0, 1.0)), noise.uniform(0.5, 2)
        khz = 600_000 + 100_000 * round(14 * load)
        cycles = 1000 * khz / RATE_HZ * load * len(firsts) * board.cores * noise.gauss(1, 0.02)
        watts = 0.5 + 3 * load * (khz / 2e6) ** 2 * (1 + ipc / 2) * noise.gauss(1, 0.03)
        temp_c += (45 + 6.5 * watts - temp_c) / (8 * RATE_HZ)
        counts = (cycles, cycles * ipc * noise.gauss(1, 0.02), cycles / ipc / 200, cycles / 500)
        cells = [f"{index / RATE_HZ:.1f}", f"{watts:.3f}", *(f"{count:.0f}" for count in counts)]
        for _ in firsts:
            cells += [f"{temp_c + noise.gauss(0, 0.2):.1f}", str(khz)]
            cells += [f"{min(load * noise.gauss(1, 0.05), 1):.2f}" for _ in range(board.cores)]
        yield ",".join(cells) + "\n"


def replay(trace: Path, *options: str) -> tuple[float, float]:
    """CPU seconds, and peak resident megabytes."""
    command = [sys.executable, "-m", "thermald_rl", "replay", f"{trace}", *options]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("replay failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def speed() -> None:
    header("Trace", "Times real time", "With `--out`", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        for board in BOARDS:
            with trace.open("w") as file:
                file.writelines(lines(board, DURATION_S * RATE_HZ))
            runs = replay(trace), replay(trace, "--out", f"{trace}.out")
            speeds = (f"{DURATION_S / cpu_s:.0f}" for cpu_s, _ in runs)
            row(board.name, *speeds, f"{max(peak_mb for _, peak_mb in runs):.0f}")


TABLES = (speed,)
