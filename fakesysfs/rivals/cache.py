"""Keeps what tuning found, in the user's cache directory. Losing it only costs time."""

import functools
import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, get_type_hints

from fakesysfs.schema import from_data, to_data

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")
_PACKAGE = Path(__file__).parents[1]


def cache_dir() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "thermald-rl", "tuning")


@functools.cache
def _code() -> bytes:
    paths = sorted(_PACKAGE.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def cached(tune: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """An entry's name is a digest of the arguments and the simulator's code, so none is stale."""

    @functools.wraps(tune)
    def look_up(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Found:
        given = json.dumps([args, kwargs], default=_digest).encode()
        path = cache_dir() / f"{tune.__name__}-{hashlib.sha256(_code() + given).hexdigest()[:32]}"
        found: Found
        with suppress(OSError, ValueError):
            found = from_data(json.loads(path.read_bytes()), get_type_hints(tune)["return"])
            return found
        found = tune(*args, **kwargs)
        with suppress(OSError):  # a torn file does not decode, and is found again
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(to_data(found)))
        return found

    return look_up
