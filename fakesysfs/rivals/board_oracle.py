"""An oracle for CPUs and accelerators under a temperature and a budget.

It knows every constant, every node's true temperature and when the load moves. Each period it
raises the busy devices point by point, the best earner first. A device stops where the plant's own
equations say that a sensor's node or the budget would be passed. `tune_board_oracle` finds its
constants in hindsight.
"""

import bisect
import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fakesysfs.board import Board
from fakesysfs.measures import unthrottled
from fakesysfs.outcome import Floats
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.forecast import Forecast
from fakesysfs.rivals.limit_oracle import true_activity
from fakesysfs.rivals.operating_points import efficient_points
from fakesysfs.rivals.tuning import OVER_BUDGET, Bounds, coordinate_search, trials_of
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import Workload

PERIOD_S = 0.1
JUST_AFTER_S = 1e-4
PEAK_SLACK_C = 0.1  # its forecast is good to about this
CREDIT_S = 0.04  # of the budget: the most energy that it saves up for a dearer point
PRICE_TAU_S = 2.5


class Weights(NamedTuple):
    accelerator: float  # the worth of its second at the top step, beside the fastest core's
    share: float = 0.0  # of what the next watt would earn on a device that is at the limit
    floor: float = 0.0  # the share of the points, the dearest, that go unused even when cool
    hold_s: float = 0.3  # a point must be safe to hold for this long


class _Move(NamedTuple):
    """From one of a device's efficient points to the next."""

    earns: float
    device: int
    khz: int
    dynamic_w: float
    leakage_w: float


class BoardOracle:
    def __init__(self, board: Board, limit_c: float, limit_w: float, weights: Weights) -> None:
        self._board, self._limit_w, self._weights = board, limit_w, weights
        self._limit_c = limit_c
        worths = [cluster.capacity / 1024 for cluster in board.clusters]
        worths += [weights.accelerator] * len(board.accelerators)
        hulls = [
            efficient_points(d, limit_c, w) for d, w in zip(board.clocked, worths, strict=True)
        ]
        self._lowest = [hull[0] for hull in hulls]
        moves = [
            _Move(b.earns, device, b.khz, b.dynamic_w - a.dynamic_w, b.leakage_w - a.leakage_w)
            for device, hull in enumerate(hulls)
            for a, b in itertools.pairwise(hull)
        ]
        moves.sort(key=lambda move: (-round(move.earns, 6), move.khz))
        self._moves = moves[: len(moves) - round(weights.floor * len(moves))]
        self._forecast = Forecast(board, weights.hold_s)
        self._off_chip_w = board.input_rail.off_chip_w if board.input_rail else 0.0
        self._scarcity = self._credit_j = self._spent_j = self._last_s = 0.0
        self._changes_s: list[float] = []

    def act(self, simulation: Simulation) -> float:
        busy = _busy_cores(simulation)
        activity = [true_activity(simulation)] * len(self._board.clusters)
        activity += [1.0] * len(self._board.accelerators)
        lowest_w = [
            point.dynamic_w * own + point.leakage_w if cores else 0.0
            for point, own, cores in zip(self._lowest, activity, busy, strict=True)
        ]
        for index in range(len(self._board.clusters)):  # idle cores still leak
            lowest_w[index] = lowest_w[index] or self._lowest[index].leakage_w
        room_c = self._limit_c - self._forecast.temperatures_c(simulation, lowest_w)
        room_w = self._allowed_w(simulation) - float(np.dot(busy, lowest_w))
        simulation.set_caps(self._allocate(busy, activity, room_c, room_w))
        return self._wait_s(simulation)

    def _allocate(
        self, busy: list[int], activity: list[float], room_c: Floats, room_w: float
    ) -> list[int]:
        caps_khz = [point.khz for point in self._lowest]
        stopped = {device for device, cores in enumerate(busy) if not cores}
        price, scarcity = self._weights.share * self._scarcity, 0.0
        for move in self._moves:
            if move.device in stopped:
                continue
            core_w = move.dynamic_w * activity[move.device] + move.leakage_w
            if move.earns < price or busy[move.device] * core_w > room_w:
                break
            left_c = room_c - core_w * self._forecast.by_watt[move.device]
            if left_c.min() < 0:
                stopped.add(move.device)
                scarcity = max(scarcity, move.earns)
            else:
                room_c, room_w = left_c, room_w - busy[move.device] * core_w
                caps_khz[move.device] = move.khz
        self._scarcity += (scarcity - self._scarcity) * PERIOD_S / PRICE_TAU_S
        return caps_khz

    def _allowed_w(self, simulation: Simulation) -> float:
        """For the devices. What one period leaves unspent, the next may use."""
        if math.isinf(self._limit_w):
            return math.inf
        budget_w = self._limit_w - self._off_chip_w
        spent_j = simulation.plant.world.get("energy_j")[0]
        self._credit_j += budget_w * (simulation.now_s - self._last_s) - (spent_j - self._spent_j)
        self._credit_j = min(max(self._credit_j, -self._limit_w), CREDIT_S * self._limit_w)
        self._spent_j, self._last_s = spent_j, simulation.now_s
        return float(budget_w - self._board.base_w + self._credit_j / PERIOD_S)

    def _wait_s(self, simulation: Simulation) -> float:
        self._changes_s = self._changes_s or _load_changes_s(simulation.workload)
        now_s = simulation.now_s - simulation.started_s
        next_s = self._changes_s[bisect.bisect_right(self._changes_s, now_s)]
        return min(PERIOD_S, next_s - now_s + JUST_AFTER_S)


def _load_changes_s(workload: Workload) -> list[float]:
    batches = [own.jobs for own in workload.applications if own.kind == "batch"]
    times_s = [np.append(jobs.release_s, jobs.stop_s) for jobs in batches]
    return sorted(set(np.concatenate([[math.inf], *times_s]).tolist()))


def _busy_cores(simulation: Simulation) -> list[int]:
    """By device. Frames and requests come and go within a period, so they count throughout."""
    board, plant = simulation.board, simulation.plant
    flickers = any(own.kind != "batch" for own in simulation.workload.applications)
    cpus = plant.cpus.get("running")
    busy = [sum(flickers or cpus[cpu] > 0 for cpu in c.cpus) for c in board.clusters]
    return busy + [int(flickers or jobs > 0) for jobs in plant.accelerators.get("running")]


@cached
def tune_board_oracle(scenario: Scenario, limit_c: float, limit_w: float) -> Weights:
    """The weights that score best in this very scenario."""
    board = scenario.board
    trial = trials_of(partial(BoardOracle, board, limit_c, limit_w), [scenario])
    bounds = Bounds(limit_c + PEAK_SLACK_C, limit_w * (1 + OVER_BUDGET))
    # The geometric mean gains alike from a like share of each device's work.
    cpus_s, *offloaded_s = unthrottled(scenario).served_s
    shared = cpus_s > 0 and any(offloaded_s)
    worth = float(cpus_s / max(offloaded_s)) if shared else 1.0
    axes = {
        "share": (0.5, 0.8, 0.95),
        "hold_s": (PERIOD_S, 1.0),
        "floor": (0.15, 0.3, 0.45),
        "accelerator": [scale * worth for scale in (0.6, 0.8, 1.3, 1.8)] if shared else (),
    }
    return coordinate_search(Weights(worth), axes, lambda own: trial(own).merit(bounds))
