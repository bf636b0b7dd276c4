"""Learned state on disk: versioned, checksummed, tied to one board, and replaced atomically."""

import logging
import os
import stat
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec

from thermald_rl.control.parts import State

log = logging.getLogger(__name__)

VERSION = 1
FILE_NAME = "state.json"
MAX_BYTES = 4 << 20


class _Header(msgspec.Struct):
    version: int


class _Document(_Header):
    identity: str
    crc32: int  # of `learned` as it stands in the file: a flipped digit is still good JSON
    learned: msgspec.Raw


class Unfit(Exception):
    """`kind` is "damaged", "foreign" or "newer"."""

    def __init__(self, kind: str, why: str) -> None:
        super().__init__(why)
        self.kind = kind


def encode(state: State, identity: str) -> bytes:
    learned = msgspec.json.encode(state, enc_hook=float)  # numpy's floats are floats too
    document = _Document(VERSION, identity, zlib.crc32(learned), msgspec.Raw(learned))
    return msgspec.json.encode(document) + b"\n"


def decode(data: bytes, identity: str) -> State:
    """Raises Unfit, and nothing else."""
    try:
        version = msgspec.json.decode(data, type=_Header).version
        if version > VERSION:
            raise Unfit("newer", f"has version {version}, and this release reads {VERSION}")
        document = msgspec.json.decode(data, type=_Document)
        if version < 1 or zlib.crc32(document.learned) != document.crc32:
            raise Unfit("damaged", "is damaged")
        if document.identity != identity:
            raise Unfit("foreign", "is from another board, or other CPUs or steps")
        return msgspec.json.decode(document.learned, type=State)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise Unfit("damaged", "is damaged") from None


class StateStore:
    """No fault of the disk or the file leaves it as an exception."""

    def __init__(self, directory: Path, read_only: bool = False) -> None:
        self.path = directory / FILE_NAME
        self.writable = not read_only
        self.errors = 0
        self._failing = False

    def load(self, identity: str) -> State:
        try:
            return decode(self._read(), identity)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self._leave(f"cannot be read ({error.strerror})")
        except Unfit as unfit:
            if unfit.kind == "newer" or not self.writable:
                self._leave(str(unfit))
            else:
                self._set_aside(unfit)
        return {}

    def save(self, state: State, identity: str) -> None:
        if not self.writable:
            return
        try:
            self._replace(encode(state, identity))
        except (OSError, TypeError, ValueError) as error:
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
            if not stat.S_ISREG(about.st_mode):
                raise Unfit("damaged", "is not a file")
            if about.st_size > MAX_BYTES:
                raise Unfit("damaged", f"is larger than {MAX_BYTES >> 20} MB")
            return os.read(fd, about.st_size)
        finally:
            os.close(fd)

    def _leave(self, why: str) -> None:
        self.writable = False
        log.warning("%s %s; it is left alone, and this run saves nothing", self.path, why)

    def _set_aside(self, unfit: Unfit) -> None:
        aside = self.path.with_name(f"{FILE_NAME}.{unfit.kind}")
        try:
            self.path.replace(aside)
        except OSError:
            self._leave(str(unfit))
        else:
            log.warning("%s %s; set aside as %s, learning afresh", self.path, unfit, aside.name)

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
