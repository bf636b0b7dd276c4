"""Plain files that stand for the kernel's attributes."""

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# How long a writer may take between opening a file that is then replaced, and writing to it.
WRITER_GRACE_S = 10.0


def create(folder: Path, **files: object) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (folder / name).write_text(f"{value}\n")


def link(path: Path, target: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(os.path.relpath(target, path.parent))


def rewrite(path: Path, text: str) -> None:
    """In place, so that open descriptors see it, and never empty. A removed file stays away."""
    data = f"{text}\n".encode()
    with suppress(FileNotFoundError), open(path, "r+b", buffering=0) as file:
        file.write(data.ljust(os.fstat(file.fileno()).st_size, b"\n"))
        file.truncate(len(data))


def cpufreq_request(text: bytes) -> int | None:
    """As the kernel takes it: cut to a signed 32 bits, in which -1 means no limit."""
    khz = int(text) % 2**32 if text.isdigit() else 2**31
    return khz if khz < 2**31 or khz == 2**32 - 1 else None


def devfreq_request(text: bytes) -> int | None:
    """As the kernel takes it: the digits at its start, so that 6e8 is 6 Hz."""
    digits = re.match(rb"[0-9]+", text)
    return int(digits[0]) if digits else None


def up_to(most: int) -> Callable[[bytes], int | None]:
    return lambda text: int(text) if text.isdigit() and int(text) <= most else None


class _Copy:
    """One inode that is, or lately was, at the control file's path."""

    def __init__(self, path: Path) -> None:
        self.fd = os.open(path, os.O_RDONLY)
        self.seen = self._look()
        self.replaced_s: float | None = None

    def _look(self) -> tuple[int, bytes]:
        return os.fstat(self.fd).st_mtime_ns, os.pread(self.fd, 64, 0).strip()

    def written(self) -> bytes:
        """What was written since the last call, if anything."""
        before, self.seen = self.seen, self._look()
        return self.seen[1] if self.seen != before else b""


class ControlFile:
    """A file such as `scaling_max_freq`: it takes a request, and reads back what is in force.

    Rewriting it in place could erase a write that landed just before. So a new file takes its
    place, and the old one is watched for a while yet.
    """

    def __init__(self, path: Path, parse: Callable[[bytes], int | None], request: int = 0) -> None:
        """`parse` gives None for what the kernel would refuse."""
        self._path, self._parse, self._request = path, parse, request
        self._copies = [_Copy(path)]

    def request(self) -> int:
        """The latest, however old."""
        self.take_write()
        return self._request

    def take_write(self) -> int | None:
        """The request made since the last look, if any."""
        # Newest first: by the time a later write shows, an earlier one does too.
        texts = [copy.written() for copy in reversed(self._copies)]
        written = next((value for value in map(self._parse, texts) if value is not None), None)
        if written is not None:
            self._request = written
        while (replaced_s := self._copies[0].replaced_s) is not None:
            if time.monotonic() < replaced_s + WRITER_GRACE_S:
                break
            os.close(self._copies.pop(0).fd)
        return written

    def show(self, value: int) -> None:
        shown = self._copies[-1].seen[1]
        if shown in (b"", b"%d" % value):  # empty: a writer is half way
            return
        fresh = self._path.with_name(f".{self._path.name}")
        with suppress(FileNotFoundError):  # the device was removed
            mode = self._path.stat().st_mode
            fresh.write_text(f"{value}\n")
            fresh.chmod(mode)
            os.utime(fresh, (0, 0))  # so that writing the very value shown is noticed too
            self._copies[-1].replaced_s = time.monotonic()
            self._copies.append(_Copy(fresh))
            fresh.replace(self._path)

    def close(self) -> None:
        while self._copies:
            os.close(self._copies.pop().fd)
