"""Boards by name: the shipped ones, seeded random ones, and a user's files."""

import math
import os
import random
import re
from pathlib import Path

from fakesysfs.board import (
    FORMAT,
    SHIPPED_DIR,
    Board,
    BoardError,
    Cluster,
    Node,
    Rail,
    Sensor,
    Trip,
    shipped_boards,
)
from fakesysfs.board_file import read_board


def load_board(name: str) -> Board:
    """A shipped board, `random-SEED`, or the path of a board file."""
    if name in shipped_boards():
        return read_board(SHIPPED_DIR / f"{name}.yaml")
    if seed := re.fullmatch(r"random-([0-9]{1,9})", name):
        return random_board(int(seed[1]))
    if os.path.exists(name):
        return read_board(Path(name))
    raise BoardError(
        f"there is no board or file named {name!r}.",
        f"Choose from {', '.join(shipped_boards())} and random-SEED, or give a board file's path.",
    )


def random_board(seed: int) -> Board:
    """One to three clusters, which settle at about 85 to 115 °C under full load."""
    rng = random.Random(seed)
    clusters: list[Cluster] = []
    for capacity in rng.choice([(1024,), (400, 1024), (350, 750, 1024)]):
        first = clusters[-1].cpus[-1] + 1 if clusters else 0
        clusters.append(_random_cluster(rng, first, capacity))
    busy_w = sum(len(c.cpus) * (c.dynamic_w(c.steps_khz[-1]) + 3 * c.leakage_w) for c in clusters)
    base_w = busy_w * rng.uniform(0.08, 0.25)
    ambient_c = rng.uniform(20, 38)
    k_per_w = (rng.uniform(78, 102) - ambient_c) / (busy_w + base_w)
    package_share = rng.uniform(0.1, 0.3)
    return Board(
        version=FORMAT,
        name=f"random-{seed}",
        clusters=tuple(clusters),
        package=Node(k_per_w * package_share, _log_uniform(rng, 0.5, 5)),
        sink=Node(k_per_w * (1 - package_share), _log_uniform(rng, 10, 300)),
        base_w=base_w,
        ambient_c=ambient_c,
        sensors=_random_sensors(rng, clusters),
        rails=_random_rails(rng, clusters),
    )


def _log_uniform(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _random_cluster(rng: random.Random, first: int, capacity: float) -> Cluster:
    count = rng.randint(6, 18)
    low_mhz, top_mhz = rng.uniform(200, 600), rng.uniform(1200, 1700) + capacity * rng.random()
    low_mv, top_mv = rng.uniform(650, 850), rng.uniform(1000, 1250)
    shares = [step / (count - 1) for step in range(count)]
    mv_by_khz = {
        1000 * round(low_mhz + (top_mhz - low_mhz) * x): low_mv + (top_mv - low_mv) * x**1.7
        for x in shares
    }
    core_w = rng.uniform(0.7, 1.6) * (capacity / 1024) ** 1.7
    return Cluster(
        cpus=tuple(range(first, first + rng.choice((2, 4)))),
        mv_by_khz=mv_by_khz,
        dynamic_uw_per_mhz_v2=core_w * 1e12 / (top_mhz * top_mv**2),
        leakage_w=core_w * rng.uniform(0.02, 0.06),
        core=Node(rng.uniform(4, 12) * capacity / 1024 / core_w, _log_uniform(rng, 0.5, 5)),
        capacity=capacity,
    )


def _random_sensors(rng: random.Random, clusters: list[Cluster]) -> tuple[Sensor, ...]:
    sites = {f"cluster{index}-thermal": c.cpus for index, c in enumerate(clusters)}
    if len(clusters) == 1 or rng.random() < 0.4:
        sites = {"cpu-thermal": tuple(cpu for c in clusters for cpu in c.cpus)}
    lag_s, noise_c = _log_uniform(rng, 0.03, 0.5), rng.uniform(0.05, 0.3)
    step_c = rng.choice((0.1, 0.25, 0.5, 1.0))
    trips = (Trip("critical", 120),)
    return tuple(
        Sensor(name, cpus, lag_s, noise_c, step_c, trips=trips) for name, cpus in sites.items()
    )


def _random_rails(rng: random.Random, clusters: list[Cluster]) -> tuple[Rail, ...]:
    if rng.random() < 0.5:
        return ()
    policies = tuple(cluster.cpus[0] for cluster in clusters)
    return (Rail("VDD_CPU", "ina3221", policies, noise=rng.uniform(0.005, 0.03)),)
