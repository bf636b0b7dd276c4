"""The unmodified daemon as a child process, on a fake board of plain files.

with Daemon(tmp_path, "--limit", "60") as daemon:
    daemon.board.set_celsius(70)
    wait_for(daemon.board.capped)
"""

import os
import shutil
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from fakesysfs.catalog import load_board
from fakesysfs.files import rewrite
from fakesysfs.tree import build_tree
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.errors import Failure

CHECKOUT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "thermald_rl"]
# A child must not talk to the systemd that runs the tests, nor compile the package anew.
_UNSET = ("NOTIFY_SOCKET", "WATCHDOG_", "JOURNAL_STREAM", "PYTHONDONTWRITEBYTECODE")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(_UNSET)}


class StillBoard:
    """A tree that changes only when the test changes it."""

    def __init__(self, root, name="rk3399", celsius=40.0):
        self.root = root
        self.layout = build_tree(load_board(name), root, celsius)
        self.cap_files = [folder / "scaling_max_freq" for folder in self.layout.policies]
        self.top_khz = self.caps_khz()

    def set_celsius(self, celsius):
        for paths in self.layout.sensors:
            for path in paths:
                rewrite(path, str(round(celsius * 1000)))

    def caps_khz(self):
        return [int(path.read_text()) for path in self.cap_files]

    def capped(self):
        return self.caps_khz() != self.top_khz

    def contents(self):
        files = (path for path in self.root.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files}


class Daemon:
    """Runs inside `with`, which waits until it answers. Its files are all under `folder`.

    `board` is a board's name, or anything with a `root`, such as a `LiveBoard`. `prelude` is
    Python that runs in the daemon's process first, to plant a fault. Later flags win.
    """

    def __init__(self, folder, *flags, board="rk3399", config="", prelude=None, env=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.board = StillBoard(folder / "root", board) if isinstance(board, str) else board
        self.run_dir, self.state_dir = folder / "run", folder / "state"
        self.config, self._log = folder / "config.yaml", folder / "log"
        self.config.write_text(config)
        main = "import sys\nfrom thermald_rl.cli.main import main\nsys.exit(main())"
        self.argv = [
            *([sys.executable, "-c", f"{prelude}\n{main}"] if prelude else COMMAND),
            *("run", "--root", self.board.root, "--config", self.config),
            *("--run-dir", self.run_dir, "--state-dir", self.state_dir),
            *(() if "listen:" in config else ("--listen", "127.0.0.1:0")),
            *map(str, flags),
        ]
        self._env = ENVIRONMENT | (env or {})
        self.process = None

    def __enter__(self):
        try:
            self.start()
            wait_for(self._answers)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        if self.process and self.process.poll() is None:
            self.process.kill()
            self.process.wait()
        print(self.log())  # pytest shows it with a failure

    def start(self, stderr=None):
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self.argv, stderr=stderr or log, cwd=CHECKOUT, env=self._env
            )

    def stop(self, number=signal.SIGTERM):
        """Its exit status."""
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def reload(self, config):
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)

    def log(self):
        return self._log.read_text()

    def status(self):
        return fetch(self.run_dir)

    def address(self):
        """HOST:PORT of the metrics."""
        return wait_for(lambda: self.status()["listen"])

    def scrape(self):
        return get(self.address(), "/metrics")

    def metric(self, name, **labels):
        """The sum of the series with these labels; None if there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.scrape())
            for sample in family.samples
            if sample.name == f"thermald_rl_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def _answers(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.status()
        except Failure:
            return None


def get(address, path):
    connection = HTTPConnection(address, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read().decode()
        assert response.status == 200, body
        return body
    finally:
        connection.close()


def run(*argv, **how):
    """`thermald-rl` in a process of its own, to its end."""
    how = {"capture_output": True, "text": True, "cwd": CHECKOUT, "env": ENVIRONMENT} | how
    return subprocess.run([*COMMAND, *map(str, argv)], timeout=PATIENCE_S, **how)


def need(program):
    """Its path. The test is skipped where it is not installed."""
    return shutil.which(program) or pytest.skip(f"{program} is not installed")
