"""A board's running state, laid out for the engine."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fakesysfs.board import FULL_PWM, Board, BoardError, Fan, Firmware
from fakesysfs.engine import loop, tables
from fakesysfs.engine.compiler import compiled_advance
from fakesysfs.engine.heat import leakage_w
from fakesysfs.engine.tables import Grid, Table
from fakesysfs.workload import Jobs, Workload

_NO_FIRMWARE = Firmware(1e6, 2e6)
_NO_FAN = Fan((0, FULL_PWM), air_gain=1.0)
NOT_YET = -1.0  # a job's start or finish


def sink_k_per_w(board: Board, pwm: float) -> float:
    """With the fan settled at a duty."""
    if board.fan is None or pwm < board.fan.stall_pwm:
        return board.sink.k_per_w
    air = float((pwm / FULL_PWM) ** board.fan.air_exponent)
    return board.sink.k_per_w / (1 + (board.fan.air_gain - 1) * air)


def idle_temperatures(board: Board, pwm: float = 0) -> tuple[float, float]:
    """Where the sink and the package settle with nothing to run."""
    sink_c = package_c = board.ambient_c
    for _ in range(20):
        idle_w = board.base_w + sum(
            len(c.cpus) * leakage_w(c.leakage_w, c.mv_by_khz[c.steps_khz[0]] / 1000, package_c)
            for c in board.clusters
        )
        sink_c = board.ambient_c + idle_w * sink_k_per_w(board, pwm)
        package_c = sink_c + idle_w * board.package.k_per_w
    return sink_c, package_c


def idle_pwm(board: Board) -> int:
    """The lowest of the fan's levels that leaves an idle board's trips asking for no more."""
    trips = [trip for sensor in board.sensors for trip in sensor.trips]
    for state, pwm in enumerate(board.fan.levels if board.fan else ()):
        package_c = idle_temperatures(board, pwm)[1]
        if not any(t.fan and t.fan[1] > state and package_c >= t.temp_c for t in trips):
            return pwm
    return 0


class Plant:
    def __init__(
        self, board: Board, workload: Workload, start_c: float | None, compiled: bool
    ) -> None:
        engine = compiled_advance() if compiled else None
        self._advance: Callable[..., None] = engine or loop.advance
        self._compiled = engine is not None
        self.board = board
        idle_c = idle_temperatures(board, idle_pwm(board))
        self._lay_out_heat(*(idle_c if start_c is None else (start_c, start_c)))
        self._lay_out_clusters()
        self._lay_out_accelerators()
        self._lay_out_steps()
        self.history = self._grid(np.zeros((loop.HISTORY_TICKS, len(board.clocked))))
        self.load(workload, 0.0)

    def advance(self, until_s: float) -> None:
        self._advance(float(until_s), *self._state)  # an int would be compiled for anew

    def load(self, workload: Workload, now_s: float) -> None:
        """Replaces what runs, and starts a new log."""
        applications = workload.applications
        for application in applications:
            if application.accelerator not in (None, *range(len(self.board.accelerators))):
                raise BoardError(f"{self.board.name} lacks an accelerator for {workload.name}.")
        threads = np.cumsum([0, *(len(a.weights) for a in applications)])
        jobs = np.cumsum([0, *(len(a.jobs.release_s) for a in applications)])
        self.streams = self._table(
            tables.STREAM,
            len(applications),
            gang=[a.kind == "frames" or a.accelerator is not None for a in applications],
            accelerator=[-1 if a.accelerator is None else a.accelerator for a in applications],
            first=threads[:-1],
            end=threads[1:],
            next_job=jobs[:-1],
            end_job=jobs[1:],
        )
        # New threads go to the CPUs with most capacity.
        order = [
            cpu for c in sorted(self.board.clusters, key=lambda c: -c.capacity) for cpu in c.cpus
        ]
        self.threads = self._table(
            tables.THREAD,
            threads[-1],
            stream=np.repeat(np.arange(len(applications)), np.diff(threads)),
            weight=[weight for a in applications for weight in a.weights],
            cpu=np.resize(order, threads[-1]),
            job=-1,
        )
        columns = _job_columns([a.jobs.delayed(now_s) for a in applications])
        self.jobs = self._table(tables.JOB, jobs[-1], start_s=NOT_YET, finish_s=NOT_YET, **columns)
        self.log = self._table(tables.LOG, round(workload.duration_s / loop.LOG_PERIOD_S))
        self.offloaded_s = self._grid(np.zeros((len(self.log.rows), len(self.board.accelerators))))
        self.accelerators.set("running", [0] * len(self.board.accelerators))
        self.allowed = self._grid(np.ones((threads[-1], len(order))))
        self.cpus.set("running", [0] * len(order))
        self.world.set("logged", [0])
        parts = (self.world, self.clusters, self.cpus, self.accelerators, self.sensors)
        work = (self.streams, self.threads, self.jobs, self.log)
        rows = (table.rows for table in (*parts, *work))
        grids = (*self._steps, self._sites, self.allowed, self.history, self.offloaded_s)
        self._state = (*rows, *grids)

    def _table(self, layout: "np.dtype[np.void]", size: int, **columns: Any) -> Table:
        return Table(layout, size, self._compiled, **columns)

    def _grid(self, values: Any) -> Grid:
        array = np.array(values, float)
        return array if self._compiled else array.tolist()

    def _lay_out_heat(self, sink_c: float, package_c: float) -> None:
        board = self.board
        firmware = board.firmware or _NO_FIRMWARE
        fan = board.fan or _NO_FAN
        self.world = self._table(
            tables.WORLD,
            1,
            ambient_c=board.ambient_c,
            base_w=board.base_w,
            package_c=package_c,
            package_w_k=1 / board.package.k_per_w,
            package_j_k=board.package.tau_s / board.package.k_per_w,
            sink_c=sink_c,
            sink_w_k=1 / board.sink.k_per_w,
            still_w_k=1 / board.sink.k_per_w,
            air_w_k=(fan.air_gain - 1) / board.sink.k_per_w,
            air_exponent=fan.air_exponent,
            spin_s=fan.spin_s,
            sink_j_k=board.sink.tau_s / board.sink.k_per_w,
            firmware_start_c=firmware.start_c,
            firmware_full_c=firmware.full_c,
            true_c=package_c,
            peak_c=package_c,
        )
        owners = [cluster for cluster in board.clusters for _ in cluster.cpus]
        self.cpus = self._table(
            tables.CPU,
            len(owners),
            cluster=[index for index, c in enumerate(board.clusters) for _ in c.cpus],
            temp_c=package_c,
            w_k=[1 / c.core.k_per_w for c in owners],
            j_k=[c.core.tau_s / c.core.k_per_w for c in owners],
            leakage_w=[c.leakage_w for c in owners],
        )
        places = {name: index for index, name in enumerate(board.accelerator_names)}
        self.sensors = self._table(
            tables.SENSOR,
            len(board.sensors),
            on_cores=[bool(sensor.cpus) for sensor in board.sensors],
            accelerator=[places.get(sensor.accelerator or "", -1) for sensor in board.sensors],
            lag_s=[sensor.lag_s for sensor in board.sensors],
            true_c=package_c,
            lagged_c=package_c,
        )
        cpus = range(len(owners))
        self._sites = self._grid([[cpu in s.cpus for cpu in cpus] for s in board.sensors])

    def _lay_out_clusters(self) -> None:
        clusters = self.board.clusters
        counts = np.array([len(c.steps_khz) for c in clusters])
        self.clusters = self._table(
            tables.CLUSTER,
            len(clusters),
            first=self.board.policies,
            end=[c.cpus[-1] + 1 for c in clusters],
            steps=counts,
            cap=counts - 1,
            capacity=[c.capacity / 1024 for c in clusters],
            top_khz=[c.steps_khz[-1] for c in clusters],
        )

    def _lay_out_accelerators(self) -> None:
        accelerators = self.board.accelerators
        counts = np.array([len(a.steps_khz) for a in accelerators])
        self.accelerators = self._table(
            tables.ACCELERATOR,
            len(accelerators),
            steps=counts,
            cap=counts - 1,
            performance=[a.up_threshold == 0 for a in accelerators],
            top_khz=[a.steps_khz[-1] for a in accelerators],
            leakage_w=[a.leakage_w for a in accelerators],
            up_threshold=[a.up_threshold for a in accelerators],
            autosuspend_s=[a.autosuspend_s for a in accelerators],
            w_k=[1 / a.core.k_per_w for a in accelerators],
            j_k=[a.core.tau_s / a.core.k_per_w for a in accelerators],
        )

    def _lay_out_steps(self) -> None:
        devices = self.board.clocked
        steps = np.zeros((3, len(devices), max(len(device.steps_khz) for device in devices)))
        for index, c in enumerate(devices):
            for step, khz in enumerate(c.steps_khz):
                steps[:, index, step] = khz, c.mv_by_khz[khz] / 1000, c.dynamic_w(khz)
        self._steps = [self._grid(grid) for grid in steps]


def _job_columns(lists: Sequence[Jobs]) -> dict[str, Any]:
    columns = {}
    for name in Jobs._fields:
        parts = [np.broadcast_to(getattr(jobs, name), jobs.release_s.shape) for jobs in lists]
        columns[name] = np.concatenate([[], *parts])
    return columns
