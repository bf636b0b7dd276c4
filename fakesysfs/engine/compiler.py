"""Compiles the engine with numba, where there is one."""

import functools
import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fakesysfs.engine import cpufreq, devfreq, heat, jobs, loop, scheduler
from fakesysfs.engine.loop import advance


@functools.cache
def compiled_advance() -> Callable[..., None] | None:
    """`loop.advance` in machine code, built at its first call. None without numba."""
    try:
        import numba.extending
    except ImportError:
        return None
    for module in (cpufreq, devfreq, heat, jobs, loop, scheduler):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                # The engine allocates nothing, and counting references would double its time.
                numba.extending.register_jitable(_nrt=False, error_model="numpy")(function)
    sources = sorted(Path(__file__).parent.glob("*.py"))
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sources))

    def entry(until_s: float, *state: Any) -> None:
        # numba's cache watches this file and this closure alone, so the closure holds the rest.
        if checksum >= 0:
            advance(until_s, *state)

    compiled: Callable[..., None]
    try:
        compiled = numba.njit(cache=True)(entry)
    except RuntimeError:  # nowhere to write the cache
        compiled = numba.njit(entry)
    return compiled
