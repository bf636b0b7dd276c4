"""The kernel's power_allocator (IPA) with its default gains, on one zone over all its actors."""

import itertools
import random
from collections.abc import Sequence
from typing import NamedTuple

from fakesysfs.board import Board
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import LoadMeter, hottest_c, uses_accelerators
from fakesysfs.rivals.tuning import Bounds, coordinate_search, trials_of
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.thermal_zone import IDLE_POLL_S, PASSIVE_POLL_S

LEAST_LOAD = 0.01
SUSTAINABLE_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85)  # of full power, tried in tuning
SPANS_C = (5.0, 10.0, 20.0)
LITTLE_WEIGHTS = (1.0, 2.0, 4.0, 8.0, 16.0)
ACCELERATOR_WEIGHTS = (0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)
TRIP_OFFSETS_C = (-6.0, -3.0, -1.0, 0.0, 0.5, 1.0, 1.5, 2.0)
RANDOM_TRIES = 70


class Tuning(NamedTuple):
    trip_c: float
    sustainable_w: float
    span_c: float  # it switches on this far below the trip
    little_weight: float  # the slower clusters' `contribution`; at 1 the big ones can starve them
    accelerator_weight: float | None = None  # None: the clusters are the only actors


class PowerAllocator:
    def __init__(
        self,
        board: Board,
        trip_c: float,
        sustainable_w: float,
        span_c: float = 10.0,
        little_weight: float = 1.0,
        accelerator_weight: float | None = None,
    ) -> None:
        actors = board.clusters if accelerator_weight is None else board.clocked
        self._trip_c, self._sustainable_w, self._span_c = trip_c, sustainable_w, span_c
        self._weights = [little_weight if c.capacity < 1024 else 1.0 for c in board.clusters]
        self._weights += [accelerator_weight or 0.0] * (len(actors) - len(board.clusters))
        self._core_w = [{khz: own.dynamic_w(khz) for khz in own.steps_khz} for own in actors]
        self._most_w = _full_power_w(board)[: len(actors)]
        self._error_sum_c = 0.0
        self._loads = LoadMeter()

    def act(self, simulation: Simulation) -> float:
        actors, temp_c = len(self._weights), hottest_c(simulation)
        khz = simulation.frequencies_khz() + [own.khz for own in simulation.accelerators]
        loads = self._loads.read(simulation)
        simulation.set_caps(self.update(temp_c, loads[:actors], khz[:actors]))
        return PASSIVE_POLL_S if temp_c >= self._trip_c - self._span_c else IDLE_POLL_S

    def update(self, temp_c: float, loads: Sequence[float], khz: Sequence[int]) -> list[int]:
        """The caps. A cluster's load is the sum of its cores' busy shares."""
        if temp_c < self._trip_c - self._span_c:
            self._error_sum_c = 0.0
            return [max(table) for table in self._core_w]
        requests = zip(self._core_w, khz, loads, self._weights, strict=True)
        asked_w = [table[f] * load * weight for table, f, load, weight in requests]
        grants_w = self._share(self._budget_w(self._trip_c - temp_c), asked_w)
        caps_khz = []
        for table, grant_w, load in zip(self._core_w, grants_w, loads, strict=True):
            fitting = (
                f for f, core_w in table.items() if core_w * max(load, LEAST_LOAD) <= grant_w
            )
            caps_khz.append(max(fitting, default=min(table)))
        return caps_khz

    def _budget_w(self, error_c: float) -> float:
        k_po = self._sustainable_w / self._span_c
        k_pu, most_w = 2 * k_po, sum(self._most_w)
        k_i = k_pu / 10
        if error_c < 0 and abs(k_i * (self._error_sum_c + error_c)) < most_w:
            self._error_sum_c += error_c
        proportional_w = error_c * (k_po if error_c < 0 else k_pu)
        return min(max(self._sustainable_w + proportional_w + k_i * self._error_sum_c, 0), most_w)

    def _share(self, budget_w: float, asked_w: Sequence[float]) -> list[float]:
        """In proportion to requests; what an actor cannot use goes round once more."""
        fair_w = [budget_w * own_w / (sum(asked_w) or 1.0) for own_w in asked_w]
        grants_w = list(map(min, fair_w, self._most_w))
        room_w = [most_w - grant_w for most_w, grant_w in zip(self._most_w, grants_w, strict=True)]
        filled = min(1.0, (sum(fair_w) - sum(grants_w)) / (sum(room_w) or 1.0))
        return [grant_w + filled * own_w for grant_w, own_w in zip(grants_w, room_w, strict=True)]


def _full_power_w(board: Board) -> list[float]:
    cores = [len(cluster.cpus) for cluster in board.clusters] + [1] * len(board.accelerators)
    return [n * d.dynamic_w(d.steps_khz[-1]) for n, d in zip(cores, board.clocked, strict=True)]


@cached
def tune_power_allocator(scenarios: Sequence[Scenario], limit_c: float, peak_c: float) -> Tuning:
    """The settings that do most work with a true peak of at most `peak_c`."""
    board = scenarios[0].board
    offloads = any(map(uses_accelerators, scenarios))
    full_w = sum(_full_power_w(board)[: None if offloads else len(board.clusters)])
    powers_w = [share * full_w for share in SUSTAINABLE_SHARES]
    trial = trials_of(lambda own: PowerAllocator(board, *own), scenarios)

    def merit(tuning: Tuning) -> tuple[float, float]:
        return trial(tuning).merit(Bounds(peak_c))

    weights = LITTLE_WEIGHTS[1], 1.0 if offloads else None
    grid = itertools.product(powers_w, SPANS_C)
    found = max((Tuning(limit_c, *pair, *weights) for pair in grid), key=merit)
    unlike = len({cluster.capacity for cluster in board.clusters}) > 1
    axes = {
        "little_weight": LITTLE_WEIGHTS if unlike else (),
        "accelerator_weight": ACCELERATOR_WEIGHTS if offloads else (),
        # Its integral only ever takes power away, so it settles under its trip.
        "trip_c": [limit_c + offset_c for offset_c in TRIP_OFFSETS_C],
        "sustainable_w": [scale * found.sustainable_w for scale in (0.85, 0.93, 1.07, 1.15)],
    }
    found = coordinate_search(found, axes, merit)
    # With a GPU, the good settings lie off the axes: look far away at first, and then nearer.
    rng = random.Random(0)
    for left in range(RANDOM_TRIES if offloads else 0, 0, -1):
        found = max(found, _varied(found, rng, (left / RANDOM_TRIES) ** 2 + 0.1), key=merit)
    return found


def _varied(tuning: Tuning, rng: random.Random, spread: float) -> Tuning:
    sustainable_w, span_c, little, accelerator = (
        (own or 1.0) * rng.lognormvariate(0, 0.7 * spread) for own in tuning[1:]
    )
    return Tuning(rng.gauss(tuning.trip_c, 2 * spread), sustainable_w, span_c, little, accelerator)
