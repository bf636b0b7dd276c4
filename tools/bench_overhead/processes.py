"""Child processes, and what the kernel has counted of them."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

COMMAND = [sys.executable, "-m", "thermald_rl"]
PATIENCE_S = 60.0
# An installed package has its bytecode, and numpy's import is quickest with one BLAS thread.
ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def running(argv: Sequence[Any], **environment: str) -> Iterator[subprocess.Popen[bytes]]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(argv, env=ENVIRONMENT | environment, stdout=quiet, stderr=quiet) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def daemon(root: Path, folder: Path, limit_c: float | None) -> Iterator[subprocess.Popen[bytes]]:
    """As the service runs it: with a configuration file, state, metrics and the watchdog."""
    config, notices = folder / "config.yaml", folder / "notify.sock"
    config.write_text(f"limit_c: {limit_c or ''}\nlisten: 127.0.0.1:0\n")
    places = ["--root", root, "--run-dir", folder / "run", "--state-dir", folder / "state"]
    notices.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(notices))
        systemd.settimeout(PATIENCE_S)
        argv = [*COMMAND, "run", "--config", config, *places]
        with running(argv, NOTIFY_SOCKET=str(notices), WATCHDOG_USEC="30000000") as child:
            while systemd.recv(100) != b"READY=1":
                pass
            yield child


def cpu_s(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3)


def wakeups(pid: int) -> int:
    """Each time that a thread went to sleep, it had to be woken."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(_field(task / "status", "voluntary_ctxt_switches") for task in tasks)


def peak_mb(pid: int) -> float:
    return _field(Path(f"/proc/{pid}/status"), "VmHWM") * 1024 / 1e6


def _field(status: Path, name: str) -> int:
    return int(status.read_text().partition(f"\n{name}:")[2].split()[0])
