"""Plain files that stand for the kernel's attributes."""

import os
import time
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


def _request_khz(text: bytes) -> int | None:
    """As the kernel takes it: cut to a signed 32 bits, in which -1 means no limit."""
    khz = int(text) % 2**32 if text.isdigit() else 2**31
    return khz if khz < 2**31 or khz == 2**32 - 1 else None


class _Copy:
    """One inode that is, or lately was, at the limit file's path."""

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


class LimitFile:
    """`scaling_max_freq`: it takes a request, and reads back as the limit in force.

    Rewriting it in place could erase a write that landed just before. So a new file takes its
    place, and the old one is watched for a while yet.
    """

    def __init__(self, path: Path, request_khz: int) -> None:
        self.request_khz = request_khz
        self._path = path
        self._copies = [_Copy(path)]

    def poll(self) -> int:
        """The latest request. What the kernel would refuse is ignored."""
        # Newest first: by the time a later write shows, an earlier one does too.
        texts = [copy.written() for copy in reversed(self._copies)]
        self.request_khz = next(
            (khz for khz in map(_request_khz, texts) if khz is not None), self.request_khz
        )
        while (replaced_s := self._copies[0].replaced_s) is not None:
            if time.monotonic() < replaced_s + WRITER_GRACE_S:
                break
            os.close(self._copies.pop(0).fd)
        return self.request_khz

    def show(self, khz: int) -> None:
        shown = self._copies[-1].seen[1]
        if shown in (b"", b"%d" % khz):  # empty: a writer is half way
            return
        fresh = self._path.with_name(f".{self._path.name}")
        with suppress(FileNotFoundError):  # the policy was removed
            mode = self._path.stat().st_mode
            fresh.write_text(f"{khz}\n")
            fresh.chmod(mode)
            os.utime(fresh, (0, 0))  # so that writing the very value shown is noticed too
            self._copies[-1].replaced_s = time.monotonic()
            self._copies.append(_Copy(fresh))
            fresh.replace(self._path)

    def close(self) -> None:
        while self._copies:
            os.close(self._copies.pop().fd)
