"""Intel thermald's default law: exponential steps up, single steps down.

Each cluster steps through its own table here. The real program writes CPU 0's frequencies to
every CPU, which on big.LITTLE only costs it speed.
"""

from fakesysfs.board import Board
from fakesysfs.rivals.readings import hottest_c
from fakesysfs.simulation import Simulation

SLOW_POLL_S = 4.0
FAST_POLL_S = 1.0
UP_STEP_EVERY_S = 3.0  # "more than two whole seconds"


class Thermald:
    def __init__(self, board: Board, limit_c: float) -> None:
        self._limit_c = limit_c
        self._polling_trip_c = limit_c - max(0.1 * limit_c, 5.0)
        self._deepest = max(len(cluster.steps_khz) for cluster in board.clusters) - 1
        self._state = self._base = self._run = 0
        self._stepped_s = -UP_STEP_EVERY_S

    def act(self, simulation: Simulation) -> float:
        temp_c = hottest_c(simulation)
        state = self.update(temp_c, simulation.now_s)
        simulation.set_caps(
            [steps[max(len(steps) - 1 - state, 0)] for steps in simulation.steps_khz]
        )
        return FAST_POLL_S if temp_c >= self._polling_trip_c else SLOW_POLL_S

    def update(self, temp_c: float, now_s: float) -> int:
        """The number of steps below the top frequency."""
        if temp_c < self._limit_c:
            self._state = max(self._state - 1, 0) if temp_c >= self._polling_trip_c else 0
            self._run = 0
        elif round(now_s - self._stepped_s, 3) >= UP_STEP_EVERY_S:
            if self._run == 0:
                self._base = self._state + 1
            self._state = min(self._base + (2**self._run if self._run else 0), self._deepest)
            self._run += 1
            self._stepped_s = now_s
        return self._state
