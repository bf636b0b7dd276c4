"""Each case runs in a process of its own, since a drop is for good."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import CHECKOUT, ENVIRONMENT, Daemon

SETPCAP, SYS_ADMIN, PERFMON = (1 << bit for bit in (8, 21, 38))
WIDE = SETPCAP | SYS_ADMIN | PERFMON


def sets(status):
    lines = (line.split() for line in status.splitlines() if line.startswith("Cap"))
    return {name: int(mask, 16) for name, mask in lines}


HELD = sets(Path("/proc/self/status").read_text())["CapEff:"]
needs_them = pytest.mark.skipif(HELD & WIDE != WIDE, reason="needs the capabilities that it drops")


@needs_them
def test_no_thread_of_the_daemon_keeps_them(tmp_path):
    with Daemon(tmp_path) as daemon:
        tasks = list(Path(f"/proc/{daemon.process.pid}/task").iterdir())
        kept = [sets((task / "status").read_text()) for task in tasks[:4]]
    assert len(kept) == 4
    for own in kept:
        assert not any(mask & WIDE for mask in own.values()) and own["CapEff:"] == HELD & ~WIDE


@needs_them
def test_open_counters_go_on_counting_and_an_exec_regains_nothing():
    program = """
import os, time
from thermald_rl.linux import capabilities, perf
cpus = sorted(os.sched_getaffinity(0))
counters = perf.Counters(cpus, {"ns": (perf.SOFTWARE, 0)})
problem = counters.problem
capabilities.drop()
counters.follow(cpus)
counters.read()
time.sleep(0.01)
assert problem or counters.read().total["ns"] > 0
os.execvp("cat", ["cat", "/proc/self/status"])
"""
    argv = [sys.executable, "-c", program]
    status = subprocess.check_output(argv, cwd=CHECKOUT, env=ENVIRONMENT, text=True)
    assert not any(mask & WIDE for mask in sets(status).values())


def test_the_daemon_does_not_start_if_it_cannot_drop_them(tmp_path):
    prelude = """
import thermald_rl.linux.capabilities as capabilities
def refuse():
    raise PermissionError(1, "Operation not permitted")
capabilities.drop = refuse
"""
    daemon = Daemon(tmp_path, prelude=prelude)
    daemon.start()
    assert daemon.process.wait() == 1 and "cannot give up CAP_SYS_ADMIN" in daemon.log()
    assert not daemon.run_dir.exists()
