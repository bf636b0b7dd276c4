"""The one-line rule: the lowest step above a margin × recent cycles per frame × target rate."""

from collections import deque
from statistics import fmean

import numpy as np

from fakesysfs.outcome import play
from fakesysfs.rivals.cache import cached
from fakesysfs.simulation import Scenario, Simulation

MARGIN = 1.09
FRAMES_PER_LOOK = 2
LOOKS_KEPT = 5  # "recent" is ten frames
NO_FRAMES_PERIOD_S = 1.0
LATE_ALLOWED = 0.02
MARGINS = tuple(np.geomspace(1.0, 3.2, 30).round(3).tolist())  # two stages need about 2


class FrameRule:
    """Each cluster follows its busiest CPU, so that other busy processes keep their speed.

    It sets the frequency, not a cap, which is how it does best. An accelerator follows its own
    cycles, which the rule is told even where the driver shows no load.
    """

    def __init__(self, margin: float = MARGIN) -> None:
        self._margin = margin
        self._cycles: deque[tuple[float, list[float]]] = deque(maxlen=LOOKS_KEPT + 1)
        self._busy_s: deque[float] = deque(maxlen=FRAMES_PER_LOOK * LOOKS_KEPT)

    def act(self, simulation: Simulation) -> float:
        target_fps = max((a.target_fps or 0 for a in simulation.workload.applications), default=0)
        if not target_fps:
            return NO_FRAMES_PERIOD_S
        self._busy_s.extend(frame.busy_s for frame in simulation.take_frames())
        self._cycles.append((simulation.now_s, simulation.cycles() + _offloaded_cycles(simulation)))
        (then_s, before), (now_s, cycles) = self._cycles[0], self._cycles[-1]
        if self._busy_s and now_s > then_s:
            # Cycles per second are cycles per frame × the rate achieved, which may fall short.
            margin = self._margin * max(1.0, fmean(self._busy_s) * target_fps)
            khz = [(a - b) / (now_s - then_s) / 1e3 for a, b in zip(cycles, before, strict=True)]
            _set_frequencies(simulation, [margin * own for own in khz])
        return FRAMES_PER_LOOK / target_fps


def _offloaded_cycles(simulation: Simulation) -> list[float]:
    done = zip(simulation.accelerators, simulation.plant.accelerators.get("work_s"), strict=True)
    return [work_s * accelerator.steps_khz[-1] * 1e3 for accelerator, work_s in done]


def _set_frequencies(simulation: Simulation, needed_khz: list[float]) -> None:
    """`needed_khz` is by CPU and then by accelerator."""
    board = simulation.board
    least_khz = [max(needed_khz[cpu] for cpu in cluster.cpus) for cluster in board.clusters]
    least_khz += needed_khz[board.cpu_count :]
    tables = [*simulation.steps_khz, *(own.steps_khz for own in simulation.accelerators)]
    simulation.set_governor("performance")
    for accelerator in simulation.accelerators:
        accelerator.use_performance_governor()
    devices = zip(tables, least_khz, strict=True)
    simulation.set_caps([next((f for f in steps if f >= khz), steps[-1]) for steps, khz in devices])


@cached
def tune_margin(scenario: Scenario, late: float = LATE_ALLOWED) -> float:
    """The margin that spends least energy on this very run, with at most that share late."""
    costs: dict[float, tuple[float, float]] = {}
    for margin in MARGINS:
        outcome = play(Simulation(scenario), FrameRule(margin))
        costs[margin] = max((outcome.late_share() or 0.0) - late, 0.0), outcome.energy_j[-1]
        if sum(too_late == 0 for too_late, _ in costs.values()) > 2:  # from here on, it only costs
            break
    return min(costs, key=lambda margin: costs[margin])
