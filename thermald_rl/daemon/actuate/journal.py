"""What the daemon has changed, written down before it changes it, and how to undo it.

The journal only has to outlive the process. Caps and affinities do not outlive a boot.
"""

import errno
import logging
import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct

from thermald_rl.errors import Failure, InputError
from thermald_rl.linux import affinity, cpufreq
from thermald_rl.linux.affinity import Pin
from thermald_rl.linux.files import format_cpus, is_real, read_text, write_int

log = logging.getLogger(__name__)

VERSION = 1
FILE_NAME = "journal.json"
MAX_BYTES = 4 << 20
BLOCK_BYTES = 16 << 10  # the file is padded to this, so that a full disk still has room for it

Kilohertz = Annotated[int, Meta(gt=0, le=cpufreq.MAX_KHZ)]


class Cap(Struct, frozen=True):
    """A policy's limits before we wrote to it."""

    cpus: Annotated[tuple[Annotated[int, Meta(ge=0)], ...], Meta(min_length=1)]
    max_khz: Kilohertz
    unlimited: bool  # `max_khz` is the hardware's top, not an administrator's cap
    min_khz: Kilohertz | None = None  # set where an old kernel made us lower the minimum


class _Header(Struct):
    version: int


class _Document(_Header):
    root: str
    boot_id: str
    caps: list[Cap]
    threads: list[Pin]


class Damaged(Failure):
    """The journal cannot be understood."""


class Undone(NamedTuple):
    done: list[str]
    left: list[str]  # what could not be undone, and why


class Journal:
    """Change `caps` or `pins`, call `save`, and only then change the machine."""

    def __init__(self, root: Path, run_dir: Path) -> None:
        self.root = root
        self.path = run_dir / FILE_NAME
        self.caps: dict[int, Cap] = {}
        self.pins: dict[int, Pin] = {}
        self.errors = 0
        self._real_root = os.path.realpath(root)
        self._boot_id = read_text(root / "proc/sys/kernel/random/boot_id") or ""

    def load(self) -> None:
        """Take up what a dead daemon left, if anything."""
        document = self._read()
        if document is None or not (document.caps or document.threads):
            return
        if document.root != self._real_root:
            raise InputError(
                f"{self.path} holds changes made under the root {document.root!r}.\n"
                "Run 'thermald-rl restore' with that --root and this --run-dir."
            )
        if document.boot_id == self._boot_id:
            self.caps = {cap.cpus[0]: cap for cap in document.caps}
            self.pins = {pin.tid: pin for pin in document.threads}

    def write(self) -> None:
        """Raises OSError."""
        caps, pins = list(self.caps.values()), list(self.pins.values())
        data = msgspec.json.encode(_Document(VERSION, self._real_root, self._boot_id, caps, pins))
        try:
            self._replace(data.ljust(len(data) + -len(data) % BLOCK_BYTES))
        except OSError:
            if not self._overwrite(data):
                self._replace(data)

    def save(self) -> bool:
        """Like `write`, but a failure is counted, and logged once."""
        try:
            self.write()
        except OSError as error:
            self.errors += 1
            if self.errors == 1:
                log.error(
                    "cannot write %s: %s; still holding the limit, but a kill would leave caps",
                    self.path,
                    error.strerror,
                )
            return False
        return True

    def undo(self) -> Undone:
        """Put back all that can be. The file goes once nothing is left in it."""
        undone = Undone([], [])
        for cpu, cap in list(self.caps.items()):
            cpus = format_cpus(cap.cpus)
            try:
                put_back(self.root, cap)
            except OSError as error:
                offline = cpufreq.offline_cpus(self.root).issuperset(cap.cpus)
                why = "they are offline" if offline else error.strerror
                undone.left.append(f"the cap on CPUs {cpus} ({why})")
            else:
                undone.done.append(f"CPUs {cpus} to {cap.max_khz // 1000} MHz")
                del self.caps[cpu]
        if freed := self.release(list(self.pins.values())):
            undone.done.append(f"the affinity of {len(freed)} thread{'s' * (len(freed) > 1)}")
        undone.left.extend(f"the affinity of thread {tid} (not permitted)" for tid in self.pins)
        if undone.left:
            self.save()
        else:
            self._remove()
        return undone

    def release(self, pins: list[Pin]) -> list[int]:
        """Free these threads and their heirs. Gives the ids of those that the kernel let go."""
        if is_real(self.root):
            pins = [pin for pin in pins if affinity.give_back(pin)]
            affinity.free_heirs(pins, spared=self.pins.keys() - {pin.tid for pin in pins})
        return [self.pins.pop(pin.tid).tid for pin in pins]

    def _read(self) -> _Document | None:
        try:
            fd = os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except (FileNotFoundError, NotADirectoryError):
            return None
        with open(fd, "rb") as file:
            about = os.fstat(fd)
            # Whoever wrote it decides what we write to sysfs, and whose threads we move.
            if about.st_uid not in (0, os.geteuid()) and is_real(self.root):
                raise Failure(f"{self.path} belongs to another user. Remove it if it is not yours.")
            data = file.read(MAX_BYTES) if stat.S_ISREG(about.st_mode) else b""
        try:
            version = msgspec.json.decode(data, type=_Header).version
            if version > VERSION:
                raise Failure(
                    f"{self.path} has version {version}, and this release reads {VERSION}.\n"
                    "Run 'thermald-rl restore' from the newer release, or reboot."
                )
            return msgspec.json.decode(data, type=_Document)
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            raise Damaged(
                f"{self.path} is damaged ({error}).\n"
                "Check the caps with 'thermald-rl probe', then remove the file."
            ) from None

    def _replace(self, data: bytes) -> None:
        draft = self.path.with_suffix(".new")
        try:
            draft.unlink(missing_ok=True)
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
                file.write(data)
            draft.replace(self.path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise

    def _overwrite(self, data: bytes) -> bool:
        """With no room for a new file, use the blocks that the old one has, in one write."""
        with suppress(OSError):
            fd = os.open(self.path, os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                size = os.fstat(fd).st_size
                return size >= len(data) and os.write(fd, data.ljust(size)) == size
            finally:
                os.close(fd)
        return False

    def _remove(self) -> None:
        try:
            self.path.unlink(missing_ok=True)
        except OSError:
            self.save()


def put_back(root: Path, cap: Cap) -> None:
    """Raises OSError, as it must while the policy's CPUs are offline."""
    folder = cpufreq.folder_of(root, cap.cpus)
    if folder is None:
        if is_real(root) and not cpufreq.offline_cpus(root).issuperset(cap.cpus):
            return  # the driver was unloaded, and the cap went with it
        raise FileNotFoundError(errno.ENOENT, "its scaling_max_freq is missing")
    if cap.unlimited:
        cpufreq.lift_limit(root, folder, cap.max_khz)
    else:
        write_int(folder / "scaling_max_freq", cap.max_khz)
    if cap.min_khz:
        write_int(folder / "scaling_min_freq", cap.min_khz)
