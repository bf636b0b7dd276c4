"""The simulator's heat equations, solved for a whole recording at once.

The network is linear but for leakage, so each of its modes is a one-pole filter. That is about a
thousand times quicker than stepping the simulator, which a fit could not afford.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from fakesysfs.board import Board
from fakesysfs.engine.heat import (
    LEAKAGE_DOUBLING_C,
    LEAKAGE_LEVEL_C,
    LEAKAGE_REFERENCE_C,
    leakage_w,
)
from thermald_rl.lab.whatif.columns import Array
from thermald_rl.lab.whatif.recording import Recording

SETTLED_C = 0.01  # leakage follows temperature: they are solved in turn until this close
MAX_ROUNDS = 30


class Response(NamedTuple):
    temp_c: Array  # of the hottest core with a sensor
    core_w: Array  # by CPU and row


def sink_start_c(board: Board, start_c: float) -> float:
    """Where the sink starts, if the package is at `start_c` and the cores have been idle."""
    leaking = (
        leakage_w(c.leakage_w, min(c.mv_by_khz.values()) / 1000, start_c)
        for c in board.clusters
        for _ in c.cpus
    )
    return start_c - (board.base_w + sum(leaking)) * board.package.k_per_w


class Network:
    """Cores, then the package, then the sink."""

    def __init__(self, board: Board, period_s: float) -> None:
        nodes = [c.core for c in board.clusters for _ in c.cpus] + [board.package, board.sink]
        cores = board.cpu_count
        w_k = np.array([1 / node.k_per_w for node in nodes])
        towards_air = np.eye(cores + 2)
        towards_air[:cores, cores] = towards_air[cores, cores + 1] = -1
        conductance = towards_air.T @ (w_k[:, None] * towards_air)
        root_j_k = np.sqrt(w_k * [node.tau_s for node in nodes])
        rates, modes = np.linalg.eigh(conductance / np.outer(root_j_k, root_j_k))
        self._board = board
        self._decay = np.exp(-rates * period_s)
        to_nodes = modes / root_j_k[:, None]
        self._to_cores = to_nodes[:cores]
        self._from_heat = to_nodes.T * ((1 - self._decay) / rates)[:, None]
        self._from_nodes = modes.T * root_j_k

    def cores_c(self, core_w: Array, start_c: float) -> Array:
        """By CPU and row."""
        board, cores = self._board, len(core_w)
        drive = self._from_heat[:, :cores] @ core_w + self._from_heat[:, [cores]] * board.base_w
        nodes_c = np.append(np.full(cores + 1, start_c), sink_start_c(board, start_c))
        drive[:, 0] += self._decay * (self._from_nodes @ (nodes_c - board.ambient_c))
        modes = [lfilter([1], [1, -a], row) for a, row in zip(self._decay, drive, strict=True)]
        temp_c: Array = self._to_cores @ np.array(modes) + board.ambient_c
        return temp_c


def _recorded_steps(board: Board, recording: Recording) -> NDArray[np.intp]:
    """By cluster and row: the board's step nearest to the recorded frequency."""
    indices = []
    for cluster, group in zip(board.clusters, recording.groups, strict=True):
        steps = np.array(cluster.steps_khz)
        indices.append(np.searchsorted((steps[1:] + steps[:-1]) / 2, group.khz))
    return np.array(indices)


def recorded_khz(board: Board, recording: Recording) -> Array:
    """Those steps' frequencies, by row and cluster."""
    pairs = zip(board.clusters, _recorded_steps(board, recording), strict=True)
    return np.array([np.take(cluster.steps_khz, step) for cluster, step in pairs]).T


def dynamic_w(board: Board, recording: Recording) -> Array:
    """By CPU and row."""
    busy_w = [
        np.take([cluster.dynamic_w(khz) for khz in cluster.steps_khz], step)
        for cluster, step in zip(board.clusters, _recorded_steps(board, recording), strict=True)
    ]
    core_w: Array = recording.busy.T * np.repeat(busy_w, [len(c.cpus) for c in board.clusters], 0)
    return core_w


def respond(board: Board, recording: Recording, start_c: float) -> Response:
    """The board left to itself under the recorded load and clocks. It sees no temperature."""
    switching_w = dynamic_w(board, recording)
    reference_w = np.empty_like(switching_w)
    for cluster, step in zip(board.clusters, _recorded_steps(board, recording), strict=True):
        volts = np.array([cluster.mv_by_khz[khz] / 1000 for khz in cluster.steps_khz])
        reference_w[list(cluster.cpus)] = cluster.leakage_w * volts[step]
    network = Network(board, recording.period_s)
    cores_c = np.full(switching_w.shape, start_c)
    for _ in range(MAX_ROUNDS):
        warmth = np.minimum(cores_c, LEAKAGE_LEVEL_C) - LEAKAGE_REFERENCE_C
        core_w = switching_w + reference_w * np.exp2(warmth / LEAKAGE_DOUBLING_C)
        before_c, cores_c = cores_c, network.cores_c(core_w, start_c)
        if np.abs(cores_c - before_c).max() < SETTLED_C:
            break
    sensed = sorted({cpu for sensor in board.sensors for cpu in sensor.cpus})
    return Response(cores_c[sensed].max(axis=0), core_w)
