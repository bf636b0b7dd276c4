"""Caps that never move, as one of nvpmodel's modes has."""

import bisect
import itertools
from functools import partial

from fakesysfs.board import Board
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import uses_accelerators
from fakesysfs.rivals.tuning import Bounds, trials_of
from fakesysfs.simulation import Scenario, Simulation

Caps = tuple[int, ...]  # in kHz, by cluster and then accelerator


class FixedMode:
    def __init__(self, caps_khz: Caps) -> None:
        self._caps_khz = caps_khz

    def act(self, simulation: Simulation) -> float:
        simulation.set_caps(self._caps_khz)
        return simulation.workload.duration_s


def _cpu_modes(board: Board) -> list[Caps]:
    """From the lowest steps to the top, each time by the step that earns most work per watt."""
    moves = []
    for index, cluster in enumerate(board.clusters):
        worth, earns = cluster.capacity / cluster.steps_khz[-1], float("inf")
        for low, high in itertools.pairwise(cluster.steps_khz):
            more_w = max(cluster.dynamic_w(high) - cluster.dynamic_w(low), 1e-9)
            earns = min(earns, worth * (high - low) / more_w)
            moves.append((-earns, high, index))
    modes = [tuple(cluster.steps_khz[0] for cluster in board.clusters)]
    for _, khz, index in sorted(moves):
        modes.append((*modes[-1][:index], khz, *modes[-1][index + 1 :]))
    return modes


def accelerator_modes(board: Board) -> list[Caps]:
    """Rising. Several accelerators go up their tables together."""
    tables = [accelerator.steps_khz for accelerator in board.accelerators]
    count = max(map(len, tables), default=1)
    return [tuple(steps[i * len(steps) // count] for steps in tables) for i in range(count)]


@cached
def best_fixed_mode(scenario: Scenario, bounds: Bounds) -> Caps:
    """The one that scores best in this very scenario.

    It walks the edge of what keeps to the bounds: the more the accelerators get, the less the CPUs.
    """
    trial = trials_of(FixedMode, [scenario])
    cpu_modes, modes = _cpu_modes(scenario.board), accelerator_modes(scenario.board)

    def passes_bounds(accelerators: Caps, cpus: Caps) -> bool:
        return trial(cpus + accelerators).merit(bounds)[0] < 0

    edge, count = [], len(cpu_modes)
    for own in modes if uses_accelerators(scenario) else modes[-1:]:
        count = bisect.bisect_left(cpu_modes, True, hi=count, key=partial(passes_bounds, own))
        edge.append(cpu_modes[max(count - 1, 0)] + own)
    return max(edge, key=lambda caps: trial(caps).merit(bounds))
