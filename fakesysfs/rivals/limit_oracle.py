"""A limit controller that knows the plant: every constant, and every node's true temperature.

Each cluster gets the fastest step that leaves its cores under the limit one period on. That
alone would spend heat wherever there is room, so heat also has a price, in work per watt: no
cluster takes a step that earns less. `tune_limit_oracle` finds its two constants in hindsight.
"""

import math
from functools import partial
from typing import NamedTuple

from fakesysfs.board import Board, Node
from fakesysfs.engine.jobs import STALLED_POWER
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.operating_points import OperatingPoint, efficient_points
from fakesysfs.rivals.tuning import Bounds, coordinate_search, trials_of
from fakesysfs.simulation import Scenario, Simulation

PERIODS_S = (0.016, 0.048)
LOOKS_PER_TAU = 16  # of the quickest core, where that gives a period in this range
PRICE_TAU_S = 2.5
SHARES = (0.0, 0.5, 0.7, 0.9)
PEAK_SLACK_C = 0.05  # its one-step forecast is good to about this


class Prices(NamedTuple):
    share: float = 0.7  # of what the next watt would earn on the cluster that is at the limit
    floor: float = 0.0  # paid even when cool, since a sprint's heat costs more work later


def _hulls(board: Board, temp_c: float) -> list[list[OperatingPoint]]:
    return [efficient_points(c, temp_c, c.capacity / 1024) for c in board.clusters]


def _earnings(board: Board, temp_c: float) -> list[float]:
    """Every point's, rising. The last is infinite: no price removes a lowest step."""
    return sorted({round(p.earns, 9) - 1e-9 for hull in _hulls(board, temp_c) for p in hull})


class LimitOracle:
    def __init__(self, board: Board, limit_c: float, prices: Prices) -> None:
        self._clusters, self._limit_c, self._prices = board.clusters, limit_c, prices
        self._hulls = _hulls(board, limit_c)
        watched = {cpu for sensor in board.sensors for cpu in sensor.cpus}
        self._watched = [[cpu for cpu in c.cpus if cpu in watched] for c in board.clusters]
        quickest_s = min(cluster.core.tau_s for cluster in board.clusters)
        self._period_s = min(max(quickest_s / LOOKS_PER_TAU, PERIODS_S[0]), PERIODS_S[1])
        self._earnings = _earnings(board, limit_c)
        self._relief = 0  # points given up, the dearest first, for a cluster that has none to give
        self._scarcity = 0.0
        self._package_c = math.inf

    def act(self, simulation: Simulation) -> float:
        plant = simulation.plant
        cores_c, package_c = plant.cpus.get("temp_c"), plant.world.get("package_c")[0]
        coming_c = package_c + max(package_c - self._package_c, 0.0) / 2
        self._package_c = package_c
        activity = true_activity(simulation)
        price = max(self._prices.floor, self._prices.share * self._scarcity)
        price = max(price, self._earnings[self._relief])
        caps_khz, scarcity, stuck = [], 0.0, False
        for cluster, hull, cpus in zip(self._clusters, self._hulls, self._watched, strict=True):
            hottest_c = max((cores_c[cpu] for cpu in cpus), default=-math.inf)
            allowed_w = self._allowed_w(cluster.core, hottest_c, coming_c) if cpus else math.inf
            fitting = [p for p in hull if p.dynamic_w * activity + p.leakage_w <= allowed_w]
            stuck = stuck or not fitting
            if 0 < len(fitting) < len(hull):
                scarcity = max(scarcity, hull[len(fitting)].earns)
            caps_khz.append(max(p.khz for p in fitting or hull[:1] if p.earns >= price))
        self._relief = min(max(self._relief + (1 if stuck else -1), 0), len(self._earnings) - 1)
        self._scarcity += (scarcity - self._scarcity) * self._period_s / PRICE_TAU_S
        simulation.set_caps(caps_khz)
        return self._period_s

    def _allowed_w(self, core: Node, core_c: float, package_c: float) -> float:
        """The power that takes a core to the limit in one period."""
        reached = 1 - math.exp(-self._period_s / core.tau_s)
        settles_c = core_c + (self._limit_c - core_c) / reached
        return (settles_c - package_c) / core.k_per_w


def true_activity(simulation: Simulation) -> float:
    """The largest share of the table's power that a running thread draws."""
    threads = simulation.plant.threads
    states = zip(*map(threads.get, ("job", "activity", "memory", "rate")), strict=True)
    shares = (a * (1 - (1 - STALLED_POWER) * m * rate) for job, a, m, rate in states if job >= 0)
    return float(max(shares, default=1.0))


@cached
def tune_limit_oracle(scenario: Scenario, limit_c: float) -> Prices:
    """The prices that do most work in this very scenario."""
    board = scenario.board
    trial = trials_of(partial(LimitOracle, board, limit_c), [scenario])
    earnings = _earnings(board, limit_c)[:-1]
    dearer_half = earnings[: len(earnings) // 2 + 1]
    axes = {
        "share": SHARES if len(board.clusters) > 1 else (),
        "floor": dearer_half[1 :: len(dearer_half) // 6 + 1],
    }
    bounds = Bounds(limit_c + PEAK_SLACK_C)
    return coordinate_search(Prices(0.0), axes, lambda own: trial(own).merit(bounds))
