"""A limit controller that knows the plant: every constant, and every node's true temperature.

Each cluster gets the fastest step that leaves its cores under the limit one period on. That
alone would spend heat wherever there is room, so heat also has a price, in work per watt: no
cluster takes a step that earns less. `tune_limit_oracle` finds its two constants in hindsight.
"""

import math
from typing import NamedTuple

from fakesysfs.board import Board, Cluster
from fakesysfs.engine.heat import leakage_w
from fakesysfs.engine.jobs import STALLED_POWER
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.tuning import best_of
from fakesysfs.simulation import Scenario, Simulation

PERIODS_S = (0.016, 0.048)
LOOKS_PER_TAU = 16  # of the quickest core, where that gives a period in this range
PRICE_TAU_S = 2.5
SHARES = (0.0, 0.5, 0.7, 0.9)
PEAK_SLACK_C = 0.05  # its one-step forecast is good to about this


class Prices(NamedTuple):
    share: float = 0.7  # of what the next watt would earn on the cluster that is at the limit
    floor: float = 0.0  # paid even when cool, since a sprint's heat costs more work later


class _Rung(NamedTuple):
    khz: int
    dynamic_w: float
    leakage_w: float
    earns: float  # work per watt, of the move up to it


def _ladder(cluster: Cluster, temp_c: float) -> list[_Rung]:
    """The steps on the convex hull of power against speed. Mixing them beats any other step."""
    ladder: list[_Rung] = []
    for khz in cluster.steps_khz:
        leak_w = leakage_w(cluster.leakage_w, cluster.mv_by_khz[khz] / 1000, temp_c)
        rung = _Rung(khz, cluster.dynamic_w(khz), leak_w, math.inf)
        while ladder:
            last = ladder[-1]
            more_w = max(rung.dynamic_w + leak_w - last.dynamic_w - last.leakage_w, 1e-9)
            more_work = (khz - last.khz) / cluster.steps_khz[-1] * cluster.capacity / 1024
            rung = rung._replace(earns=more_work / more_w)
            if rung.earns <= last.earns * 1.001:
                break
            ladder.pop()
        ladder.append(rung)
    return ladder


def _earnings(board: Board, temp_c: float) -> list[float]:
    """Every rung's, rising. The last is infinite: no price removes a lowest step."""
    return sorted({round(r.earns, 9) - 1e-9 for c in board.clusters for r in _ladder(c, temp_c)})


class LimitOracle:
    def __init__(self, board: Board, limit_c: float, prices: Prices) -> None:
        self._clusters, self._limit_c, self._prices = board.clusters, limit_c, prices
        self._ladders = [_ladder(cluster, limit_c) for cluster in board.clusters]
        watched = {cpu for sensor in board.sensors for cpu in sensor.cpus}
        self._watched = [[cpu for cpu in c.cpus if cpu in watched] for c in board.clusters]
        quickest_s = min(cluster.core.tau_s for cluster in board.clusters)
        self._period_s = min(max(quickest_s / LOOKS_PER_TAU, PERIODS_S[0]), PERIODS_S[1])
        self._earnings = _earnings(board, limit_c)
        self._relief = 0  # rungs given up, the dearest first, for a cluster that has none to give
        self._scarcity = 0.0
        self._package_c = math.inf

    def act(self, simulation: Simulation) -> float:
        plant = simulation.plant
        cores_c, package_c = plant.cpus.get("temp_c"), plant.world.get("package_c")[0]
        coming_c = package_c + max(package_c - self._package_c, 0.0) / 2
        self._package_c = package_c
        activity = _activity(simulation)
        price = max(self._prices.floor, self._prices.share * self._scarcity)
        price = max(price, self._earnings[self._relief])
        caps_khz, scarcity, stuck = [], 0.0, False
        for cluster, ladder, cpus in zip(self._clusters, self._ladders, self._watched, strict=True):
            hottest_c = max((cores_c[cpu] for cpu in cpus), default=-math.inf)
            allowed_w = self._allowed_w(cluster, hottest_c, coming_c) if cpus else math.inf
            fitting = [r for r in ladder if r.dynamic_w * activity + r.leakage_w <= allowed_w]
            stuck = stuck or not fitting
            if 0 < len(fitting) < len(ladder):
                scarcity = max(scarcity, ladder[len(fitting)].earns)
            caps_khz.append(max(r.khz for r in fitting or ladder[:1] if r.earns >= price))
        self._relief = min(max(self._relief + (1 if stuck else -1), 0), len(self._earnings) - 1)
        self._scarcity += (scarcity - self._scarcity) * self._period_s / PRICE_TAU_S
        simulation.set_caps(caps_khz)
        return self._period_s

    def _allowed_w(self, cluster: Cluster, core_c: float, package_c: float) -> float:
        """The power that takes a core to the limit in one period."""
        reached = 1 - math.exp(-self._period_s / cluster.core.tau_s)
        settles_c = core_c + (self._limit_c - core_c) / reached
        return (settles_c - package_c) / cluster.core.k_per_w


def _activity(simulation: Simulation) -> float:
    """The largest share of the table's power that a running thread draws."""
    threads = simulation.plant.threads
    states = zip(*map(threads.get, ("job", "activity", "memory", "rate")), strict=True)
    shares = (a * (1 - (1 - STALLED_POWER) * m * rate) for job, a, m, rate in states if job >= 0)
    return float(max(shares, default=1.0))


@cached
def tune_limit_oracle(scenario: Scenario, limit_c: float) -> Prices:
    """The prices that do most work in this very scenario."""
    board = scenario.board

    def best(choices: list[Prices]) -> Prices:
        peak_c = limit_c + PEAK_SLACK_C
        return best_of(choices, lambda own: LimitOracle(board, limit_c, own), [scenario], peak_c)

    share = best([Prices(s) for s in SHARES]).share if len(board.clusters) > 1 else 0.0
    earnings = _earnings(board, limit_c)[:-1]
    dearer_half = earnings[: len(earnings) // 2 + 1]
    floors = dearer_half[1 :: len(dearer_half) // 6 + 1]
    return best([Prices(share, floor) for floor in (0.0, *floors)])
