"""Fits the shipped XU3's and Pi 4's constants to real recordings: python -m tools.fit_boards

The Pi goes through the fit of `what-if`. The XU3's recordings hold more than that fit uses, a
sensor on each big core and the cluster's own rail, so its power and its heat are fitted apart.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from fakesysfs.board import Board, Node
from fakesysfs.catalog import load_board
from fakesysfs.engine.heat import leakage_w
from thermald_rl.lab.whatif.columns import Array
from thermald_rl.lab.whatif.fit import fit_board, held_out_errors, rms
from thermald_rl.lab.whatif.recording import read_recording
from thermald_rl.lab.whatif.response import Network
from tools import recordings
from tools.data import ABSENT, have_data

ROOM_C = 25.0  # no recording has the air's temperature
BIG = [4, 5, 6, 7]
XU3_FIT = "xu3/xu3_dataset_V2"
XU3_TESTS = ("xu3/xu3_power_log", "xu3/xu3_power_blackscholes_log")
XU3_PERIOD_S = 0.2
PI_FIT = "stressberry/rpi4b-stock"
# No power was recorded, so this is given: the published 3.4 W between idle and stress, over four
# cores at 1500 MHz and the assumed 0.93 V.
PI_UW_PER_MHZ_V2 = 655


class BigCluster(NamedTuple):
    """By core and row, or by row."""

    temp_c: Array
    busy: Array
    power_w: Array
    mhz: Array
    volts: Array

    @classmethod
    def load(cls, name: str) -> "BigCluster":
        *samples, last = recordings.load(name).samples
        late = [*samples[1:], last]  # the rail shows a load one row after the CPUs' shares do
        return cls(
            np.array([[s.temp_c[f"temp{cpu}"] for s in samples] for cpu in BIG]),
            np.array([[s.util[cpu] for s in samples] for cpu in BIG]),
            np.array([s.power_w["big"] for s in late]),
            np.array([s.level["cpu4"] / 1000 for s in samples]),
            np.array([s.volts["cpu4"] for s in samples]),
        )


def fit_power(big: BigCluster) -> tuple[float, float, float]:
    """A busy core's coefficient, a core's leakage, and the RMSE in watts."""
    switching = big.busy.sum(axis=0) * big.mhz * big.volts**2 * 1e-6
    leaking = np.vectorize(leakage_w)(1.0, big.volts, big.temp_c).sum(axis=0)
    design = np.column_stack([switching, leaking])
    weights = nnls(design, big.power_w)[0]
    return weights[0], weights[1], rms(design @ weights - big.power_w)


def thermal_errors_c(board: Board, big: BigCluster) -> Array:
    """Left to itself, under the rail's watts. Each sensor's offset is taken at the first row."""
    rows = np.arange(len(big.power_w))
    quiet = rows[big.busy.sum(axis=0) < 0.1]
    # All cores share what the rail draws when idle, and the busy ones share the rest.
    idle_w = np.interp(rows, quiet, big.power_w[quiet])
    shares = (big.busy + 0.01) / (big.busy + 0.01).sum(axis=0)
    core_w = np.zeros((board.cpu_count, len(rows)))
    core_w[BIG] = idle_w / len(BIG) + shares * (big.power_w - idle_w)
    start_c = big.temp_c[:, 0]
    cores_c = Network(board, XU3_PERIOD_S).cores_c(core_w, start_c.mean())[BIG]
    errors_c: Array = cores_c - big.temp_c + (start_c - start_c.mean())[:, None]
    return errors_c


def fit_xu3() -> tuple[Board, str]:
    shipped, big = load_board("odroid-xu3"), BigCluster.load(XU3_FIT)
    dynamic, leakage, rmse_w = fit_power(big)

    def board_of(logarithms: Array) -> Board:
        *constants, base_w = np.exp(logarithms).tolist()
        core, package, sink = map(Node, constants[::2], constants[1::2])
        little, cluster = (c._replace(core=core) for c in shipped.clusters)
        cluster = cluster._replace(dynamic_uw_per_mhz_v2=dynamic, leakage_w=leakage)
        return shipped._replace(
            clusters=(little, cluster), package=package, sink=sink, base_w=base_w, ambient_c=ROOM_C
        )

    start = np.log([8, 0.5, 2, 3, 5, 100, 2])
    board = board_of(least_squares(lambda x: thermal_errors_c(board_of(x), big).ravel(), start).x)
    errors = (
        f"{name} {rms(thermal_errors_c(board, BigCluster.load(name))):.1f} °C" for name in XU3_TESTS
    )
    return board, (
        f"from {XU3_FIT}, with RMSE {rmse_w:.2f} W and {rms(thermal_errors_c(board, big)):.1f} °C. "
        f"Held out: {', '.join(errors)}."
    )


def fit_pi() -> tuple[Board, str]:
    shipped = load_board("pi4")
    cluster = shipped.clusters[0]._replace(dynamic_uw_per_mhz_v2=PI_UW_PER_MHZ_V2)
    prior = shipped._replace(clusters=(cluster,), ambient_c=ROOM_C)
    machine, samples, _ = recordings.load(PI_FIT)
    recording = read_recording(machine, samples)
    # stressberry loads all cores alike, and its file shows them as one.
    recording = recording._replace(
        busy=np.tile(recording.busy[:, :1], len(cluster.cpus)),
        groups=(recording.groups[0]._replace(cpus=cluster.cpus),),
    )
    rmse_c = held_out_errors(recording, prior).rmse_c
    return fit_board(recording, prior).board, f"from {PI_FIT}. Held out: {rmse_c:.1f} °C."


def constants(board: Board) -> Iterator[tuple[str, float]]:
    cluster = board.clusters[-1]
    yield "dynamic_uw_per_mhz_v2", cluster.dynamic_uw_per_mhz_v2
    yield "leakage_w", cluster.leakage_w
    for name, node in {"core": cluster.core, "package": board.package, "sink": board.sink}.items():
        yield f"{name} k_per_w", node.k_per_w
        yield f"{name} tau_s", node.tau_s
    yield "base_w", board.base_w
    yield "ambient_c", board.ambient_c


def main() -> None:
    if not have_data():
        sys.exit(ABSENT)
    for fit in (fit_xu3, fit_pi):
        board, account = fit()
        print(f"\n{board.name}, {account}\n\n| Constant | Fitted | Shipped |\n|---|---|---|")
        shipped = dict(constants(load_board(board.name)))
        for key, value in constants(board):
            print(f"| {key} | {value:.3g} | {shipped[key]:.3g} |")


if __name__ == "__main__":
    main()
