"""Imports prometheus_client without OpenSSL, which would take a tenth of the daemon's memory.

The library imports `ssl` for its own server and push gateway, and the daemon uses neither.
"""

import importlib
import sys
from contextlib import suppress
from types import ModuleType


class _Placeholder(ModuleType):
    def __getattr__(self, name: str) -> type:
        if name.startswith("__"):
            raise AttributeError(name)
        return object  # it only stands in annotations and defaults


def import_prometheus_client() -> None:
    """Call before anything else imports it. If this fails, the ordinary import follows."""
    if "ssl" in sys.modules or "hashlib" in sys.modules:
        return
    # Without `_hashlib`, hashlib uses Python's own functions.
    sys.modules.update({"ssl": _Placeholder("ssl"), "_hashlib": None})  # type: ignore[dict-item]
    try:
        with suppress(Exception):
            importlib.import_module("prometheus_client")
    finally:
        del sys.modules["ssl"], sys.modules["_hashlib"]
