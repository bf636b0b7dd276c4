"""Hands jobs to threads and runs them. Threads on one CPU share it equally."""

from fakesysfs.engine.devfreq import offload
from fakesysfs.engine.scheduler import enqueue
from fakesysfs.engine.tables import Grid, Row, Rows

INSTANT_S = 1e-9  # events closer than this happen together
STALLED_POWER = 0.5  # assumed: what a core draws while it waits for memory, beside computing


def dispatch(
    now_s: float,
    stream: Row,
    threads: Rows,
    jobs: Rows,
    allowed: Grid,
    clusters: Rows,
    cpus: Rows,
    accelerators: Rows,
) -> float:
    """Starts the stream's jobs that are due, and tells when it next wants to start one."""
    while stream.next_job < stream.end_job:
        if stream.active >= (1 if stream.gang else stream.end - stream.first):
            break
        job = jobs[stream.next_job]
        if job.release_s > now_s + INSTANT_S:
            return float(job.release_s)
        if job.drop_s > now_s + INSTANT_S:
            job.start_s = now_s
            if stream.first == stream.end:
                offload(stream, job, accelerators)
            for index in range(stream.first, stream.end):
                thread = threads[index]
                if thread.job < 0:
                    thread.job = stream.next_job
                    thread.left_s = job.work_s * thread.weight
                    thread.memory = job.memory
                    thread.activity = job.activity
                    stream.active += 1
                    enqueue(thread, allowed[index], clusters, cpus)
                    if not stream.gang:
                        break
        stream.next_job += 1
    return 1e300


def next_finish(now_s: float, clusters: Rows, cpus: Rows, threads: Rows, jobs: Rows) -> float:
    """Sets each running thread's rate of work, and tells when the first of them ends."""
    first_s = 1e300
    for thread in threads:
        if thread.job >= 0:
            cpu = cpus[thread.cpu]
            thread.rate = 1 / ((1 - thread.memory) / clusters[cpu.cluster].speed + thread.memory)
            needs_s = (thread.left_s / thread.rate + thread.stall_s) * cpu.running
            first_s = min(first_s, now_s + needs_s, jobs[thread.job].stop_s)
    return first_s


def execute(world: Row, clusters: Rows, cpus: Rows, threads: Rows, dt: float) -> None:
    for thread in threads:
        if thread.job >= 0:
            cpu = cpus[thread.cpu]
            cluster = clusters[cpu.cluster]
            ran_s = dt / cpu.running
            refill_s = min(ran_s, thread.stall_s)
            done_s = (ran_s - refill_s) * thread.rate
            stalled_s = refill_s + done_s * thread.memory
            thread.stall_s -= refill_s
            thread.left_s -= done_s
            thread.ran_s += ran_s
            thread.scaled_s += ran_s * cluster.speed
            world.work_s += done_s
            cpu.busy_s += ran_s
            cpu.cycles += ran_s * cluster.khz * 1000
            cpu.retired_s += done_s * (1 - thread.memory) * thread.activity
            active_s = ran_s - stalled_s * (1 - STALLED_POWER)
            cpu.pending_j += cluster.dynamic_w * thread.activity * active_s


def retire(
    now_s: float, cpus: Rows, streams: Rows, threads: Rows, jobs: Rows, accelerators: Rows
) -> None:
    for stream in streams:
        if stream.offloading:
            job = jobs[stream.next_job - 1]
            if stream.offload_left_s < INSTANT_S or job.stop_s < now_s + INSTANT_S:
                stream.offloading = stream.active = 0
                accelerators[stream.accelerator].running -= 1
                job.finish_s = now_s
    for thread in threads:
        if thread.job >= 0:
            job = jobs[thread.job]
            if thread.left_s < INSTANT_S or job.stop_s < now_s + INSTANT_S:
                stream = streams[thread.stream]
                stream.active -= 1
                cpus[thread.cpu].running -= 1
                thread.job = -1
                if stream.active == 0 and stream.accelerator >= 0:
                    offload(stream, job, accelerators)
                elif stream.active == 0 or not stream.gang:
                    job.finish_s = now_s
