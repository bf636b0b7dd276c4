"""One daemon for each run directory, and one that acts for each board."""

import fcntl
import os
import time
from pathlib import Path

from thermald_rl.daemon.paths import SYSTEM_RUN_DIR, make_run_dir
from thermald_rl.errors import Failure
from thermald_rl.linux.files import is_real

# Only root can open it, so no other user can keep the daemon from starting.
MACHINE_LOCK = SYSTEM_RUN_DIR / "machine.lock"
PATIENCE_S = 0.5  # enough for a `restore`, or for a killed daemon to let go
RETRY_S = 0.02


class InstanceLock:
    """The kernel drops these locks with the process, so none is ever stale."""

    def __init__(self, root: Path, run_dir: Path, dry_run: bool) -> None:
        self._root = root
        self._run_dir = run_dir
        self._dry_run = dry_run
        self._fds: list[int] = []

    def __enter__(self) -> "InstanceLock":
        try:
            self._lock_run_dir()
            if not self._dry_run:
                self._lock_board()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        while self._fds:
            os.close(self._fds.pop())

    def _lock_run_dir(self) -> None:
        make_run_dir(self._run_dir)
        try:
            fd = _open_private(self._run_dir / "daemon.lock")
        except OSError as error:
            raise Failure(
                f"cannot use the run directory {self._run_dir}: {error.strerror}.\n"
                "Run as root, or name a writable directory with --run-dir."
            ) from None
        self._take(fd, f"in {self._run_dir}")

    def _lock_board(self) -> None:
        if not is_real(self._root):
            self._take(os.open(self._root, os.O_RDONLY | os.O_DIRECTORY), f"on {self._root}")
            return
        try:
            make_run_dir(SYSTEM_RUN_DIR)
            fd = _open_private(MACHINE_LOCK)
        except OSError as error:
            raise Failure(f"cannot open {MACHINE_LOCK}: {error.strerror}. Run as root.") from None
        self._take(fd, "on this machine")

    def _take(self, fd: int, where: str) -> None:
        self._fds.append(fd)
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            try:
                return fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline_s:
                    raise Failure(
                        f"another instance is already running {where}.\n"
                        "Stop it first ('systemctl stop thermald-rl' if it is the service)."
                    ) from None
                time.sleep(RETRY_S)


def _open_private(path: Path) -> int:
    return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
