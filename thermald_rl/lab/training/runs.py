"""Traces held in memory, with each row given to training, validation or the test."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Sample

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

MAX_ROWS = 100_000  # of all traces together: about 150 MB, and far more than the network can use
MAX_WATTS = 1e9  # past any machine room; larger readings are faults
GLITCH = 100  # times the 99th percentile: one such reading would set every scale
MIN_BLOCK_ROWS = 30  # three times the longer horizon


class Role(IntEnum):
    TRAIN = 0
    VALIDATE = 1
    TEST = 2
    UNUSED = 3


# Contiguous blocks take these roles in turn, so that every role sees each stretch of a recording.
WITH_TEST = tuple(map(Role, (0, 0, 1, 0, 0, 2, 0)))
WITHOUT_TEST = tuple(map(Role, (0, 0, 1, 0, 0)))
ROUNDS = 4  # of that pattern, in a long trace


@dataclass
class Run:
    """The rows of one trace that have a power reading."""

    name: str
    machine: Machine
    samples: list[Sample]
    power_w: Array
    dt_s: Array  # 0 at the first row, and after a gap
    roles: NDArray[np.int64]

    @property
    def period_s(self) -> float:
        return float(np.median(self.dt_s[self.dt_s > 0]))

    def rows(self) -> Iterable[tuple[Sample, float, float]]:
        """What a forecaster's `update` takes."""
        return zip(self.samples, self.power_w.tolist(), self.dt_s.tolist(), strict=True)

    def split(self, pattern: tuple[Role, ...]) -> None:
        rows = len(self.samples)
        block = max(MIN_BLOCK_ROWS, -(-rows // (ROUNDS * len(pattern))))
        self.roles = np.array(pattern)[np.arange(rows) // block % len(pattern)]

    def mean_ahead_w(self, horizon: int, role: Role) -> Array:
        """At row k, the mean power of the next rows. NaN unless all have `role`, with no gap."""
        usable = np.where((self.roles == role) & (self.dt_s > 0), self.power_w, np.nan)
        ahead = np.concatenate([usable[1:], np.full(horizon, np.nan)])
        means: Array = np.lib.stride_tricks.sliding_window_view(ahead, horizon).mean(axis=1)
        return means


def collect(name: str, machine: Machine, samples: Iterable[Sample], rows: int = MAX_ROWS) -> Run:
    """The first `rows` readings of the followed rails, all given to the test."""
    rails = [rail.name for rail in machine.rails if rail.followed]
    if not rails:
        raise InputError(
            f"{name} has no power column to forecast.\n"
            "Record on a board with a power sensor, or name the column with --map."
        )
    kept = list(islice(_powered(samples, rails), rows))
    if usual_w := np.percentile([0.0, *(power_w for _, power_w, _ in kept)], 99):
        kept = [row for row in kept if row[1] <= GLITCH * usual_w]
    if not any(dt_s for _, _, dt_s in kept):
        raise InputError(
            f"{name} has no two power readings in a row.\nTrain on a longer or denser recording."
        )
    powered, power_w, dt_s = zip(*kept, strict=True)
    roles = np.full(len(kept), Role.TEST)
    return Run(name, machine, list(powered), np.array(power_w), np.array(dt_s), roles)


def _powered(samples: Iterable[Sample], rails: list[str]) -> Iterable[tuple[Sample, float, float]]:
    last_s = None
    for sample in samples:
        if sample.gap:
            last_s = None
        power_w = sum(sample.power_w.get(rail, np.nan) for rail in rails)
        if 0 <= power_w <= MAX_WATTS:
            yield sample, power_w, 0.0 if last_s is None else sample.time_s - last_s
            last_s = sample.time_s
