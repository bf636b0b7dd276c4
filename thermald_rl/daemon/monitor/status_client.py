"""Asks a running daemon for its status. Light: `status` loads neither numpy nor the daemon."""

import json
import socket
import time
from pathlib import Path
from typing import Any

from thermald_rl.daemon.paths import STATUS_SOCKET, run_dirs_to_try, socket_address
from thermald_rl.errors import Failure
from thermald_rl.text import printable

PATIENCE_S = 5.0
MAX_ANSWER_BYTES = 1 << 20


def fetch(run_dir: Path | None, timeout_s: float = PATIENCE_S) -> dict[str, Any]:
    """Raises Failure where no daemon answers."""
    run_dirs = run_dirs_to_try(run_dir)
    for candidate in run_dirs:
        try:
            return _ask(candidate / STATUS_SOCKET, timeout_s)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            continue
        except (OSError, ValueError) as error:
            silent = isinstance(error, TimeoutError | BlockingIOError)
            why = "it does not answer" if silent else error
            raise Failure(
                f"cannot get the status of the daemon in {printable(candidate)}: {printable(why)}."
                "\nSee its log ('journalctl -u thermald-rl' if it is the service)."
            ) from None
    raise Failure(_absence(run_dirs))


def _ask(path: Path, timeout_s: float) -> dict[str, Any]:
    deadline_s = time.monotonic() + timeout_s
    with socket.socket(socket.AF_UNIX) as connection, socket_address(path) as address:
        connection.settimeout(timeout_s)
        connection.connect(address)
        connection.sendall(b"GET /status HTTP/1.0\r\n\r\n", socket.MSG_NOSIGNAL)
        answer = b""
        while data := connection.recv(MAX_ANSWER_BYTES - len(answer)):
            answer += data
            connection.settimeout(max(deadline_s - time.monotonic(), 0))
    head, _, body = answer.partition(b"\r\n\r\n")
    if not head.startswith(b"HTTP/1.1 200 "):
        raise ValueError(body.decode(errors="replace").strip() or "it hung up")
    document: dict[str, Any] = json.loads(body)
    return document


def _absence(run_dirs: list[Path]) -> str:
    for run_dir in run_dirs:
        if (run_dir / STATUS_SOCKET).is_socket():
            return (
                f"no daemon is running: the one in {printable(run_dir)} was killed.\n"
                "Start it again, or undo any caps that it left with 'thermald-rl restore'."
            )
    return (
        f"no daemon is running in {' or '.join(map(printable, run_dirs))}.\n"
        "Start one ('systemctl start thermald-rl', or 'thermald-rl run'), or give its --run-dir."
    )
