"""Unix sockets in the run directory."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from thermald_rl.daemon.paths import socket_address


def bind_unix(path: Path, kind: socket.SocketKind, mode: int) -> socket.socket:
    """Bind in place of whatever a dead daemon left. The caller holds the instance lock."""
    bound = socket.socket(socket.AF_UNIX, kind)
    try:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        os.fchmod(bound.fileno(), 0o600)  # the file takes this mode, so it is never too open
        path.unlink(missing_ok=True)
        with socket_address(path) as address:
            bound.bind(address)
        if kind == socket.SOCK_STREAM:
            bound.listen()
        path.chmod(mode)
    except OSError:
        bound.close()
        raise
    return bound


def remove_socket(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
