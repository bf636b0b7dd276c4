"""Reading and writing the small files of /sys and /proc, or of a plain tree that stands for them.

Another program may be rewriting a plain tree in place, so a file can be empty for an instant.
"""

import errno
import math
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path

from thermald_rl.errors import InputError
from thermald_rl.linux.timeout import guard

PAGE_BYTES = 4096  # no sysfs attribute is longer
NUMBER_BYTES = 64  # more than any has, and few enough digits for a float
MAX_CPUS = 8192  # the kernel's own bound
EMPTY_RETRIES = 3
EMPTY_PAUSE_S = 0.001
STAT_EVERY_S = 0.5  # of a plain file that is rewritten in place; a stat costs more than the read

# Without O_NONBLOCK, a pipe in a file's place would hang the open. sysfs ignores the flag.
_READ_FLAGS = os.O_RDONLY | os.O_NONBLOCK
_GONE = (errno.ENODEV, errno.ENOENT, errno.ENOTDIR, errno.ESPIPE, errno.EISDIR)

# A file that names a device, and the name that it must hold.
NameTag = tuple[Path, str]


def is_real(root: Path) -> bool:
    """Whether `root` is this machine's own, whose processes and counters may be touched."""
    return os.path.realpath(root) == "/"


def check_root(root: Path) -> None:
    if not root.is_dir():
        raise InputError(f"--root {root} is not a directory. Name one that holds sys and proc.")


def _pread(fd: int, size: int) -> bytes:
    data = os.pread(fd, size, 0)
    for _ in range(EMPTY_RETRIES):
        if data:
            break
        time.sleep(EMPTY_PAUSE_S)
        data = os.pread(fd, size, 0)
    return data


def _read_page(path: Path | str) -> bytes:
    fd = os.open(path, _READ_FLAGS)
    try:
        return _pread(fd, PAGE_BYTES)
    finally:
        os.close(fd)


def read_bytes(path: Path | str) -> bytes:
    """Raises OSError."""
    return guard(_read_page, str(path), path)


def read_text(path: Path | str) -> str | None:
    """The file's text, stripped; None if it cannot be read."""
    try:
        return read_bytes(path).decode(errors="replace").strip()
    except OSError:
        return None


def read_int(path: Path) -> int | None:
    try:
        return int((read_text(path) or "")[:NUMBER_BYTES])
    except ValueError:
        return None


def read_name(path: Path) -> str:
    """A name or label, fit for a terminal or a log; empty if there is none."""
    text = (read_text(path) or "").rstrip("\0")[:80]
    return "".join(char if char.isprintable() else "?" for char in text)


def write_int(path: Path, value: int) -> None:
    """Set an existing file to `value`. A plain file is never empty or mixed on the way."""
    guard(_write, str(path), path, b"%d\n" % value, writes=True)


def _write(path: Path, data: bytes) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    try:
        size = os.fstat(fd).st_size
        if len(data) < size < PAGE_BYTES:  # a sysfs attribute claims a whole page
            os.write(fd, data.ljust(size, b"\n"))
            os.ftruncate(fd, len(data))
        else:
            os.write(fd, data)
    finally:
        os.close(fd)


def listing(folder: Path | str) -> list[str]:
    try:
        return guard(os.listdir, str(folder), folder)
    except OSError:
        return []


def numbered(folder: Path, prefix: str, suffix: str = "") -> list[tuple[int, Path]]:
    """The entries named prefix, number, suffix, in the order of their numbers."""
    pattern = re.compile(f"{re.escape(prefix)}([0-9]+){re.escape(suffix)}")
    matches = (pattern.fullmatch(name) for name in listing(folder))
    return sorted((int(match[1]), folder / match[0]) for match in matches if match)


def parse_cpus(text: str | None) -> tuple[int, ...]:
    """The CPUs of a list such as "0-3,6" or "0 1 2"."""
    cpus: set[int] = set()
    for first, last in re.findall(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text or ""):
        cpus.update(range(int(first), min(int(last or first) + 1, MAX_CPUS)))
    return tuple(sorted(cpus))


def format_cpus(cpus: Iterable[int]) -> str:
    runs: list[list[int]] = []
    for cpu in sorted(cpus):
        if runs and runs[-1][1] == cpu - 1:
            runs[-1][1] = cpu
        else:
            runs.append([cpu, cpu])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def unique_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or for the second and later devices that bear it, `name-2` and so on."""
    used = set(taken)
    candidates = (name if n == 1 else f"{name}-{n}" for n in range(1, len(used) + 2))
    return next(candidate for candidate in candidates if candidate not in used)


def tag_holds(tag: NameTag) -> bool:
    return read_name(tag[0]) == tag[1]


class Attribute:
    """A file that is read again and again through one descriptor.

    It is reopened when its device has gone. Numbers get reused, so with a `tag` it opens only
    while the same device is at that path.
    """

    __slots__ = ("_fd", "_inode", "_stat_due_s", "_tag", "losses", "path")

    def __init__(self, path: Path, tag: NameTag | None = None) -> None:
        self._fd = -1
        self._inode: int | None = None  # of a plain file
        self._stat_due_s = 0.0
        self._tag = tag
        self.path = str(path)
        self.losses = 0  # times that its device went, as on a driver reload

    def read(self, size: int = NUMBER_BYTES) -> bytes:
        """The present contents. Raises OSError."""
        return guard(Attribute._read, self.path, self, size)

    def _read(self, size: int) -> bytes:
        if self._fd >= 0:
            try:
                if self._inode is None or self._is_in_place():
                    return os.pread(self._fd, size, 0) or _pread(self._fd, size)
            except OSError as error:
                if error.errno not in _GONE:
                    raise
                self.losses += 1
            self.close()
        if self._tag and not tag_holds(self._tag):
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV), self.path)
        self._fd = os.open(self.path, _READ_FLAGS)
        if not self.path.startswith(("/sys/", "/proc/")):
            self._inode = os.fstat(self._fd).st_ino
        return _pread(self._fd, size)

    def _is_in_place(self) -> bool:
        """A plain file that was deleted or moved would go on giving its last value."""
        if (now_s := time.monotonic()) < self._stat_due_s:
            return True
        if os.stat(self.path).st_ino != self._inode:
            self._stat_due_s = -math.inf  # it may be replaced at every write, so always look
            return False
        if self._stat_due_s > -math.inf:
            self._stat_due_s = now_s + STAT_EVERY_S
        return True

    def number(self, base: int = 10) -> int | None:
        try:
            return int(self.read(), base)
        except (OSError, ValueError):
            return None

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)

    # Closing with the last reference means never closing under a thread that hangs in a read.
    __del__ = close
