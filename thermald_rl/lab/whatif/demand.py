"""The recorded demand on a simulated board: its rows in order, each for as long as it needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.outcome import FIRST_LOOK_S, Governor
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import Application, Jobs, Workload
from thermald_rl.lab.whatif.columns import Array
from thermald_rl.lab.whatif.fit import Fit
from thermald_rl.lab.whatif.recording import Recording
from thermald_rl.lab.whatif.response import recorded_khz, sink_start_c

SEGMENT_S = 0.1  # the longest time for which the work is laid out ahead
SLICES = 5  # of a segment, each begun busy and ended idle: too short for a core to follow
INSTANT = 1e-7
SATURATED = 0.95  # of a CPU's time: what is left is no slack
SCHEDUTIL_HEADROOM = 1.25


class Rerun(NamedTuple):
    """By recorded row."""

    row_s: Array  # how long it took now
    row_c: Array  # the temperature at its end
    peak_c: float


class DemandSimulation(Simulation):
    """Each CPU does its recorded cycles, at the recorded frequency or the cap if that is lower.

    With `slack`, a row lengthens only once its busiest CPU has no idle time left, as with paced
    work. Without, its idle time stays too, as when each piece of work waits for the last.
    `cpufreq` names a kernel governor whose choices take the recorded frequencies' place.
    """

    def __init__(
        self, fit: Fit, recording: Recording, slack: bool = False, cpufreq: str | None = None
    ) -> None:
        board, cpus = fit.board, range(fit.board.cpu_count)
        jobs = Jobs(np.zeros(SLICES), 0.0)
        threads = tuple(Application(f"cpu{cpu}", "batch", (1.0,), jobs) for cpu in cpus)
        workload = Workload("recorded", 0.0, threads, ())
        super().__init__(Scenario(board, workload, cpufreq="performance"))
        for cpu in cpus:
            self.set_affinity(cpu, {cpu})
        self.plant.threads.set("cpu", cpus)
        self._warm(fit.start_c)
        self._period_s, self._slack = recording.period_s, slack
        self._owner = np.array([n for n, c in enumerate(board.clusters) for _ in c.cpus])
        self._busiest = recording.busy.max(axis=1)
        self._wanted_khz = recorded_khz(board, recording)
        self._need_khz = recording.busy * self._wanted_khz[:, self._owner]
        self._rates = work_rates(board, recording)
        if cpufreq:
            self._wanted_khz = _settled_khz(board, recording.busy, self._need_khz, cpufreq)
        self._first_jobs = self.plant.streams.get("next_job")
        self._slice_starts = np.tile(np.arange(SLICES), board.cpu_count)
        self._caps_khz: Sequence[int] = [table[-1] for table in self.steps_khz]
        self._row_left = 1.0
        self.ends_s: list[float] = []
        self.ends_c: list[float] = []

    @property
    def finished(self) -> bool:
        return len(self.ends_s) == len(self._rates)

    def set_caps(self, caps_khz: Sequence[int]) -> None:
        self._caps_khz = caps_khz
        super().set_caps(caps_khz)

    def advance(self, until_s: float) -> None:
        while self.now_s < until_s - INSTANT and not self.finished:
            stretch = self._pace(row := len(self.ends_s))
            row_s = stretch * self._period_s
            length_s = min(SEGMENT_S, until_s - self.now_s, self._row_left * row_s)
            self._lay_out(self._rates[row] / stretch, length_s)
            super().advance(self.now_s + length_s)
            self._row_left -= length_s / row_s
            if self._row_left * row_s < INSTANT:
                self._row_left = 1.0
                self.ends_s.append(self.now_s)
                self.ends_c.append(self.true_c)
        super().set_caps(self._caps_khz)  # a governor reads back its own caps

    def _pace(self, row: int) -> float:
        """Sets the clocks for a row, and gives its length at those clocks over its recorded one."""
        super().set_caps(np.minimum(self._wanted_khz[row], self._caps_khz).tolist())
        needed = float((self._need_khz[row] / np.take(self.limits_khz(), self._owner)).max())
        busiest = float(self._busiest[row])
        if self._slack and busiest < SATURATED:
            return max(1.0, needed)
        return 1 - busiest + needed

    def _lay_out(self, rates: Array, length_s: float) -> None:
        slice_s = length_s / SLICES
        release_s = self.now_s + slice_s * self._slice_starts
        plant = self.plant
        plant.clusters.set("step", plant.clusters.get("cap"))  # now, not at the next tick
        plant.jobs.set("release_s", release_s.tolist())
        plant.jobs.set("stop_s", (release_s + slice_s).tolist())
        plant.jobs.set("work_s", np.repeat(rates * slice_s, SLICES).tolist())
        plant.streams.set("next_job", self._first_jobs)

    def _warm(self, temp_c: float) -> None:
        plant = self.plant
        plant.world.set("sink_c", [sink_start_c(self.board, temp_c)])
        for name in ("package_c", "true_c", "peak_c"):
            plant.world.set(name, [temp_c])
        plant.cpus.set("temp_c", [temp_c] * self.board.cpu_count)
        plant.sensors.set("lagged_c", [temp_c] * len(self.board.sensors))


def work_rates(board: Board, recording: Recording) -> Array:
    """By row and CPU, in cores at the fastest one's top speed."""
    per_khz = [c.capacity / 1024 / c.steps_khz[-1] for c in board.clusters]
    sizes = [len(c.cpus) for c in board.clusters]
    return recording.busy * np.repeat(recorded_khz(board, recording) * per_khz, sizes, axis=1)


def _settled_khz(board: Board, busy: Array, need_khz: Array, cpufreq: str) -> Array:
    """By row and cluster: where a kernel governor comes to rest under that row's demand."""
    columns = []
    for cluster in board.clusters:
        steps, need = np.array(cluster.steps_khz), need_khz[:, cluster.cpus].max(axis=1)
        half = steps[0] / 2
        # ondemand asks for lowest + load · (top - lowest), and the load is need over clock.
        asked = {
            "performance": np.full(len(need), np.inf),
            "schedutil": SCHEDUTIL_HEADROOM * need,
            "ondemand": half + np.sqrt(half**2 + need * (steps[-1] - steps[0])),
        }[cpufreq]
        asked[busy[:, cluster.cpus].max(axis=1) >= SATURATED] = np.inf
        columns.append(steps[np.searchsorted(steps[:-1], asked)])
    return np.array(columns).T


def rerun(simulation: DemandSimulation, governor: Governor | None) -> Rerun:
    """Runs until the last recorded row is done."""
    simulation.advance(FIRST_LOOK_S)
    while not simulation.finished:
        simulation.advance(simulation.now_s + (governor.act(simulation) if governor else np.inf))
    return Rerun(
        np.diff(simulation.ends_s, prepend=0.0),
        np.array(simulation.ends_c),
        simulation.plant.world.get("peak_c")[0],
    )
