"""The plant's equations, solved for the temperatures that its sensed nodes will reach."""

import numpy as np

from fakesysfs.board import Board
from fakesysfs.outcome import Floats
from fakesysfs.simulation import Simulation

HORIZONS_S = (0.1, 0.3, 0.6, 1.0, 2.0, 3.0, 5.0)


class Forecast:
    """The nodes are a core of each cluster, each accelerator's rise, the package and the sink.

    A forecast has an entry for each horizon and sensed node.
    """

    def __init__(self, board: Board, hold_s: float) -> None:
        self._board = board
        nodes = [*(device.core for device in board.clocked), board.package, board.sink]
        flows = _flows_w_k(board)
        j_k = np.array([node.tau_s / node.k_per_w for node in nodes])
        sensed, settled = _sensed_nodes(board), -np.linalg.inv(flows)

        def decay(seconds: float) -> Floats:
            return np.asarray(sensed @ _exponential(flows / j_k[:, None] * max(seconds, 0.0)))

        self._by_state = np.vstack([decay(s) for s in HORIZONS_S])
        self._by_power = np.vstack([(sensed - decay(s)) @ settled for s in HORIZONS_S])
        # By node: what a watt more adds, if it is held for `hold_s` and then given up.
        self.by_watt = np.vstack([(decay(s - hold_s) - decay(s)) @ settled for s in HORIZONS_S]).T

    def temperatures_c(self, simulation: Simulation, powers_w: list[float]) -> Floats:
        """If each core and accelerator draws that much from now on."""
        board, plant = self._board, simulation.plant
        ambient_c, package_c, sink_c, sink_w_k = (
            plant.world.get(name)[0] for name in ("ambient_c", "package_c", "sink_c", "sink_w_k")
        )
        cores_c = plant.cpus.get("temp_c")
        state = [max(cores_c[cpu] for cpu in c.cpus) - ambient_c for c in board.clusters]
        state += [*plant.accelerators.get("rise_c"), package_c - ambient_c, sink_c - ambient_c]
        fan_w = (sink_w_k - 1 / board.sink.k_per_w) * (sink_c - ambient_c)
        rises_c = self._by_state @ state + self._by_power @ [*powers_w, board.base_w, -fan_w]
        return np.asarray(ambient_c + rises_c)


def _flows_w_k(board: Board) -> Floats:
    """The heat into each node, by each node's temperature."""
    unit = np.eye(len(board.clocked) + 2)
    package, sink = unit[-2], unit[-1]
    flows = -np.outer(sink, sink) / board.sink.k_per_w
    flows += np.outer(sink - package, package - sink) / board.package.k_per_w
    for own, cluster in zip(unit, board.clusters, strict=False):
        flows += np.outer(len(cluster.cpus) * package - own, own - package) / cluster.core.k_per_w
    for own, accelerator in zip(unit[len(board.clusters) :], board.accelerators, strict=False):
        flows += np.outer(package - own, own) / accelerator.core.k_per_w
    return np.asarray(flows)


def _exponential(matrix: Floats, halvings: int = 20) -> Floats:
    """By scaling and squaring, so that scipy is not needed."""
    small = matrix / 2**halvings
    start = np.eye(len(matrix)) + small + small @ small / 2
    return np.linalg.matrix_power(start, 2**halvings)


def _sensed_nodes(board: Board) -> Floats:
    nodes = np.eye(len(board.clocked) + 2)
    cpus = {cpu for sensor in board.sensors for cpu in sensor.cpus}
    zoned = {sensor.accelerator for sensor in board.sensors}
    rows = [nodes[index] for index, c in enumerate(board.clusters) if cpus & set(c.cpus)]
    for index, name in enumerate(board.accelerator_names, len(board.clusters)):
        if name in zoned:
            rows.append(nodes[index] + nodes[-2])
    return np.array(rows)
