"""Time: from event to event, with the kernel's tick among the events."""

from fakesysfs.engine.cpufreq import TICK_S, govern, set_clocks
from fakesysfs.engine.heat import conduct, sense
from fakesysfs.engine.jobs import INSTANT_S, dispatch, execute, next_finish, retire
from fakesysfs.engine.scheduler import balance
from fakesysfs.engine.tables import Grid, Rows

LOG_TICKS = 25
LOG_PERIOD_S = LOG_TICKS * TICK_S


def advance(
    until_s: float,
    worlds: Rows,
    clusters: Rows,
    cpus: Rows,
    sensors: Rows,
    streams: Rows,
    threads: Rows,
    jobs: Rows,
    log: Rows,
    khz: Grid,
    volts: Grid,
    dynamic_w: Grid,
    sites: Grid,
    allowed: Grid,
) -> None:
    world = worlds[0]
    set_clocks(world, clusters, khz, volts, dynamic_w)
    while world.now_s < until_s - INSTANT_S:
        tick_s = (world.ticks + 1) * TICK_S
        end_s = min(until_s, tick_s)
        for stream in streams:
            end_s = min(
                end_s, dispatch(world.now_s, stream, threads, jobs, allowed, clusters, cpus)
            )
        end_s = min(end_s, next_finish(world.now_s, clusters, cpus, threads, jobs))
        # Always move on, even where a long run has worn down the clock's precision.
        end_s = max(end_s, world.now_s + INSTANT_S)
        execute(world, clusters, cpus, threads, end_s - world.now_s)
        world.now_s = end_s
        retire(end_s, cpus, streams, threads, jobs)
        ticked = end_s >= tick_s - INSTANT_S
        if ticked or end_s >= until_s - INSTANT_S:
            conduct(world, clusters, cpus, end_s - world.heated_s)
            sense(world, cpus, sensors, sites, end_s - world.heated_s)
            world.heated_s = end_s
        if ticked:
            world.ticks += 1
            balance(clusters, cpus, threads, allowed)
            govern(world, clusters, cpus, khz)
            set_clocks(world, clusters, khz, volts, dynamic_w)
            if world.ticks % LOG_TICKS == 0 and world.logged < len(log):
                row = log[world.logged]
                row.true_c, row.energy_j, row.work_s = world.true_c, world.energy_j, world.work_s
                world.logged += 1
