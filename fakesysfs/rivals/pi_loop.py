"""A PI loop for each cluster, and the search that tunes it to a board."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fakesysfs.board import Board
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import nearest_step
from fakesysfs.rivals.tuning import Bounds, Trial, try_out
from fakesysfs.simulation import Scenario, Simulation

PERIOD_S = 0.1
GAINS_PER_C = (0.03, 0.07, 0.15, 0.3)
INTEGRAL_TIMES_S = (1.0, 4.0, 16.0)
LITTLE_OFFSETS_C = (0.0, 0.3, 1.0, 3.0)
SET_POINT_TRIES = 4
SET_POINT_SLACK_C = 0.03  # aim this far under the peak, so that a try lands beneath it


class Gains(NamedTuple):
    per_c: float  # share of the frequency range
    integral_s: float
    set_point_c: float
    little_c: float = 0.0  # added for slower clusters, so that the big ones give way first


class PiLoop:
    """The integral rests while the output is pinned, so it keeps its level over idle spells."""

    def __init__(self, board: Board, gains: Gains) -> None:
        self._gains = gains
        self._sensors = [
            [index for index, s in enumerate(board.sensors) if policy in board.governed_by(s)]
            for policy in board.policies
        ]
        self._set_points_c = [
            gains.set_point_c + gains.little_c * (cluster.capacity < 1024)
            for cluster in board.clusters
        ]
        self._integrals = [0.5] * len(board.clusters)

    def act(self, simulation: Simulation) -> float:
        readings_c = simulation.read_temperatures()
        caps_khz = []
        for cluster, steps in enumerate(simulation.steps_khz):
            share = self._update(cluster, max(readings_c[i] for i in self._sensors[cluster]))
            caps_khz.append(nearest_step(steps, share))
        simulation.set_caps(caps_khz)
        return PERIOD_S

    def _update(self, cluster: int, temp_c: float) -> float:
        push = self._gains.per_c * (self._set_points_c[cluster] - temp_c)
        output = self._integrals[cluster] + push
        if (output < 1 or push < 0) and (output > 0 or push > 0):
            self._integrals[cluster] += push * PERIOD_S / self._gains.integral_s
        return min(max(output, 0.0), 1.0)


@cached
def tune_pi(scenarios: Sequence[Scenario], peak_c: float) -> Gains:
    """The gains and set point that do most work with a true peak of at most `peak_c`."""
    trials: dict[Gains, Trial] = {}

    def best_after(choices: Iterable[Gains]) -> Gains:
        for gains in choices:
            _fit_set_point(gains, scenarios, peak_c, trials)
        return max(trials, key=lambda gains: trials[gains].merit(Bounds(peak_c)))

    best = Gains(GAINS_PER_C[2], INTEGRAL_TIMES_S[1], peak_c - 1)
    if len({cluster.capacity for cluster in scenarios[0].board.clusters}) > 1:
        best = best_after(best._replace(little_c=little_c) for little_c in LITTLE_OFFSETS_C)
    grid = itertools.product(GAINS_PER_C, INTEGRAL_TIMES_S)
    return best_after(Gains(*pair, peak_c - 1, best.little_c) for pair in grid)


def _fit_set_point(
    gains: Gains, scenarios: Sequence[Scenario], peak_c: float, trials: dict[Gains, Trial]
) -> None:
    for _ in range(SET_POINT_TRIES):
        if gains not in trials:
            trials[gains] = try_out(functools.partial(PiLoop, scenarios[0].board, gains), scenarios)
        spare_c = peak_c - trials[gains].peak_c
        if 0 <= spare_c <= 3 * SET_POINT_SLACK_C:
            break
        gains = gains._replace(set_point_c=gains.set_point_c + spare_c - SET_POINT_SLACK_C)
