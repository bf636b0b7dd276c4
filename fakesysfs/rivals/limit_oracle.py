"""A limit controller that knows the plant: every constant, and every node's true temperature.

Each cluster gets the fastest step that leaves its cores under the limit 50 ms on. That alone
would spend heat wherever there is room, so heat also has a price, in work per watt: no cluster
takes a step that earns less. `tune_limit_oracle` finds the price's two constants in hindsight.
"""

import itertools
import math
from typing import NamedTuple

from fakesysfs.board import Board, Cluster
from fakesysfs.engine.heat import leakage_w
from fakesysfs.engine.jobs import STALLED_POWER
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.tuning import best_of
from fakesysfs.simulation import Scenario, Simulation

PERIOD_S = 0.05
PRICE_SMOOTHING = 0.02  # a step: the price follows over a few seconds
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


class LimitOracle:
    def __init__(self, board: Board, limit_c: float, prices: Prices) -> None:
        self._clusters, self._limit_c, self._prices = board.clusters, limit_c, prices
        self._ladders = [_ladder(cluster, limit_c) for cluster in board.clusters]
        watched = {cpu for sensor in board.sensors for cpu in sensor.cpus}
        self._watched = [[cpu for cpu in c.cpus if cpu in watched] for c in board.clusters]
        self._scarcity = 0.0
        self._package_c = math.inf

    def act(self, simulation: Simulation) -> float:
        plant = simulation.plant
        cores_c, package_c = plant.cpus.get("temp_c"), plant.world.get("package_c")[0]
        coming_c = package_c + max(package_c - self._package_c, 0.0) / 2
        self._package_c = package_c
        activity = _activity(simulation)
        price = max(self._prices.floor, self._prices.share * self._scarcity)
        caps_khz, scarcity = [], 0.0
        for cluster, ladder, cpus in zip(self._clusters, self._ladders, self._watched, strict=True):
            hottest_c = max((cores_c[cpu] for cpu in cpus), default=-math.inf)
            allowed_w = self._allowed_w(cluster, hottest_c, coming_c) if cpus else math.inf
            cap_khz = ladder[0].khz
            for rung in ladder[1:]:
                if rung.dynamic_w * activity + rung.leakage_w > allowed_w:
                    scarcity = max(scarcity, rung.earns)
                    break
                if rung.earns >= price:
                    cap_khz = rung.khz
            caps_khz.append(cap_khz)
        self._scarcity += PRICE_SMOOTHING * (scarcity - self._scarcity)
        simulation.set_caps(caps_khz)
        return PERIOD_S

    def _allowed_w(self, cluster: Cluster, core_c: float, package_c: float) -> float:
        """The power that takes a core to the limit in one period."""
        reached = 1 - math.exp(-PERIOD_S / cluster.core.tau_s)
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
    rungs = itertools.chain(*(_ladder(cluster, limit_c)[1:] for cluster in board.clusters))
    earnings = sorted({rung.earns for rung in rungs})
    dearer_half = earnings[: len(earnings) // 2 + 1]
    floors = dearer_half[1 :: len(dearer_half) // 6 + 1]
    return best([Prices(share, floor) for floor in (0.0, *floors)])
