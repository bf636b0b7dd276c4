"""The kernel's frequency governors beneath the caps, and the firmware beneath them."""

from fakesysfs.engine.tables import Grid, Row, Rows

GOVERNORS = ("performance", "ondemand", "schedutil", "powersave")
PERFORMANCE, ONDEMAND, SCHEDUTIL, POWERSAVE = range(4)

TICK_S = 0.004  # CONFIG_HZ=250
ONDEMAND_TICKS = 2
UP_THRESHOLD = 0.95
# An idle cluster has no tick, so ondemand does not look. Assumed: something wakes it this often.
BACKGROUND_TICKS = 25
HEADROOM = 1.25  # schedutil's margin, and the scheduler's for a thread to fit a CPU


def ondemand_looks(cluster: Row, cpus: Rows) -> bool:
    awake = False
    for index in range(cluster.first, cluster.end):
        awake = awake or cpus[index].running > 0 or cpus[index].busy_s > cpus[index].ticked_busy_s
        cpus[index].ticked_busy_s = cpus[index].busy_s
    cluster.unseen_ticks += 1
    return bool(cluster.unseen_ticks >= (ONDEMAND_TICKS if awake else BACKGROUND_TICKS))


def ondemand_load(cpu: Row, elapsed_s: float) -> float:
    """After a sleep of over two periods, the load from before it counts once more."""
    busy_s: float = cpu.busy_s - cpu.governed_busy_s
    cpu.governed_busy_s = cpu.busy_s
    load = busy_s / elapsed_s
    if elapsed_s - busy_s > 2 * ONDEMAND_TICKS * TICK_S and cpu.last_load > load:
        load, cpu.last_load = cpu.last_load, 0.0
    else:
        cpu.last_load = load
    return load


def ondemand_step(cluster: Row, cpus: Rows, khz: Grid) -> int:
    load = 0.0
    for index in range(cluster.first, cluster.end):
        load = max(load, ondemand_load(cpus[index], cluster.unseen_ticks * TICK_S))
    cluster.unseen_ticks = 0
    step: int = cluster.steps - 1
    if load <= UP_THRESHOLD:
        target_khz = khz[0] + load * (cluster.top_khz - khz[0])
        while step > 0 and target_khz - khz[step - 1] < khz[step] - target_khz:
            step -= 1
    return step


def schedutil_step(cluster: Row, cpus: Rows, khz: Grid) -> int:
    util = 0.0
    for index in range(cluster.first, cluster.end):
        util = max(util, cpus[index].util)
    target_khz = HEADROOM * util / cluster.capacity * cluster.top_khz
    step = 0
    while step < cluster.steps - 1 and khz[step] < target_khz:
        step += 1
    return step


def govern(world: Row, clusters: Rows, cpus: Rows, khz: Grid) -> None:
    for index in range(len(clusters)):
        cluster = clusters[index]
        if world.governor == PERFORMANCE:
            cluster.step = cluster.steps - 1
        elif world.governor == POWERSAVE:
            cluster.step = 0
        elif world.governor == SCHEDUTIL:
            cluster.step = schedutil_step(cluster, cpus, khz[index])
        elif ondemand_looks(cluster, cpus):
            cluster.step = ondemand_step(cluster, cpus, khz[index])


def set_clocks(world: Row, clusters: Rows, khz: Grid, volts: Grid, dynamic_w: Grid) -> None:
    over = (world.true_c - world.firmware_start_c) / (
        world.firmware_full_c - world.firmware_start_c
    )
    for index in range(len(clusters)):
        cluster = clusters[index]
        cluster.step = min(cluster.step, cluster.cap)
        cluster.real = cluster.step
        if over > 0:
            cluster.real = min(cluster.step, int((cluster.steps - 1) * max(0.0, 1 - over)))
        cluster.khz = khz[index][cluster.real]
        cluster.volts = volts[index][cluster.real]
        cluster.dynamic_w = dynamic_w[index][cluster.real]
        cluster.speed = cluster.capacity * cluster.khz / cluster.top_khz
        # Since Linux 6.10 the scheduler takes a policy's limit off its CPUs' capacity.
        cluster.room = cluster.capacity * khz[index][cluster.cap] / cluster.top_khz
