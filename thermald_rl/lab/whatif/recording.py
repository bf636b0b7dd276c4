"""A trace on an even clock, as arrays: what the fit and the simulation both start from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fakesysfs.board import MAX_CPUS
from thermald_rl.lab.whatif.columns import Array, Columns, Declined, read_columns
from thermald_rl.records import Device, Machine, Sample, cpu_policy

MAX_CELLS = 100_000  # rows times CPUs that the fit works on; finer rows are averaged
NOMINAL_KHZ = 1_500_000  # stands for the top speed where no frequency was recorded


class Group(NamedTuple):
    """CPUs on one clock, numbered as on the fitted board."""

    cpus: tuple[int, ...]
    policy: Device  # as the trace describes it
    khz: Array
    clocked: bool  # False: no frequency was recorded, and `khz` is nominal
    volts: Array | None
    metered: bool  # the recorded power includes these CPUs


class Recording(NamedTuple):
    """Row k covers the `period_s` that ends at its temperature."""

    period_s: float
    temp_c: Array  # of the hottest sensor that would control
    busy: Array  # by row and CPU
    groups: tuple[Group, ...]
    power_w: Array | None = None
    step_c: float = 0.001
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.period_s * len(self.temp_c)

    @property
    def metered_cpus(self) -> list[int]:
        return [cpu for group in self.groups if group.metered for cpu in group.cpus]


def read_recording(machine: Machine, samples: Iterable[Sample]) -> Recording:
    notes: list[str] = []
    time_s, columns = read_columns(machine, samples, notes)
    cpus = sorted(cpu for kind, cpu in columns if kind == "util")
    if len(cpus) > MAX_CPUS:
        raise Declined(f"it has {len(cpus)} CPUs, and a simulated board has {MAX_CPUS} at most")
    grid = _Grid(time_s, np.isfinite(columns["temp", 0]), len(cpus))
    groups, busy = _groups(machine, cpus, columns, grid)
    levels = np.unique(columns["temp", 0][np.isfinite(columns["temp", 0])])
    return Recording(
        grid.period_s,
        grid.at_ends(columns["temp", 0]),
        busy,
        groups,
        grid.mean(columns["power", 0]) if ("power", 0) in columns else None,
        float(np.clip(np.median(np.diff(levels)), 0.001, 2)) if len(levels) > 1 else 1.0,
        tuple(notes),
    )


class _Grid:
    def __init__(self, time_s: Array, timed: NDArray[np.bool_], cpus: int) -> None:
        self._time_s = time_s
        rows = min(int(timed.sum()) - 1, MAX_CELLS // max(cpus, 8))
        self._edges_s = np.linspace(time_s[0], time_s[-1], rows + 1)
        self.period_s = float(time_s[-1] - time_s[0]) / rows
        self.rows = rows

    def filled(self, values: Array) -> Array:
        """A share covers the time before its row, so a hole takes the next reading."""
        known = np.flatnonzero(np.isfinite(values))
        following = np.searchsorted(known, np.arange(len(values)))
        whole: Array = values[known].take(following, mode="clip")
        return whole

    def at_ends(self, values: Array) -> Array:
        known = np.isfinite(values)
        return np.interp(self._edges_s[1:], self._time_s[known], values[known])

    def mean(self, values: Array) -> Array:
        total = np.cumsum(self.filled(values) * np.diff(self._time_s, prepend=self._time_s[0]))
        return np.diff(np.interp(self._edges_s, self._time_s, total)) / self.period_s


def _groups(
    machine: Machine, cpus: list[int], columns: Columns, grid: _Grid
) -> tuple[tuple[Group, ...], Array]:
    owned = {cpu for policy in machine.policies for cpu in policy.cpus}
    strays = tuple(cpu for cpu in cpus if cpu not in owned)
    followed = [rail for rail in machine.rails if rail.followed]
    groups: list[Group] = []
    busy: list[Array] = []
    for policy in (*machine.policies, *([cpu_policy(strays, (NOMINAL_KHZ,))] if strays else [])):
        shares = [grid.filled(columns["util", cpu]) for cpu in policy.cpus if cpu in cpus]
        if not shares:
            continue
        clock, volts = columns.get(("khz", policy.cpus[0])), columns.get(("volts", policy.cpus[0]))
        # The clock counts while the CPUs work; the 0.001 gives an idle row its plain mean.
        weight = np.sum(shares, axis=0) + 0.001
        group = Group(
            tuple(range(len(busy), len(busy) + len(shares))),
            policy,
            np.full(grid.rows, float(NOMINAL_KHZ))
            if clock is None
            else grid.mean(grid.filled(clock) * weight) / grid.mean(weight),
            clock is not None,
            None if volts is None or clock is None else grid.mean(volts),
            any(not rail.devices or policy.name in rail.devices for rail in followed),
        )
        groups.append(group)
        busy += map(grid.mean, shares)
    return tuple(groups), np.array(busy).T.clip(0, 1)
