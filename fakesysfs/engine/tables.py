"""The engine's state. The same code reads `row.field` from numpy records or from plain objects."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

Row = Any
Rows = Any
Grid = Any  # numbers in two dimensions, indexed [i][j]


def _layout(integers: str, floats: str) -> "np.dtype[np.void]":
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields)


# Conductances are in W/K, heat capacities in J/K. Speeds are shares of the fastest core's.
WORLD = _layout(
    "governor ticks logged",
    "now_s heated_s ambient_c base_w package_c package_w_k package_j_k sink_c sink_w_k sink_j_k "
    "firmware_start_c firmware_full_c true_c peak_c energy_j work_s "
    "still_w_k air_w_k air_exponent spin_s fan_drive fan_speed",  # a fan at full speed has 1
)
CLUSTER = _layout(
    "first end steps cap step real unseen_ticks",  # CPUs first..end; steps as indices
    "capacity top_khz khz volts speed room dynamic_w energy_j",
)
CPU = _layout(
    "cluster running",
    "temp_c w_k j_k leakage_w pending_j busy_s cycles retired_s util "
    "ticked_busy_s governed_busy_s last_load",
)
ACCELERATOR = _layout(
    "steps cap wanted step performance running awake",
    "top_khz speed volts dynamic_w leakage_w up_threshold autosuspend_s awake_until_s "
    "rise_c w_k j_k pending_j energy_j busy_s governed_busy_s load awake_s work_s",
)
SENSOR = _layout("on_cores accelerator", "lag_s true_c lagged_c")
STREAM = _layout("gang first end next_job end_job active accelerator offloading", "offload_left_s")
THREAD = _layout(
    "stream cpu job migrations",
    "weight left_s stall_s memory activity rate ran_s scaled_s util",
)
JOB = _layout("", "release_s drop_s stop_s work_s memory activity offload_s start_s finish_s")
LOG = _layout("", "true_c energy_j work_s")


class Table:
    """Rows for the engine, and columns for everyone else."""

    def __init__(self, layout: "np.dtype[np.void]", size: int, compiled: bool, **columns: Any):
        array = np.zeros(size, layout)
        for name, values in columns.items():
            array[name] = values
        names = layout.names or ()
        self._views = {name: array[name] for name in names} if compiled else {}
        self.rows: Rows = array
        if not compiled:
            self.rows = [
                SimpleNamespace(**dict(zip(names, r, strict=True))) for r in array.tolist()
            ]

    def get(self, name: str, start: int = 0, end: int | None = None) -> list[Any]:
        if self._views:
            values: list[Any] = self._views[name][start:end].tolist()
            return values
        return [getattr(row, name) for row in self.rows[start:end]]

    def set(self, name: str, values: Sequence[float]) -> None:
        if self._views:
            self._views[name][:] = values
        else:
            for row, value in zip(self.rows, values, strict=True):
                setattr(row, name, value)

    def put(self, name: str, row: int, value: float) -> None:
        if self._views:
            self._views[name][row] = value
        else:
            setattr(self.rows[row], name, value)
