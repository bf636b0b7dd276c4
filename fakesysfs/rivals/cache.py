"""Keeps what tuning found, in the user's cache directory. Losing it only costs time."""

import functools
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import ParamSpec, TypeVar, get_type_hints

import msgspec

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")
_PACKAGE = Path(__file__).parents[1]
# All that decides how a given scenario turns out.
_SOURCES = "engine/* rivals/* board outcome plant simulation thermal_zone workload"


def cache_dir() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "thermald-rl", "tuning")


@functools.cache
def _code() -> bytes:
    paths = sorted(path for name in _SOURCES.split() for path in _PACKAGE.glob(f"{name}.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def cached(tune: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """An entry's name is a digest of the arguments and the simulator's code, so none is stale."""

    @functools.wraps(tune)
    def look_up(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        given = msgspec.msgpack.encode([args, kwargs], enc_hook=lambda array: array.tobytes())
        path = cache_dir() / f"{tune.__name__}-{hashlib.sha256(_code() + given).hexdigest()[:32]}"
        found: Found
        with suppress(OSError, msgspec.DecodeError):
            found = msgspec.json.decode(path.read_bytes(), type=get_type_hints(tune)["return"])
            return found
        found = tune(*args, **kwargs)
        with suppress(OSError):  # a torn file does not decode, and is found again
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(msgspec.json.encode(found, enc_hook=float))
        return found

    return look_up
