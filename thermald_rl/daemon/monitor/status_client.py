"""Asks a running daemon for its status. Light: `status` loads neither numpy nor the daemon."""

import json
import socket
from pathlib import Path
from typing import Any

from thermald_rl.daemon.paths import STATUS_SOCKET, run_dirs_to_try, socket_address
from thermald_rl.errors import Failure
from thermald_rl.text import printable

PATIENCE_S = 5.0
MAX_ANSWER_BYTES = 4 << 20


def fetch(run_dir: Path | None) -> dict[str, Any]:
    """Raises Failure where no daemon answers."""
    run_dirs = run_dirs_to_try(run_dir)
    for candidate in run_dirs:
        try:
            return _parse(_ask(candidate / STATUS_SOCKET))
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            continue
        except (OSError, ValueError) as error:
            why = "it does not answer" if isinstance(error, TimeoutError) else error
            raise Failure(
                f"cannot get the status of the daemon in {printable(candidate)}: {printable(why)}."
                "\nSee its log ('journalctl -u thermald-rl' if it is the service)."
            ) from None
    raise Failure(_absence(run_dirs))


def _ask(path: Path) -> bytes:
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM) as connection:
        connection.settimeout(PATIENCE_S)
        with socket_address(path) as address:
            connection.connect(address)
        connection.sendall(b"GET /status HTTP/1.0\r\n\r\n")
        with connection.makefile("rb") as answer:
            return answer.read(MAX_ANSWER_BYTES)


def _parse(answer: bytes) -> dict[str, Any]:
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
