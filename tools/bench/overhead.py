"""The real daemon's CPU time and memory on a fake board, beside the lean floor in the same seconds.

It runs as the service does: with a configuration file, state, the watchdog and a scraper.
"""

import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from fakesysfs.board import shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.workloads import make_workload
from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings
from tools.tables import header, row

RISE_C = 10.0  # of a full load's limit above the idle board, so that it is reached within seconds
SCRAPE_EVERY_S = 15.0  # Prometheus's example configuration
SETTLE_S, SCRAPES = 20.0, 2
PATIENCE_S = 60.0
# An installed package has its bytecode.
ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}


class Cost(NamedTuple):
    daemon: float  # share of one core
    floor: float
    steps_hz: float
    peak_mb: float
    margin_c: float  # under the limit, at the end


def overhead(boards: Sequence[str] = (), loads: Sequence[str] = ("idle", "full")) -> None:
    header(
        *("Board", "Load", "Under the limit, °C", "Samples/s"),
        *("Daemon, % of a core", "Times the lean floor", "Peak MB"),
    )
    for board in boards or shipped_boards():
        # CPU time is counted by process, so the loads can share the same seconds.
        with ThreadPoolExecutor(len(loads)) as pool:
            for load, cost in zip(loads, pool.map(partial(measure, board), loads), strict=True):
                row(
                    *(board, load, f"{cost.margin_c:.0f}", f"{cost.steps_hz:.1f}"),
                    *(f"{100 * cost.daemon:.2f}", f"{cost.daemon / cost.floor:.2f}"),
                    f"{cost.peak_mb:.1f}",
                )


def measure(name: str, workload: str) -> Cost:
    board = load_board(name)
    scenario = Scenario(board, make_workload(workload, board, 600))
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        live = LiveBoard(scenario, folder / "root", folder / "run/frames.sock")
        with live.paused() as simulation:
            limit_c = round(simulation.true_c + RISE_C) if workload == "full" else None
        floor = [sys.executable, Path(__file__).with_name("lean_floor.py"), *_sampled_files(live)]
        with live, _daemon(folder, limit_c) as daemon_pid, _running(floor) as floor_pid:
            return _watch(folder / "run", daemon_pid, floor_pid)


def _watch(run_dir: Path, daemon_pid: int, floor_pid: int) -> Cost:
    time.sleep(SETTLE_S)
    address = fetch(run_dir)["listen"]
    first_steps = steps = _scrape_steps(address)
    time.sleep(1.0)
    began_s, daemon_s, floor_s = time.monotonic(), _cpu_s(daemon_pid), _cpu_s(floor_pid)
    for _ in range(SCRAPES):
        time.sleep(SCRAPE_EVERY_S - 1.0)
        steps = _scrape_steps(address)
        time.sleep(1.0)
    took_s = time.monotonic() - began_s
    daemon_s, floor_s = _cpu_s(daemon_pid) - daemon_s, _cpu_s(floor_pid) - floor_s
    peak_kb = Path(f"/proc/{daemon_pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    sensors = [s for s in fetch(run_dir)["sensors"] if s["controls"] and s["celsius"] is not None]
    return Cost(
        daemon=daemon_s / took_s,
        floor=floor_s / took_s,
        steps_hz=(steps - first_steps) / took_s,
        peak_mb=int(peak_kb) * 1024 / 1e6,
        margin_c=min(sensor["limit_c"] - sensor["celsius"] for sensor in sensors),
    )


def _sampled_files(live: LiveBoard) -> list[Path]:
    """/proc/stat, the sensors and rails in use, and each CPU policy's frequency and limit."""
    source = Source(live.root, Settings())
    inventory, machine = source.inventory, source.machine
    files = [live.layout.stat]
    files += [inventory.temperatures[sensor.name].path for sensor in machine.sensors]
    files += [path for rail in machine.rails for path in inventory.rails[rail.name].paths]
    names = ("scaling_cur_freq", "scaling_max_freq")
    return files + [folder / name for folder in live.layout.policies for name in names]


@contextmanager
def _running(argv: Sequence[Any], **environment: str) -> Iterator[int]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(argv, env=ENVIRONMENT | environment, stdout=quiet, stderr=quiet) as child:
        try:
            yield child.pid
        finally:
            child.kill()


@contextmanager
def _daemon(folder: Path, limit_c: float | None) -> Iterator[int]:
    config, notices = folder / "config.yaml", folder / "notify.sock"
    config.write_text(f"limit_c: {limit_c or ''}\nlisten: 127.0.0.1:0\n")
    argv = [sys.executable, "-m", "thermald_rl", "run", "--config", config]
    argv += ["--root", folder / "root", "--run-dir", folder / "run"]
    argv += ["--state-dir", folder / "state"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(notices))
        systemd.settimeout(PATIENCE_S)
        with _running(argv, NOTIFY_SOCKET=str(notices), WATCHDOG_USEC="30000000") as pid:
            while systemd.recv(100) != b"READY=1":
                pass
            yield pid


def _scrape_steps(address: str) -> float:
    connection = HTTPConnection(address, timeout=PATIENCE_S)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()
    connection.close()
    return float(re.findall(r"loop_duration_seconds_count (\S+)", page)[0])


def _cpu_s(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3)


SLOW_TABLES = (overhead,)
