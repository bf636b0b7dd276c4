"""Announces workload changes. The distance between the windows is worked out off the loop."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from thermald_rl.control.changes.signals import Reading, Signals
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.parts import Context
from thermald_rl.models.changes import distances
from thermald_rl.models.changes.kliep import Floats, symmetric_kl
from thermald_rl.models.changes.windows import OVERLAP, SPAN, Snapshot, Windows, first_new_row
from thermald_rl.records import Machine, Sample

# Faster rows would show a firmware's dithering as changes, so some are skipped.
SHORTEST_ROW_S = 0.045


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
    era: object
    rows_before: int  # how many rows came before the new workload


class ChangeDetector:
    def __init__(
        self,
        machine: Machine,
        method: Method = METHODS["kl"],
        executors: ExecutorFactory = InlineExecutor,
    ) -> None:
        self._method, self._executor = method, executors("change")
        self._signals = Signals(machine)
        self._names: tuple[str, ...] = ()
        self._windows = Windows(0)
        self._rows = self._quiet_until = 0
        self._since_row_s = 0.0
        self._era = object()  # answers from another era are about windows that are gone

    def update(self, sample: Sample, context: Context) -> bool:
        if sample.gap or context.moved:  # a moved thread does the same work in other cycles
            self._keep(0)
        if context.dt_s > 0 and (reading := self._signals.read(sample, context)):
            self._since_row_s += context.dt_s
            if self._since_row_s >= SHORTEST_ROW_S and reading.usable:
                self._add(reading)
        while found := self._executor.poll():
            if found.era is self._era:
                self._keep(self._rows - found.rows_before)
                return True
        return False

    def _add(self, reading: Reading) -> None:
        if reading.names != self._names:
            self._names, self._windows = reading.names, Windows(len(reading.names))
            self._keep(0)
        self._rows += 1
        self._since_row_s = 0.0
        windows, resolution = self._windows, reading.resolution
        if not windows.update(reading.values, reading.clock) or self._rows < self._quiet_until:
            return
        if not self._method.gated or windows.stirred(resolution):
            latest = _Found(self._era, self._rows)
            self._executor.submit(
                partial(_judge, self._method, windows.snapshot(resolution), latest)
            )

    def _keep(self, newest: int) -> None:
        self._windows.keep(newest)
        self._era, self._quiet_until = object(), self._rows + OVERLAP


def _judge(method: Method, snapshot: Snapshot, latest: _Found) -> _Found | None:
    points = snapshot.points()
    # Windows that are still filling must differ more.
    if method.distance(points, snapshot.size) <= method.threshold * math.sqrt(SPAN / len(points)):
        return None
    return _Found(latest.era, latest.rows_before - len(points) + first_new_row(points))
