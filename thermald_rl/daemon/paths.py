"""Where the daemon keeps its files, and how others find them. Light: the client imports it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from thermald_rl.errors import Failure

SYSTEM_RUN_DIR = Path("/run/thermald-rl")
SYSTEM_STATE_DIR = Path("/var/lib/thermald-rl")
FRAMES_SOCKET = "frames.sock"
STATUS_SOCKET = "status.sock"

MAX_SOCKET_PATH_BYTES = 107  # sockaddr_un.sun_path, less its NUL


def default_run_dir() -> Path:
    """Where a daemon started by this process keeps its sockets, lock and journal."""
    return _from_environment("RUNTIME_DIRECTORY") or _own_run_dir()


def default_state_dir() -> Path:
    if given := _from_environment("STATE_DIRECTORY"):
        return given
    if os.geteuid() == 0:
        return SYSTEM_STATE_DIR
    base = _from_environment("XDG_STATE_HOME") or Path(os.path.expanduser("~/.local/state"))
    return base / "thermald-rl"


def run_dirs_to_try(given: str | os.PathLike[str] | None) -> list[Path]:
    """Where to look for a daemon: the system's first, then this user's own."""
    if given is not None:
        return [Path(given)]
    return list(dict.fromkeys([SYSTEM_RUN_DIR, _own_run_dir()]))


def make_run_dir(path: Path) -> None:
    """Create it. Refuse one in which another user could plant a journal or a socket."""
    try:
        if not path.is_dir():
            path.mkdir(parents=True, exist_ok=True)
            path.chmod(0o755)  # whatever the umask: applications must reach the frame socket
        owners = {path.lstat().st_uid, path.stat().st_uid}
    except OSError as error:
        raise Failure(
            f"cannot create the run directory {path}: {error.strerror}.\n"
            "Name another with --run-dir."
        ) from None
    if not owners <= {0, os.geteuid()}:
        raise Failure(
            f"the run directory {path} belongs to another user.\nName another with --run-dir."
        )


@contextmanager
def socket_address(path: Path) -> Iterator[str]:
    """An address for `bind` or `connect` that reaches `path`, however long that is."""
    if len(os.fsencode(path)) <= MAX_SOCKET_PATH_BYTES:
        yield str(path)
        return
    directory = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)


def _own_run_dir() -> Path:
    if os.geteuid() == 0:
        return SYSTEM_RUN_DIR
    if base := _from_environment("XDG_RUNTIME_DIR"):
        return base / "thermald-rl"
    return Path(f"/tmp/thermald-rl-{os.geteuid()}")


def _from_environment(variable: str) -> Path | None:
    first = os.environ.get(variable, "").split(":")[0]  # systemd joins several with colons
    return Path(first) if first.startswith("/") else None
