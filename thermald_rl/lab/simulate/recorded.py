"""The load that a recording shows, in a form that any simulated board can run."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.outcome import Floats
from fakesysfs.workload import Workload
from fakesysfs.workloads import SLICE_S, recorded_load
from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Sample
from thermald_rl.text import printable
from thermald_rl.traces.recording import LoadedRecording

OUTLIERS_PERCENT = 1  # at each end, where the recording's own range sets the scale


class RecordedLoad(NamedTuple):
    name: str
    source: str  # the readings that it follows
    time_s: Floats  # from 0
    shares: Floats  # of the fastest core, by row and CPU; one column stands for the whole board

    def workload(self, board: Board, duration_s: float) -> Workload:
        """Cut or repeated to fill the time."""
        times_s = np.append(np.arange(0, duration_s, SLICE_S), duration_s)
        rows = np.searchsorted(self.time_s, (times_s - SLICE_S / 2) % self.time_s[-1])
        by_thread = 1 < self.shares.shape[1] <= board.cpu_count
        shares = self.shares if by_thread else self.shares.mean(axis=1)
        return recorded_load(board, times_s, shares[rows])._replace(name=self.name)


def load_of(recording: LoadedRecording) -> RecordedLoad:
    """From utilisation where there is any, else from cycles, else from power."""
    machine, samples, account = recording
    if len(samples) > 1:
        steps_s = np.diff([sample.time_s for sample in samples])
        steps_s[[sample.gap for sample in samples[1:]]] = np.median(steps_s)
        time_s = np.append(0.0, np.cumsum(steps_s))
        spans_s = np.append(np.inf, steps_s)
        cycles = _held([sample.counts.get("cycles") for sample in samples]) / spans_s
        choices = {
            "utilisation": _utilisation(machine, samples),
            "cycles": _scaled(cycles, from_zero=True),
            "power": _scaled(_power_w(machine, samples), from_zero=False),
        }
        for source, shares in choices.items():
            if shares.any():
                return RecordedLoad(printable(Path(account.path).name, 60), source, time_s, shares)
    raise InputError(
        f"{printable(account.path)} shows no load to follow.\n"
        "A workload needs two rows or more of utilisation, cycles or changing power."
    )


def _held(values: Sequence[float | None]) -> Floats:
    """A missing reading takes the last one's value."""
    array = np.array(values, float)
    last = np.maximum.accumulate(np.where(np.isnan(array), 0, np.arange(len(array))))
    held: Floats = np.nan_to_num(array[last])
    return held


def _utilisation(machine: Machine, samples: Sequence[Sample]) -> Floats:
    policies = {cpu: policy for policy in machine.policies for cpu in policy.cpus}
    columns = []
    for cpu in sorted({cpu for sample in samples for cpu in sample.util}):
        share = _held([sample.util.get(cpu) for sample in samples])
        if policy := policies.get(cpu):
            khz = _held([sample.level.get(policy.name) for sample in samples])
            share *= np.where(khz > 0, khz / policy.levels[0], 1) * policy.capacity / 1024
        columns.append(share)
    return np.array(columns).T


def _power_w(machine: Machine, samples: Sequence[Sample]) -> Floats:
    rails = [rail.name for rail in machine.rails if rail.followed]
    watts = (_held([sample.power_w.get(rail) for sample in samples]) for rail in rails)
    return sum(watts, np.zeros(len(samples)))


def _scaled(values: Floats, from_zero: bool) -> Floats:
    low, high = np.percentile(values, [OUTLIERS_PERCENT, 100 - OUTLIERS_PERCENT])
    low = 0.0 if from_zero else low
    return np.clip((values - low) / (high - low or np.inf), 0, 1).reshape(-1, 1)
