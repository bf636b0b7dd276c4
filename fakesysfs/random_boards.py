"""Families of boards drawn from a seed."""

import math
import random
from collections.abc import Callable

from fakesysfs.board import FORMAT, Accelerator, Board, Cluster, Fan, Node, Rail, Sensor, Trip
from fakesysfs.engine.heat import leakage_w

FAN_LEVELS = (
    (0, 75, 125, 175, 250),
    (0, 130, 170, 230),
    (0, 100, 150, 200, 255),
    (0, 88, 187, 255),
)
GPU = "10000000.gpu"


def random_board(seed: int) -> Board:
    """One to three clusters, which settle at about 85 to 115 °C under full load."""
    return _random_board(random.Random(seed), f"random-{seed}")


def random_fan_board(seed: int) -> Board:
    """Under full load, full air holds it at 56 to 67 °C, and still air does not hold 75 °C."""
    rng = random.Random(f"fan {seed}")
    board = _random_board(rng, f"random-fan-{seed}")
    ambient_c, cooled_c = rng.uniform(20, 32), rng.uniform(56, 67)
    power_w = board.base_w + sum(len(c.cpus) * _busy_w(c, cooled_c) for c in board.clusters)
    core_rise_c = max(_busy_w(c, cooled_c) * c.core.k_per_w for c in board.clusters)
    k_per_w = (cooled_c - core_rise_c - ambient_c) / power_w
    sink_k_per_w = k_per_w * rng.uniform(0.55, 0.85)
    stall_pwm = rng.randint(15, 55)
    fan = Fan(
        rng.choice(FAN_LEVELS),
        air_gain=1 + (rng.uniform(80, 115) - cooled_c) / (power_w * sink_k_per_w),
        air_exponent=rng.uniform(0.5, 0.9),
        spin_s=_log_uniform(rng, 0.3, 3),
        stall_pwm=stall_pwm,
        start_pwm=stall_pwm + rng.randint(0, 20),
        full_rpm=rng.choice((None, rng.uniform(3000, 9000))),
    )
    first_c, apart_c = rng.uniform(45, 65), rng.uniform(6, 12)
    hysteresis_c, overlap = rng.choice((2, 5)), rng.choice((0, 1))
    curve = tuple(
        Trip("active", round(first_c + apart_c * i), hysteresis_c, fan=(i + 1 - overlap, i + 1))
        for i in range(len(fan.levels) - 1)
    )
    return board._replace(
        package=board.package._replace(k_per_w=k_per_w - sink_k_per_w),
        sink=board.sink._replace(k_per_w=sink_k_per_w * fan.air_gain),
        ambient_c=ambient_c,
        sensors=tuple(sensor._replace(trips=curve + sensor.trips) for sensor in board.sensors),
        fan=fan,
    )


def random_gpu_board(seed: int) -> Board:
    """A GPU of a third to three times the CPUs' power, and an input rail.

    The hungrier of the two takes it to about 85 to 115 °C alone.
    """
    rng = random.Random(f"gpu {seed}")
    board = _random_board(rng, f"random-gpu-{seed}")
    cpus_w = sum(len(c.cpus) * c.dynamic_w(c.steps_khz[-1]) for c in board.clusters)
    gpu_w = cpus_w * _log_uniform(rng, 1 / 3, 3)
    scale = (cpus_w + board.base_w) / (max(cpus_w, gpu_w) + board.base_w)
    zone = board.sensors[0]._replace(
        name="gpu-thermal", cpus=(), accelerator=GPU, sleeps=rng.random() < 0.3
    )
    rail = Rail("VDD_IN", "ina3221", board.policies, base=True, accelerators=(GPU,), input=True)
    rail = rail._replace(off_chip_w=cpus_w * rng.uniform(0, 0.3))
    if rng.random() < 0.4:
        rail = rail._replace(reading="snapshot", noise=rng.uniform(0.02, 0.06))
    else:
        rail = rail._replace(
            reading=rng.choice(("sliding", "held")), noise=rng.uniform(0.003, 0.02)
        )
    return board._replace(
        accelerators=(_random_gpu(rng, gpu_w),),
        package=board.package._replace(k_per_w=board.package.k_per_w * scale),
        sink=board.sink._replace(k_per_w=board.sink.k_per_w * scale),
        sensors=(*board.sensors, zone) if rng.random() < 0.7 else board.sensors,
        rails=(rail, *board.rails),
    )


def random_split_board(seed: int) -> Board:
    """Two or three clusters that barely share heat. Only the fastest is sure to get hot."""
    rng = random.Random(f"split {seed}")
    while len((board := _random_board(rng, f"random-split-{seed}")).sensors) < 2:
        pass
    shared = rng.uniform(0.05, 0.2)
    clusters = []
    for cluster in board.clusters:
        rise_c = rng.uniform(55, 70) if cluster.capacity == 1024 else rng.uniform(10, 60)
        core = Node(rise_c / _busy_w(cluster, 90), _log_uniform(rng, 3, 20))
        clusters.append(cluster._replace(core=core))
    return board._replace(
        clusters=tuple(clusters),
        package=board.package._replace(k_per_w=board.package.k_per_w * shared),
        sink=board.sink._replace(k_per_w=board.sink.k_per_w * shared),
    )


FAMILIES: dict[str, Callable[[int], Board]] = {
    "random": random_board,
    "random-fan": random_fan_board,
    "random-gpu": random_gpu_board,
    "random-split": random_split_board,
}


def _busy_w(cluster: Cluster, temp_c: float) -> float:
    """Of one core at the top step."""
    khz = cluster.steps_khz[-1]
    return cluster.dynamic_w(khz) + leakage_w(
        cluster.leakage_w, cluster.mv_by_khz[khz] / 1e3, temp_c
    )


def _random_gpu(rng: random.Random, power_w: float) -> Accelerator:
    count, top_mhz = rng.randint(5, 12), rng.uniform(600, 1300)
    low_mhz = top_mhz * rng.uniform(0.12, 0.35)
    low_mv, top_mv = rng.uniform(600, 800), rng.uniform(900, 1150)
    return Accelerator(
        GPU,
        "gpu",
        _operating_points(count, (low_mhz, top_mhz), (low_mv, top_mv)),
        dynamic_uw_per_mhz_v2=power_w * 1e12 / (top_mhz * top_mv**2),
        leakage_w=power_w * rng.uniform(0.02, 0.06),
        core=Node(rng.uniform(4, 16) / power_w, _log_uniform(rng, 0.5, 5)),
        up_threshold=rng.uniform(0.3, 0.45),
        load_file=rng.choice(("none", "none", "rockchip", "tegra")),
    )


def _operating_points(
    count: int, mhz: tuple[float, float], mv: tuple[float, float]
) -> dict[int, float]:
    shares = [step / (count - 1) for step in range(count)]
    return {
        1000 * round(mhz[0] + (mhz[1] - mhz[0]) * x): mv[0] + (mv[1] - mv[0]) * x**1.7
        for x in shares
    }


def _random_board(rng: random.Random, name: str) -> Board:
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
        name=name,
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
    mv_by_khz = _operating_points(count, (low_mhz, top_mhz), (low_mv, top_mv))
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
