"""Announces workload changes. The distance between the windows is worked out on its own lane."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from thermald_rl.control.changes.signals import Signals
from thermald_rl.control.lanes import InlineLane, LaneFactory
from thermald_rl.control.parts import Context
from thermald_rl.models.changes import distances
from thermald_rl.models.changes.kliep import Floats, symmetric_kl
from thermald_rl.models.changes.windows import SPAN, Snapshot, Windows, first_new_row
from thermald_rl.records import Machine, Sample


class Method(NamedTuple):
    distance: Callable[[Floats, int], float]
    threshold: float
    gated: bool = False  # a cheap test may stand in for it where nothing moves


METHODS = {
    "kl": Method(symmetric_kl, 2.0, gated=True),
    "difference": Method(distances.difference, 8.0),
    "manhattan": Method(distances.manhattan, 3.0),
    "euclidean": Method(distances.euclidean, 5.0),
    "chebyshev": Method(distances.chebyshev, 8.0),
}


class _Found(NamedTuple):
    windows: Windows
    era: int
    first: int  # the number of the first sample of the new workload


class ChangeDetector:
    def __init__(
        self, machine: Machine, method: Method = METHODS["kl"], lanes: LaneFactory = InlineLane
    ) -> None:
        self._method, self._lane = method, lanes("change")
        self._signals = Signals(machine)
        self._names: tuple[str, ...] = ()
        self._windows = Windows(0)
        self._count = self._era = 0

    def update(self, sample: Sample, context: Context) -> bool:
        if sample.gap or context.moved:
            # A moved thread does the same work in other cycles.
            self._keep(0)
        if context.dt_s > 0 and (reading := self._signals.read(sample, context)):
            names, values, resolution, clock = reading
            if math.isfinite(sum(values) + clock) and min(values) >= 0:
                if names != self._names:
                    self._names, self._windows = names, Windows(len(names))
                self._add(values, resolution, clock)
        while found := self._lane.poll():
            if found.windows is self._windows and found.era == self._era:
                self._keep(self._count - found.first)
                return True
        return False

    def _add(self, values: list[float], resolution: float, clock: float) -> None:
        windows = self._windows
        self._count += 1
        if windows.update(values, clock) and (
            not self._method.gated or windows.stirred(resolution)
        ):
            latest = _Found(windows, self._era, self._count)
            self._lane.submit(partial(_judge, self._method, windows.snapshot(resolution), latest))

    def _keep(self, newest: int) -> None:
        self._windows.keep(newest)
        self._era += 1  # answers still on the lane are about windows that are gone


def _judge(method: Method, snapshot: Snapshot, latest: _Found) -> _Found | None:
    points = snapshot.points()
    # Windows that are still filling must differ more.
    if method.distance(points, snapshot.size) <= method.threshold * math.sqrt(SPAN / len(points)):
        return None
    return latest._replace(first=latest.first - len(points) + first_new_row(points))
