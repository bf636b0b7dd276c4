"""What the rivals share in reading a board."""

import bisect
from collections.abc import Sequence

from fakesysfs.simulation import Scenario, Simulation


def hottest_c(simulation: Simulation) -> float:
    """The highest reading among the sensors on cores and accelerators."""
    readings = zip(simulation.board.sensors, simulation.read_temperatures(), strict=True)
    return max(temp_c for sensor, temp_c in readings if sensor.cpus or sensor.accelerator)


def uses_accelerators(scenario: Scenario) -> bool:
    return any(own.accelerator is not None for own in scenario.workload.applications)


class LoadMeter:
    """By cluster and then accelerator: the sum of its cores' busy shares since the last reading.

    A rival is told an accelerator's load even where its driver shows none.
    """

    def __init__(self) -> None:
        self._last_s = 0.0
        self._busy_s: list[float] = []

    def read(self, simulation: Simulation) -> list[float]:
        cpus_s = simulation.busy_s()
        busy_s = [sum(cpus_s[c.cpus[0] : c.cpus[-1] + 1]) for c in simulation.board.clusters]
        busy_s += [accelerator.busy_s for accelerator in simulation.accelerators]
        before_s, dt_s = self._busy_s or [0.0] * len(busy_s), simulation.now_s - self._last_s
        self._last_s, self._busy_s = simulation.now_s, busy_s
        return [(now - was) / dt_s for now, was in zip(busy_s, before_s, strict=True)]


def nearest_step(steps_khz: Sequence[int], share: float) -> int:
    """To that share of the way from the lowest step to the top."""
    khz = steps_khz[0] + share * (steps_khz[-1] - steps_khz[0])
    above = bisect.bisect_left(steps_khz, khz)
    return min(steps_khz[max(above - 1, 0) : above + 1], key=lambda own: abs(own - khz))
