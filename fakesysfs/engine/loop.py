"""Time: from event to event, with the kernel's tick among the events."""

from fakesysfs.engine.cpufreq import TICK_S, govern, set_clocks
from fakesysfs.engine.devfreq import (
    POLL_TICKS,
    execute_offloads,
    govern_accelerators,
    next_offload_finish,
    set_accelerator_clocks,
)
from fakesysfs.engine.heat import blow, conduct, sense
from fakesysfs.engine.jobs import INSTANT_S, dispatch, execute, next_finish, retire
from fakesysfs.engine.scheduler import balance
from fakesysfs.engine.tables import Grid, Row, Rows

LOG_TICKS = 25
LOG_PERIOD_S = LOG_TICKS * TICK_S
HISTORY_TICKS = 512  # two of a rail's longest windows


def keep_history(world: Row, clusters: Rows, accelerators: Rows, history: Grid) -> None:
    """A ring of each device's energy so far, by tick, for the rails' sensors."""
    slot = world.ticks % HISTORY_TICKS
    for index in range(len(clusters)):
        history[slot][index] = clusters[index].energy_j
    for index in range(len(accelerators)):
        history[slot][len(clusters) + index] = accelerators[index].energy_j


def advance(
    until_s: float,
    worlds: Rows,
    clusters: Rows,
    cpus: Rows,
    accelerators: Rows,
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
    history: Grid,
    offloaded_s: Grid,
) -> None:
    world = worlds[0]
    set_clocks(world, clusters, khz, volts, dynamic_w)
    set_accelerator_clocks(accelerators, len(clusters), khz, volts, dynamic_w)
    while world.now_s < until_s - INSTANT_S:
        tick_s = (world.ticks + 1) * TICK_S
        end_s = min(until_s, tick_s)
        for stream in streams:
            end_s = min(
                end_s,
                dispatch(world.now_s, stream, threads, jobs, allowed, clusters, cpus, accelerators),
            )
        end_s = min(end_s, next_finish(world.now_s, clusters, cpus, threads, jobs))
        end_s = min(end_s, next_offload_finish(world.now_s, streams, jobs, accelerators))
        # Always move on, even where a long run has worn down the clock's precision.
        end_s = max(end_s, world.now_s + INSTANT_S)
        execute(world, clusters, cpus, threads, end_s - world.now_s)
        execute_offloads(end_s, streams, jobs, accelerators, end_s - world.now_s)
        world.now_s = end_s
        retire(end_s, cpus, streams, threads, jobs, accelerators)
        ticked = end_s >= tick_s - INSTANT_S
        if ticked or end_s >= until_s - INSTANT_S:
            blow(world, end_s - world.heated_s)
            conduct(world, clusters, cpus, accelerators, end_s - world.heated_s)
            sense(world, cpus, accelerators, sensors, sites, end_s - world.heated_s)
            world.heated_s = end_s
        if ticked:
            world.ticks += 1
            balance(clusters, cpus, threads, allowed)
            govern(world, clusters, cpus, khz)
            set_clocks(world, clusters, khz, volts, dynamic_w)
            if world.ticks % POLL_TICKS == 0:
                govern_accelerators(accelerators, len(clusters), khz)
                set_accelerator_clocks(accelerators, len(clusters), khz, volts, dynamic_w)
            keep_history(world, clusters, accelerators, history)
            if world.ticks % LOG_TICKS == 0 and world.logged < len(log):
                row = log[world.logged]
                row.true_c, row.energy_j, row.work_s = world.true_c, world.energy_j, world.work_s
                for index in range(len(accelerators)):
                    offloaded_s[world.logged][index] = accelerators[index].work_s
                world.logged += 1
