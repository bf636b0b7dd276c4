"""Runs a governor on a simulation, and tells what truly happened."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fakesysfs.engine.jobs import INSTANT_S
from fakesysfs.engine.loop import LOG_PERIOD_S
from fakesysfs.plant import NOT_YET
from fakesysfs.simulation import Simulation

Floats = NDArray[np.float64]
FIRST_LOOK_S = 0.1  # a governor's first readings need an interval behind them


class Governor(Protocol):
    def act(self, simulation: Simulation) -> float:
        """Reads the board and sets its caps. Gives the seconds until it wants to act again."""


class Outcome(NamedTuple):
    """Times count from the workload's start. The series have a row every 0.1 s."""

    time_s: Floats
    true_c: Floats
    energy_j: Floats  # so far
    work_s: Floats  # so far, in seconds of the fastest core at its top step
    peak_c: float  # since the board started, looked at every tick
    frame_s: Floats  # when each reported frame was due to start
    late: NDArray[np.bool_]  # by frame: it took longer than its period, or was dropped
    latency_s: Floats  # by request; one that still waits counts with its wait so far
    migrations: int
    offloaded_s: Floats  # so far, with a column for each accelerator: seconds at its top step
    input_w: Floats  # the true mean of the input rail in each row; without one, of the chip
    pwm: Floats  # the fan's duty; 0 without a fan

    @property
    def served_s(self) -> Floats:
        """All the work done: by the CPUs together, and then by each accelerator."""
        return np.append(self.work_s[-1], self.offloaded_s[-1])

    def late_share(self, start_s: float = 0.0, end_s: float = math.inf) -> float | None:
        late = self.late[(self.frame_s >= start_s) & (self.frame_s < end_s)]
        return float(late.mean()) if len(late) else None


def play(
    simulation: Simulation,
    governor: Governor | None = None,
    onlooker: Callable[[], object] | None = None,
) -> Outcome:
    """Runs the simulation's workload to its end. `onlooker` is called every 0.1 s."""
    world, accelerators = simulation.plant.world, simulation.plant.accelerators
    before = world.get("energy_j")[0], world.get("work_s")[0], accelerators.get("work_s")
    began_s, looks = simulation.now_s, 1
    due_s = math.inf if governor is None else began_s + FIRST_LOOK_S
    look_s = math.inf if onlooker is None else began_s + LOG_PERIOD_S
    while (next_s := min(due_s, look_s)) < simulation.end_s + INSTANT_S:
        simulation.advance(next_s)
        if governor is not None and due_s < next_s + INSTANT_S:
            due_s += governor.act(simulation)
        if onlooker is not None and look_s < next_s + INSTANT_S:
            onlooker()
            looks += 1
            look_s = began_s + looks * LOG_PERIOD_S
    simulation.advance(simulation.end_s)
    return outcome_of(simulation, *before)


def outcome_of(
    simulation: Simulation,
    before_j: float = 0.0,
    before_s: float = 0.0,
    offloaded_before_s: ArrayLike = 0.0,
) -> Outcome:
    """The present workload's outcome so far, less the energy and work that came before it."""
    plant = simulation.plant
    rows = plant.world.get("logged")[0]
    frame_s, late, latency_s = _job_outcomes(simulation)
    time_s = np.arange(1, rows + 1, dtype=np.float64) * LOG_PERIOD_S
    energy_j = np.array(plant.log.get("energy_j", 0, rows)) - before_j
    rail = simulation.board.input_rail
    offloaded_s = np.reshape(plant.offloaded_s[:rows], (rows, len(simulation.accelerators)))
    return Outcome(
        time_s=time_s,
        true_c=np.array(plant.log.get("true_c", 0, rows)),
        energy_j=energy_j,
        work_s=np.array(plant.log.get("work_s", 0, rows)) - before_s,
        peak_c=plant.world.get("peak_c")[0],
        frame_s=frame_s - simulation.started_s,
        late=late,
        latency_s=latency_s,
        migrations=sum(plant.threads.get("migrations")),
        offloaded_s=offloaded_s - np.asarray(offloaded_before_s),
        input_w=np.diff(energy_j, prepend=0.0) / LOG_PERIOD_S + (rail.off_chip_w if rail else 0.0),
        pwm=_duties(simulation, simulation.started_s + time_s),
    )


def _duties(simulation: Simulation, time_s: Floats) -> Floats:
    """A write at a row's very time counts in that row, so that one undone at once is not seen."""
    if simulation.fan is None:
        return np.zeros(len(time_s))
    changed_s, pwm = np.array(simulation.fan.history).T
    return np.asarray(pwm[np.searchsorted(changed_s, time_s + 1e-6) - 1])


def _job_outcomes(simulation: Simulation) -> tuple[Floats, NDArray[np.bool_], Floats]:
    frame_s, late, latency_s = np.empty(0), np.empty(0, bool), np.empty(0)
    now_s, first = simulation.now_s, 0
    for application in simulation.workload.applications:
        end = first + len(application.jobs.release_s)
        release_s, start_s, finish_s = (
            np.array(simulation.plant.jobs.get(name, first, end))
            for name in ("release_s", "start_s", "finish_s")
        )
        first = end
        finish_s = np.where(finish_s == NOT_YET, now_s, finish_s)
        if application.target_fps:
            period_s = 1 / application.target_fps
            judged = release_s + period_s <= now_s
            missed = (start_s == NOT_YET) | (finish_s - start_s > period_s)
            frame_s, late = np.append(frame_s, release_s[judged]), np.append(late, missed[judged])
        elif application.kind == "requests":
            latency_s = np.append(latency_s, (finish_s - release_s)[release_s < now_s])
    return frame_s, late, latency_s
