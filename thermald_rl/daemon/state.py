"""Learned state on disk: versioned, checksummed, tied to one board, and replaced atomically."""

import json
import logging
import os
import re
import stat
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from thermald_rl.control.parts import State
from thermald_rl.records import Device, Machine

log = logging.getLogger(__name__)

VERSION = 2
FILE_NAME = "state.json"
MAX_BYTES = 4 << 20


class Unfit(Exception):
    """With a `suffix` the file is set aside under it, and with none it is left alone."""

    def __init__(self, why: str, suffix: str | None = "damaged") -> None:
        super().__init__(why)
        self.suffix = suffix


def encode(state: State, machine: Machine) -> bytes:
    devices = [device._asdict() for device in machine.devices]
    loose = json.dumps({**state, "devices": devices}, default=float)  # numpy's floats too
    learned = json.dumps(json.loads(loose, parse_constant=lambda _: None))  # JSON has no NaN
    head = {"version": VERSION, "identity": machine.identity, "crc32": zlib.crc32(learned.encode())}
    return f'{json.dumps(head)[:-1]}, "learned": {learned}}}\n'.encode()


def decode(
    data: bytes, identities: Collection[str], whole: bool = True
) -> tuple[State, list[Device]]:
    """What was learned, and of which devices. `whole`: every CPU is online. Raises only Unfit."""
    try:
        text = data.decode()
        document = json.loads(text)
        version = document["version"]
        if version > VERSION:
            raise Unfit(f"has version {version}, and this release reads {VERSION}", None)
        # The checksum is of `learned` as it stands in the file: a flipped digit is still good JSON.
        rest = re.split(r'"learned"\s*:\s*', text, maxsplit=1)[1]
        state, end = json.JSONDecoder().raw_decode(rest)
        if version < 1 or zlib.crc32(rest[:end].encode()) != document["crc32"]:
            raise Unfit("is damaged")
        if document["identity"] not in identities:
            if version == 1 and not whole:  # its identity is of the clusters that were online
                raise Unfit("cannot be matched to this board while CPUs are offline", None)
            raise Unfit("is from another board", "foreign")
        devices = [Device(**fields) for fields in state.pop("devices", ())]
        return state, [d._replace(levels=tuple(d.levels), cpus=tuple(d.cpus)) for d in devices]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise Unfit("is damaged") from None


class StateStore:
    """No fault of the disk or the file leaves it as an exception."""

    def __init__(self, directory: Path, read_only: bool = False) -> None:
        self.path = directory / FILE_NAME
        self.writable = not read_only
        self.errors = 0
        self._failing = False

    def load(self, identities: Collection[str], whole: bool = True) -> tuple[State, list[Device]]:
        try:
            return decode(self._read(), identities, whole)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self._reject(Unfit(f"cannot be read ({error.strerror})", None))
        except Unfit as unfit:
            self._reject(unfit)
        return {}, []

    def save(self, state: State, machine: Machine) -> None:
        if not self.writable:
            return
        try:
            self._replace(encode(state, machine))
        except Exception as error:  # a part's dump may be anything
            self.errors += 1
            if not self._failing:
                why = error.strerror if isinstance(error, OSError) else error
                log.warning("cannot save learned state to %s: %s; control goes on", self.path, why)
            self._failing = True
        else:
            self._failing = False

    def _read(self) -> bytes:
        fd = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            about = os.fstat(fd)
            if not stat.S_ISREG(about.st_mode) or about.st_size > MAX_BYTES:
                raise Unfit(f"is not a file of at most {MAX_BYTES >> 20} MB")
            return os.read(fd, about.st_size)
        finally:
            os.close(fd)

    def _reject(self, unfit: Unfit) -> None:
        if unfit.suffix and self.writable:
            aside = self.path.with_name(f"{FILE_NAME}.{unfit.suffix}")
            with suppress(OSError):
                self.path.replace(aside)
                log.warning("%s %s; set aside as %s, learning afresh", self.path, unfit, aside.name)
                return
        self.writable = False
        log.warning("%s %s; it is left alone, and this run saves nothing", self.path, unfit)

    def _replace(self, data: bytes) -> None:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES >> 20} MB")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_name(f"{FILE_NAME}.new")  # one name, so that kills leave no pile
        try:
            draft.unlink(missing_ok=True)
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the new name on no data
            draft.replace(self.path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise
