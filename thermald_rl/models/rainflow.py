"""Rainflow counting (ASTM E1049), one reading at a time and in bounded memory."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

MAX_OPEN = 256  # reversals kept open; only an ever-narrowing oscillation reaches it


class Cycle(NamedTuple):
    swing: float
    peak: float
    weight: float  # 1 for a whole cycle, 0.5 for a half


def _cycle(a: float, b: float, weight: float) -> Cycle:
    return Cycle(abs(a - b), max(a, b), weight)


class Rainflow:
    def __init__(self, gate: float = 0.0) -> None:
        """Turns of `gate` or less are ignored."""
        self._gate = gate
        # Open reversals. The last is the running extreme, and may still move.
        self._points: list[float] = []

    def update(self, x: float) -> Sequence[Cycle]:
        """The cycles that this reading closes."""
        points = self._points
        if len(points) >= 2 and (x - points[-1]) * (points[-1] - points[-2]) > 0:
            points[-1] = x
        elif not points or abs(x - points[-1]) > self._gate:
            points.append(x)
        else:
            return ()
        closed = []
        while len(points) >= 3 and abs(x - points[-2]) >= abs(points[-2] - points[-3]):
            if len(points) == 3:
                closed.append(_cycle(points.pop(0), points[0], 0.5))
            else:
                closed.append(_cycle(points[-3], points[-2], 1.0))
                del points[-3:-1]
        if len(points) > MAX_OPEN:
            closed.append(_cycle(points.pop(0), points[0], 0.5))
        return closed

    def residue(self) -> list[Cycle]:
        """The half cycles still open."""
        return [_cycle(a, b, 0.5) for a, b in pairwise(self._points)]
