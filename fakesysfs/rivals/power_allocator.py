"""The kernel's power_allocator (IPA) with its default gains, on one zone over all clusters."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fakesysfs.board import Board
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import hottest_c
from fakesysfs.rivals.tuning import best_of
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.thermal_zone import IDLE_POLL_S, PASSIVE_POLL_S

LEAST_LOAD = 0.01
SUSTAINABLE_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85)  # of full power, tried in tuning
SPANS_C = (5.0, 10.0, 20.0)
LITTLE_WEIGHTS = (1.0, 2.0, 4.0, 8.0)
TRIP_OFFSETS_C = (-6.0, -3.0, -1.0, 0.0, 0.5, 1.0, 1.5, 2.0)


class Tuning(NamedTuple):
    trip_c: float
    sustainable_w: float
    span_c: float  # it switches on this far below the trip
    little_weight: float  # the slower clusters' `contribution`; at 1 the big ones can starve them


class PowerAllocator:
    def __init__(
        self,
        board: Board,
        trip_c: float,
        sustainable_w: float,
        span_c: float = 10.0,
        little_weight: float = 1.0,
    ) -> None:
        self._clusters = board.clusters
        self._trip_c, self._sustainable_w, self._span_c = trip_c, sustainable_w, span_c
        self._weights = [little_weight if c.capacity < 1024 else 1.0 for c in board.clusters]
        self._core_w = [{khz: c.dynamic_w(khz) for khz in c.steps_khz} for c in board.clusters]
        self._most_w = _full_power_w(board)
        self._error_sum_c = 0.0
        self._last_s, self._busy_s = 0.0, [0.0] * board.cpu_count

    def act(self, simulation: Simulation) -> float:
        busy_s, dt_s = simulation.busy_s(), simulation.now_s - self._last_s
        loads = [sum(busy_s[i] - self._busy_s[i] for i in c.cpus) / dt_s for c in self._clusters]
        self._last_s, self._busy_s = simulation.now_s, busy_s
        temp_c = hottest_c(simulation)
        simulation.set_caps(self.update(temp_c, loads, simulation.frequencies_khz()))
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
        """In proportion to requests; what a cluster cannot use goes round once more."""
        fair_w = [budget_w * own_w / (sum(asked_w) or 1.0) for own_w in asked_w]
        grants_w = list(map(min, fair_w, self._most_w))
        room_w = [most_w - grant_w for most_w, grant_w in zip(self._most_w, grants_w, strict=True)]
        filled = min(1.0, (sum(fair_w) - sum(grants_w)) / (sum(room_w) or 1.0))
        return [grant_w + filled * own_w for grant_w, own_w in zip(grants_w, room_w, strict=True)]


def _full_power_w(board: Board) -> list[float]:
    return [len(c.cpus) * c.dynamic_w(c.steps_khz[-1]) for c in board.clusters]


@cached
def tune_power_allocator(scenarios: Sequence[Scenario], limit_c: float, peak_c: float) -> Tuning:
    """The settings that do most work with a true peak of at most `peak_c`."""
    board = scenarios[0].board
    full_w = sum(_full_power_w(board))

    def best(choices: Iterable[Tuning]) -> Tuning:
        return best_of(choices, lambda own: PowerAllocator(board, *own), scenarios, peak_c)

    grid = itertools.product(SUSTAINABLE_SHARES, SPANS_C)
    found = best(
        Tuning(limit_c, share * full_w, span_c, LITTLE_WEIGHTS[1]) for share, span_c in grid
    )
    if len({cluster.capacity for cluster in board.clusters}) > 1:
        found = best(found._replace(little_weight=weight) for weight in LITTLE_WEIGHTS)
    # Its integral only ever takes power away, so it settles under its trip.
    return best(found._replace(trip_c=limit_c + offset_c) for offset_c in TRIP_OFFSETS_C)
