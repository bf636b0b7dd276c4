"""Where threads run: wake-up placement, load balancing and PELT, after the kernel's fair class."""

from fakesysfs.engine.cpufreq import HEADROOM, TICK_S
from fakesysfs.engine.tables import Grid, Row, Rows

PELT_DECAY = 0.5 ** (TICK_S / 0.0336)
# Assumed: the time lost to refilling caches after a move.
MOVE_WITHIN_CLUSTER_S = 50e-6
MOVE_ACROSS_CLUSTERS_S = 400e-6


def best_cpu(thread: Row, allowed: Grid, clusters: Rows, cpus: Rows) -> int:
    """The first idle CPU that fits, from the last one used on; else the one with most to give."""
    best: int = thread.cpu
    best_share = -1.0
    for offset in range(len(cpus)):
        index: int = (thread.cpu + offset) % len(cpus)
        if allowed[index]:
            room = clusters[cpus[index].cluster].room
            if cpus[index].running == 0 and thread.util * HEADROOM <= room:
                return index
            # Any idle CPU comes before any busy one.
            share = room / (cpus[index].running + 1) + (cpus[index].running == 0)
            if share > best_share:
                best, best_share = index, share
    return best


def enqueue(thread: Row, allowed: Grid, clusters: Rows, cpus: Rows) -> None:
    index = best_cpu(thread, allowed, clusters, cpus)
    if index != thread.cpu:
        near = cpus[index].cluster == cpus[thread.cpu].cluster
        thread.stall_s = MOVE_WITHIN_CLUSTER_S if near else MOVE_ACROSS_CLUSTERS_S
        thread.migrations += 1
        thread.cpu = index
    cpus[index].running += 1


def balance(clusters: Rows, cpus: Rows, threads: Rows, allowed: Grid) -> None:
    """At each tick, a thread that shares a CPU, outgrew it or may not use it looks for another."""
    for cpu in cpus:
        cpu.util = 0.0
    for index in range(len(threads)):
        thread = threads[index]
        thread.util = thread.util * PELT_DECAY + (1 - PELT_DECAY) * thread.scaled_s / TICK_S
        thread.scaled_s = 0.0
        if thread.job >= 0:
            cpu = cpus[thread.cpu]
            misfit = thread.util * HEADROOM > clusters[cpu.cluster].room
            if cpu.running > 1 or misfit or not allowed[index][thread.cpu]:
                cpu.running -= 1
                enqueue(thread, allowed[index], clusters, cpus)
        cpus[thread.cpu].util += thread.util
