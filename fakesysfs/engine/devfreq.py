"""Accelerators: their share of a job, their sleep, and the simple_ondemand governor."""

from fakesysfs.engine.cpufreq import TICK_S
from fakesysfs.engine.tables import Grid, Row, Rows

POLL_TICKS = 12  # drivers ask for 50 ms
DOWN_DIFFERENTIAL = 0.05


def simple_ondemand_step(accelerator: Row, khz: Grid) -> int:
    load, up = accelerator.load, accelerator.up_threshold
    if load > up or up <= DOWN_DIFFERENTIAL:
        return int(accelerator.steps - 1)
    if load > up - DOWN_DIFFERENTIAL:
        return int(accelerator.step)
    target_khz = khz[accelerator.step] * load / (up - DOWN_DIFFERENTIAL / 2)
    step = 0
    while step < accelerator.steps - 1 and khz[step] < target_khz:
        step += 1
    return step


def govern_accelerators(accelerators: Rows, first: int, khz: Grid) -> None:
    """Their rows of the grids begin at `first`. A sleeping one keeps its step."""
    for index in range(len(accelerators)):
        accelerator = accelerators[index]
        busy_s = accelerator.busy_s - accelerator.governed_busy_s
        accelerator.governed_busy_s = accelerator.busy_s
        accelerator.load = min(1.0, busy_s / (POLL_TICKS * TICK_S))
        if accelerator.awake:
            accelerator.wanted = simple_ondemand_step(accelerator, khz[first + index])


def set_accelerator_clocks(
    accelerators: Rows, first: int, khz: Grid, volts: Grid, dynamic_w: Grid
) -> None:
    for index in range(len(accelerators)):
        accelerator = accelerators[index]
        step = accelerator.cap
        if not accelerator.performance:
            step = min(accelerator.wanted, step)
        accelerator.step = step
        accelerator.speed = khz[first + index][step] / accelerator.top_khz
        accelerator.volts = volts[first + index][step]
        accelerator.dynamic_w = dynamic_w[first + index][step]


def offload(stream: Row, job: Row, accelerators: Rows) -> None:
    """The stream's present job moves on to its accelerator."""
    stream.offloading = 1
    stream.active = 1
    stream.offload_left_s = job.offload_s
    accelerators[stream.accelerator].running += 1


def next_offload_finish(now_s: float, streams: Rows, jobs: Rows, accelerators: Rows) -> float:
    first_s = 1e300
    for stream in streams:
        if stream.offloading:
            accelerator = accelerators[stream.accelerator]
            needs_s = stream.offload_left_s * accelerator.running / accelerator.speed
            first_s = min(first_s, now_s + needs_s, jobs[stream.next_job - 1].stop_s)
    return first_s


def execute_offloads(
    end_s: float, streams: Rows, jobs: Rows, accelerators: Rows, dt: float
) -> None:
    """Jobs on one accelerator share it equally."""
    for stream in streams:
        if stream.offloading:
            accelerator = accelerators[stream.accelerator]
            ran_s = dt / accelerator.running
            stream.offload_left_s -= ran_s * accelerator.speed
            accelerator.work_s += ran_s * accelerator.speed
            accelerator.busy_s += ran_s
            activity = jobs[stream.next_job - 1].activity
            accelerator.pending_j += accelerator.dynamic_w * activity * ran_s
            accelerator.awake_until_s = end_s + max(accelerator.autosuspend_s, TICK_S)
