"""`thermald-rl run` as a child process, with all its files in one folder."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from thermald_rl.errors import Failure
from thermald_rl.lab.children import end_with_parent
from thermald_rl.text import printable

PATIENCE_S = 60.0  # a slow board takes a while to import numpy
POLL_S = 0.1
_PACKAGES = Path(__file__).parents[3]

Status = dict[str, Any]
Fetch = Callable[[Path], Status]  # from a run directory; raises Failure where no daemon answers


class ChildDaemon:
    """Runs inside `with`, which waits until it answers."""

    def __init__(self, folder: Path, limit_c: float, fetch: Fetch) -> None:
        self.root, self._run_dir = folder / "root", folder / "run"
        self.frames_socket = self._run_dir / "frames.sock"
        self._log, self._fetch = folder / "log", fetch
        config = folder / "config.yaml"  # so that this machine's own is not read
        config.write_text(f'limit_c: {limit_c}\nlisten: "off"\n')
        self._argv: list[str | Path] = [
            *(sys.executable, "-m", "thermald_rl", "run", "--root", self.root),
            *("--config", config, "--run-dir", self._run_dir, "--state-dir", folder / "state"),
        ]

    def __enter__(self) -> "ChildDaemon":
        environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                self._argv,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=_PACKAGES,  # so that it is this very copy, installed or not
                env=environment,
                preexec_fn=end_with_parent,
            )
        try:
            self._await_answer()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def status(self) -> Status:
        self._check_alive()
        return self._fetch(self._run_dir)

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            lines = self._log.read_text(errors="replace").splitlines() or ["nothing"]
            raise Failure(
                f"the daemon ended with status {status}.\nIt said: {printable(lines[-1])}"
            )

    def _await_answer(self) -> None:
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            self._check_alive()
            try:
                self._fetch(self._run_dir)
                return
            except Failure:
                if time.monotonic() > deadline_s:
                    raise Failure(f"the daemon did not start within {PATIENCE_S:g} s.") from None
                time.sleep(POLL_S)
