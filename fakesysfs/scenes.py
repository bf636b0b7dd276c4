"""A workload's scenes, and the random numbers that size its jobs to a board."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fakesysfs.board import FULL_PWM, Board
from fakesysfs.plant import idle_temperatures, sink_k_per_w
from fakesysfs.workload import Phase

Floats = NDArray[np.float64]
SCENES = "ABCD"
USUAL_LOAD, WARM_C = 0.6, 75.0  # paced threads this busy take a board no further than this


class Sampler(NamedTuple):
    board: Board
    duration_s: float
    rng: np.random.Generator
    phases: tuple[Phase, ...]

    @property
    def threads(self) -> int:
        """How many a paced application starts: one to four, as the board can run and cool."""
        board = self.board
        fastest = max(board.clusters, key=lambda cluster: cluster.capacity)
        thread_w = USUAL_LOAD * fastest.dynamic_w(fastest.steps_khz[-1])
        pwm = FULL_PWM if board.fan and not board.fan.optional else 0
        room_c = WARM_C - idle_temperatures(board, pwm)[1] - thread_w * fastest.core.k_per_w
        cooled = int(room_c / (thread_w * (board.package.k_per_w + sink_k_per_w(board, pwm))))
        return max(1, min(4, cooled, sum(len(c.cpus) for c in board.clusters if c.capacity > 700)))

    def every(self, period_s: float) -> Floats:
        return np.arange(np.ceil(self.duration_s / period_s - 1e-9), dtype=np.float64) * period_s

    def by_scene(self, times_s: Floats, low: float, high: float) -> Floats:
        """A level for each scene, spread over the range, looked up at each time."""
        count = len(SCENES)
        shares = (self.rng.permutation(count) + self.rng.uniform(0.2, 0.8, count)) / count
        levels = np.array([shares[SCENES.index(phase.label)] for phase in self.phases])
        index = np.searchsorted([phase.start_s for phase in self.phases], times_s, "right") - 1
        return np.asarray(low + (high - low) * levels[index])

    def jitter(self, count: int, sigma: float) -> Floats:
        return self.rng.lognormal(0, sigma, count)


def random_scenes(
    rng: np.random.Generator, duration_s: float, phase_s: tuple[float, float]
) -> tuple[Phase, ...]:
    starts_s, labels = [0.0], [SCENES[0]]
    while (start_s := starts_s[-1] + rng.uniform(*phase_s)) <= duration_s - phase_s[0]:
        starts_s.append(start_s)
        labels.append(str(rng.choice([scene for scene in SCENES if scene != labels[-1]])))
    spans = itertools.pairwise([*starts_s, duration_s])
    return tuple(Phase(*span, label) for span, label in zip(spans, labels, strict=True))
