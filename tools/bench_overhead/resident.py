"""The real daemon on a fake board in real time, beside the floor and in the same seconds."""

import re
import sys
import time
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from fakesysfs.board import Board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.workloads import make_workload
from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings
from tools.bench_overhead import processes

LOW_LIMIT_C = 60.0  # for a full load to reach within seconds; other loads get the default
SCRAPE_EVERY_S = 15.0  # Prometheus's example configuration
SETTLE_S = 15.0
HEAVY = ("scipy", "numba", "llvmlite", "torch", "matplotlib")


class Cost(NamedTuple):
    """CPU is in shares of one core."""

    files: int
    daemon: float
    floor: float
    lean_floor: float  # with its descriptors kept open
    steps_hz: float
    wakeups_hz: float
    peak_mb: float
    heavy: list[str]  # libraries that should not be in the process, and are
    reasons: list[str]  # what limited the policies at the end
    true_c: float


def measure(board: Board, workload: str, folder: Path, seconds: float) -> Cost:
    limit_c = LOW_LIMIT_C if workload == "full" else None
    load = make_workload(workload, board, SETTLE_S + seconds + 60)
    root, run_dir = folder / "root", folder / "run"
    live = LiveBoard(Scenario(board, load), root, run_dir / "frames.sock")
    with live, processes.daemon(root, folder, limit_c) as daemon, ExitStack() as floors:
        files = sampled_files(live)
        pids = [daemon.pid]
        for mode in ("reopen", "keep"):
            argv = [sys.executable, Path(__file__).with_name("floor.py"), mode, *files]
            pids.append(floors.enter_context(processes.running(argv)).pid)
        time.sleep(SETTLE_S)
        address = fetch(run_dir)["listen"]
        steps = _scrape_steps(address)
        time.sleep(1.0)
        began_s, woken = time.monotonic(), processes.wakeups(daemon.pid)
        before_s = [processes.cpu_s(pid) for pid in pids]
        for _ in range(max(round(seconds / SCRAPE_EVERY_S), 1)):
            time.sleep(SCRAPE_EVERY_S - 1.0)
            last_steps = _scrape_steps(address)
            time.sleep(1.0)
        took_s = time.monotonic() - began_s
        shares = [(processes.cpu_s(p) - s) / took_s for p, s in zip(pids, before_s, strict=True)]
        woken = processes.wakeups(daemon.pid) - woken
        maps = Path(f"/proc/{daemon.pid}/maps").read_text()
        with live.paused() as simulation:
            true_c = simulation.true_c
        return Cost(
            len(files),
            shares[0],
            shares[1],
            shares[2],
            (last_steps - steps) / took_s,
            woken / took_s,
            processes.peak_mb(daemon.pid),
            [name for name in HEAVY if f"/{name}/" in maps],
            [policy["reason"] for policy in fetch(run_dir)["policies"]],
            true_c,
        )


def sampled_files(live: LiveBoard) -> list[Path]:
    """Those that the daemon reads for every sample."""
    source = Source(live.root, Settings())
    source.close()
    inventory, machine = source.inventory, source.machine
    files = [live.layout.stat]
    files += [inventory.temperatures[sensor.name].path for sensor in machine.sensors]
    files += [path for rail in machine.rails for path in inventory.rails[rail.name].paths]
    names = ("scaling_cur_freq", "scaling_max_freq")
    return files + [folder / name for folder in live.layout.policies for name in names]


def _scrape_steps(address: str) -> float:
    connection = HTTPConnection(address, timeout=processes.PATIENCE_S)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()
    connection.close()
    return float(re.findall(r"loop_duration_seconds_count (\S+)", page)[0])
