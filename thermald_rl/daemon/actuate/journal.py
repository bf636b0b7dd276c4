"""What the daemon has changed, written down before it changes it, and how to undo it.

The journal only has to outlive the process. Nothing that it holds outlives a boot.
"""

import json
import logging
import os
import stat
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.errors import Failure, InputError
from thermald_rl.linux import affinity
from thermald_rl.linux.affinity import Pin
from thermald_rl.linux.devices import KINDS
from thermald_rl.linux.files import is_real, read_text
from thermald_rl.linux.kind import Control, Original
from thermald_rl.records import EMPTY, policy_name

log = logging.getLogger(__name__)

VERSION = 2
FILE_NAME = "journal.json"
MAX_BYTES = 4 << 20
BLOCK_BYTES = 16 << 10  # the file is padded to this, so that a full disk still has room for it


class Entry(NamedTuple):
    kind: str
    original: Original


class Damaged(Failure):
    """The journal cannot be understood."""


class Undone(NamedTuple):
    done: list[str]
    left: list[str]  # what could not be undone, and why


class Journal:
    """Change `devices` or `pins`, call `save`, and only then change the machine."""

    def __init__(self, root: Path, run_dir: Path) -> None:
        self.root = root
        self.path = run_dir / FILE_NAME
        self.devices: dict[str, Entry] = {}
        self.pins: dict[int, Pin] = {}
        self.errors = 0
        self.unsaved = False
        self._given_back: list[str] = []  # kept here, since a hung file makes `undo` begin again
        self._real_root = os.path.realpath(root)
        self._boot_id = read_text(root / "proc/sys/kernel/random/boot_id") or ""

    def load(self) -> None:
        """Take up what a dead daemon left, if anything."""
        data = self._read()
        if data is None:
            return
        try:
            document = self._upgraded(json.loads(data))
            devices = {name: _entry(**fields) for name, fields in document["devices"].items()}
            pins = [affinity.pin_from_json(fields) for fields in document["threads"]]
            root, boot_id = document["root"], document["boot_id"]
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise Damaged(
                f"{self.path} is damaged ({type(error).__name__}: {error!s:.80}).\n"
                "Check the caps with 'thermald-rl probe', then remove the file."
            ) from None
        if (devices or pins) and root != self._real_root:
            raise InputError(
                f"{self.path} holds changes made under the root {root!r}.\n"
                "Run 'thermald-rl restore' with that --root and this --run-dir."
            )
        if boot_id == self._boot_id:
            self.devices, self.pins = devices, {pin.tid: pin for pin in pins}

    def write(self) -> None:
        """Raises OSError."""
        self.unsaved = True
        document = {
            "version": VERSION,
            "root": self._real_root,
            "boot_id": self._boot_id,
            "devices": {
                name: {"kind": kind, **original._asdict()}
                for name, (kind, original) in self.devices.items()
            },
            "threads": list(self.pins.values()),
        }
        data = json.dumps(document, default=sorted).encode()
        try:
            self._replace(data.ljust(len(data) + -len(data) % BLOCK_BYTES))
        except OSError:
            if not self._overwrite(data):
                self._replace(data)
        self.unsaved = False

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

    def give_back(self, names: Iterable[str], controls: Mapping[str, Control] = EMPTY) -> Undone:
        """Strikes out each device that could be given back. It does not save."""
        undone = Undone(self._given_back, [])
        for name in list(names):
            original, control = self.devices[name].original, controls.get(name)
            try:
                done = control.give_back(original) if control else original.give_back(self.root)
            except OSError as error:
                undone.left.append(f"{original.label} ({error.strerror})")
            else:
                undone.done.append(done)
                del self.devices[name]
        return undone

    def undo(self, controls: Mapping[str, Control] = EMPTY) -> Undone:
        """Put back all that can be. The file goes once nothing is left in it."""
        undone = self.give_back(self.devices, controls)
        if freed := self.release(list(self.pins.values())):
            undone.done.append(f"the affinity of {len(freed)} thread{'s' * (len(freed) > 1)}")
        refused = (tid for tid in self.pins if tid not in freed)
        undone.left.extend(f"the affinity of thread {tid} (not permitted)" for tid in refused)
        if self.devices or self.pins:
            self.save()
        else:
            self._remove()
        return undone

    def release(self, pins: list[Pin]) -> list[int]:
        """Free these threads and their inheritors. Gives the ids that the kernel let go."""
        real = is_real(self.root)
        if real:
            pins = [pin for pin in pins if affinity.give_back(pin)]
            affinity.free_inheritors(pins, spared=self.pins.keys() - {pin.tid for pin in pins})
        for pin in pins:
            if kept := real and affinity.still_narrowed(pin):
                self.pins[pin.tid] = kept
            else:
                del self.pins[pin.tid]
        return [pin.tid for pin in pins]

    def _read(self) -> bytes | None:
        try:
            fd = os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        except (FileNotFoundError, NotADirectoryError):
            return None
        with open(fd, "rb") as file:
            about = os.fstat(fd)
            # Whoever wrote it decides what we write to sysfs, and whose threads we move.
            if about.st_uid not in (0, os.geteuid()) and is_real(self.root):
                raise Failure(f"{self.path} belongs to another user. Remove it if it is not yours.")
            return file.read(MAX_BYTES) if stat.S_ISREG(about.st_mode) else b""

    def _upgraded(self, document: Any) -> Any:
        version = document["version"]
        if version > VERSION:
            raise Failure(
                f"{self.path} has version {version}, and this release reads {VERSION}.\n"
                "Run 'thermald-rl restore' from the newer release, or reboot."
            )
        if version == 1:
            document["devices"] = {
                policy_name(cap["cpus"][0]): {"kind": "cpufreq", **cap} for cap in document["caps"]
            }
        return document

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


def _entry(kind: str, **fields: Any) -> Entry:
    original = KINDS[kind].original(**fields)
    if not original.is_valid():
        raise ValueError(f"a {kind} entry is out of range")
    return Entry(kind, original)
