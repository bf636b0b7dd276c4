"""Power meters, in watts, whichever interface they are read through."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import Attribute, NameTag

MAX_POWER_W = 2000.0  # more is a counter that was reset, or a driver's error value

Reader = Callable[[float], float | None]


class PowerFile(NamedTuple):
    """Where a rail was found."""

    name: str
    paths: tuple[Path, ...]  # their values multiply
    tag: NameTag  # holds the chip's name
    scale: float  # to watts, or to joules
    wraps_at: int | None = None  # set for an energy counter; 0 if its range is not known

    @property
    def kind(self) -> str:
        return self.tag[1]

    def open(self) -> Reader:
        return _Meter(self) if self.wraps_at is None else _EnergyMeter(self, self.wraps_at)


def _believable(watts: float) -> float | None:
    return watts if 0 <= watts <= MAX_POWER_W else None


class _Meter:
    def __init__(self, file: PowerFile) -> None:
        self._factors = [Attribute(path, file.tag) for path in file.paths]
        self._scale = file.scale

    def __call__(self, now_s: float) -> float | None:
        try:
            return _believable(self._scale * math.prod(int(f.read()) for f in self._factors))
        except (OSError, ValueError):
            return None


class _EnergyMeter:
    """Differentiates a counter that wraps."""

    def __init__(self, file: PowerFile, wraps_at: int) -> None:
        self._counter = Attribute(file.paths[0], file.tag)
        self._scale = file.scale
        self._wraps_at = wraps_at
        self._last: tuple[float, int] | None = None

    def __call__(self, now_s: float) -> float | None:
        count, last = self._counter.number(), self._last
        if count is None or (last and count == last[1]):
            return None
        self._last = (now_s, count)
        if last is None or now_s <= last[0]:
            return None
        used = count - last[1] + (self._wraps_at if count < last[1] else 0)
        return _believable(self._scale * used / (now_s - last[0]))
