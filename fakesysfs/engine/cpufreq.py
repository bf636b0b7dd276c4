"""The kernel's frequency governors beneath the caps, and the firmware beneath them."""

from fakesysfs.engine.tables import Grid, Row, Rows

GOVERNORS = ("performance", "ondemand", "schedutil", "powersave")
PERFORMANCE, ONDEMAND, SCHEDUTIL, POWERSAVE = range(4)

TICK_S = 0.004  # CONFIG_HZ=250
ONDEMAND_TICKS = 2
UP_THRESHOLD = 0.95
HEADROOM = 1.25  # schedutil's margin, and the scheduler's for a thread to fit a CPU


def ondemand_step(cluster: Row, cpus: Rows, khz: Grid) -> int:
    load = 0.0
    for index in range(cluster.first, cluster.end):
        cpu = cpus[index]
        load = max(load, (cpu.busy_s - cpu.governed_busy_s) / (ONDEMAND_TICKS * TICK_S))
        cpu.governed_busy_s = cpu.busy_s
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
        elif world.ticks % ONDEMAND_TICKS == 0:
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
