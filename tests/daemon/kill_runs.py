"""Kills the daemon at random moments, and prints what each kill left. Run by test_kills.py.

Each daemon is a fork that runs the real command, so the kills land in its work, not its imports.
"""

import contextlib
import io
import json
import os
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import thermald_rl.daemon.service  # noqa: F401
from tests.support.daemon import StillBoard
from tests.support.waiting import wait_for
from thermald_rl.cli.main import main
from thermald_rl.daemon import state
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings


class Trial:
    def __init__(self, folder):
        self.board = StillBoard(folder / "root", celsius=70)
        self.board.cap_files[1].write_text("1608000\n")  # an administrator's
        self.first = self.board.contents()
        self.first_khz = self.board.caps_khz()
        self.identity = Source(self.board.root, Settings()).machine.identity
        self.socket, self.state = folder / "run/status.sock", folder / "state/state.json"
        self.places = ["--root", str(self.board.root), "--run-dir", str(folder / "run")]
        self.flags = ["--state-dir", str(folder / "state"), "--config", os.devnull]

    def start(self):
        self.socket.unlink(missing_ok=True)
        if pid := os.fork():
            return pid
        try:
            main(["run", *self.places, *self.flags, "--limit", "60", "--listen", "off"])
        finally:
            os._exit(0)

    def wait_until_up(self, pid, or_cpu_s=1e9):
        """The CPU time that it has used by then. Unlike wall time, load does not stretch it."""

        def used_s():
            return time.clock_gettime(~pid << 3 | 2)  # clock_getcpuclockid(3)

        wait_for(lambda: self.socket.exists() or used_s() >= or_cpu_s, every_s=0.0002)
        return used_s()

    def kill(self, pid):
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        if self.state.exists():
            state.decode(self.state.read_bytes(), {self.identity})

    def restore(self):
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(["restore", *self.places]) == 0
        assert self.board.contents() == self.first, self.board.caps_khz()


def run(folder, kills):
    trial, draw, seen = Trial(folder), random.Random(0), Counter()
    start_s = trial.wait_until_up(pid := trial.start())
    trial.kill(pid)
    trial.restore()
    for _ in range(kills):
        pid, moment = trial.start(), draw.choice(["starting", "running", "stopping"])
        if moment == "starting":
            trial.wait_until_up(pid, or_cpu_s=draw.uniform(0, start_s))
        else:
            trial.wait_until_up(pid)
            time.sleep(draw.uniform(0, 0.3) ** 2 * 3)
        if moment == "stopping":
            os.kill(pid, signal.SIGTERM)
            time.sleep(draw.uniform(0, 0.1) ** 2)
        trial.kill(pid)
        seen[moment] += 1
        seen["left caps"] += trial.board.caps_khz() != trial.first_khz
        if draw.random() < 0.6:  # otherwise the next daemon takes over
            trial.restore()
    trial.restore()
    seen["set aside"] = len(list(trial.state.parent.glob("state.json.damaged")))
    return seen


if __name__ == "__main__":
    print(json.dumps(run(Path(sys.argv[1]), int(sys.argv[2]))))
