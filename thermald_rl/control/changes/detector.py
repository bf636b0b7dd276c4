"""Announces workload changes. The distance between the windows is worked out off the loop."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from thermald_rl.control.changes.signals import Signals
from thermald_rl.control.executor import ExecutorFactory, InlineExecutor
from thermald_rl.control.parts import Context
from thermald_rl.models.changes import distances
from thermald_rl.models.changes.kliep import Floats, symmetric_kl
from thermald_rl.models.changes.windows import SPAN, window_size
from thermald_rl.records import Machine, Sample

# Faster rows would show a firmware's dithering as changes, so some are skipped.
SHORTEST_ROW_S = 0.045


class Method(NamedTuple):
    distance: Callable[[Floats, int], float]
    threshold: float
    gated: bool = False  # a cheap test may stand in for it where nothing moves


METHODS = {
    "kl": Method(symmetric_kl, 1.7, gated=True),
    "difference": Method(distances.difference, 24.0),
    "manhattan": Method(distances.manhattan, 8.0),
    "euclidean": Method(distances.euclidean, 16.0),
    "chebyshev": Method(distances.chebyshev, 32.0),
}


class ChangeDetector:
    def __init__(
        self,
        machine: Machine,
        method: Method = METHODS["kl"],
        executors: ExecutorFactory = InlineExecutor,
    ) -> None:
        self._method, self._executor = method, executors("change")
        self._signals = Signals(machine, method.gated)
        self._since_row_s = 0.0
        self._epoch = object()  # answers from another epoch are about windows that are gone

    def update(self, sample: Sample, context: Context) -> bool:
        if sample.gap or context.moved:  # a moved thread does the same work in other cycles
            self._restart(keep=0)
        self._since_row_s += context.dt_s
        if context.dt_s > 0 and self._since_row_s >= SHORTEST_ROW_S:
            self._since_row_s = 0.0
            for signal in self._signals.update(sample, context):
                points = signal.windows.points(signal.width)
                self._executor.submit(partial(_judge, self._method, points, self._epoch))
        while epoch := self._executor.poll():
            if epoch is self._epoch:
                # The newest rows came after the change. Only the gate makes sure of two.
                self._restart(keep=2 if self._method.gated else 1)
                return True
        return False

    def _restart(self, keep: int) -> None:
        self._epoch = object()
        for signal in self._signals:
            signal.windows.restart(keep)


def _judge(method: Method, points: Floats, epoch: object) -> object | None:
    threshold = method.threshold * math.sqrt(SPAN / len(points))  # higher while the windows fill
    return epoch if method.distance(points, window_size(len(points))) > threshold else None
