"""Tell the daemon about an application's frames, so that it runs just fast enough for them.

    reporter = FrameReporter("player", target_fps=30)
    while playing:
        with reporter.timed():
            draw()
        wait_for_next_frame()

Reporting never blocks and never raises. While the daemon is away, frames are dropped.

`time_to_limit_s()` tells how long the present load can go on before it is slowed.
"""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.daemon.paths import FRAMES_SOCKET, run_dirs_to_try, socket_address
from thermald_rl.errors import Failure

__all__ = ["FrameReporter", "time_to_limit_s"]

_RETRY_S = 1.0  # between attempts to find an absent daemon
_MAX_NAME_CHARS = 64


def time_to_limit_s(
    run_dir: str | os.PathLike[str] | None = None, *, timeout_s: float = 0.25
) -> float | None:
    """The seconds for which the present load can go on before a limit costs it speed.

    It is 0 while one does. It is None when that is never or is not known, and when no daemon
    answers within `timeout_s`. Ask about once a second, and not for each frame.
    """
    try:
        return fetch(None if run_dir is None else Path(run_dir), timeout_s).get("time_to_limit_s")
    except Failure:
        return None


class FrameReporter:
    """Reports the frames of one application.

    `place` lets the daemon move this process's threads between CPUs. `child` names a child
    process that does the work in this one's stead. `run_dir` is the daemon's `--run-dir`, if any.
    """

    def __init__(
        self,
        name: str,
        target_fps: float,
        *,
        place: bool = False,
        child: int | None = None,
        run_dir: str | os.PathLike[str] | None = None,
    ) -> None:
        self.target_fps = target_fps  # may be changed between frames
        word = "".join(c if c.isprintable() and c != " " else "_" for c in str(name))
        self._fields = f"name={word[:_MAX_NAME_CHARS]}"
        self._fields += " place=1" if place else ""
        self._fields += f" child={child}" if child is not None else ""
        self._run_dir = run_dir
        self._socket: socket.socket | None = None
        self._retry_at_s = 0.0

    def frame(self, busy_s: float | None = None) -> bool:
        """Report a frame that took `busy_s` seconds of work. False: it was dropped."""
        try:
            text = f"{self._fields} target={float(self.target_fps):.6g}"
            if busy_s is not None:
                text += f" busy={float(busy_s):.6g}"
        except (TypeError, ValueError, OverflowError):
            return False
        connection = self._socket or self._connect()
        if connection is None:
            return False
        try:
            connection.send(text.encode(), socket.MSG_NOSIGNAL)
        except BlockingIOError:
            return False
        except OSError:
            self.close()  # the daemon left; a later frame looks for its successor
            return False
        return True

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Report the enclosed work as one frame, unless it raises."""
        started_s = time.perf_counter()
        yield
        self.frame(time.perf_counter() - started_s)

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection is not None:
            with suppress(OSError):
                connection.close()

    def _connect(self) -> socket.socket | None:
        now_s = time.monotonic()
        if now_s < self._retry_at_s:
            return None
        with suppress(TypeError, ValueError):  # not a path
            for run_dir in run_dirs_to_try(self._run_dir):
                try:
                    connection = self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
                    connection.setblocking(False)
                    with socket_address(run_dir / FRAMES_SOCKET) as address:
                        connection.connect(address)
                except OSError:
                    self.close()
                else:
                    return connection
        self.close()
        self._retry_at_s = now_s + _RETRY_S
        return None
