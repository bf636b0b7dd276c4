"""The workloads, by name. Each is drawn from a seed and sized to the board."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fakesysfs.board import Board, BoardError
from fakesysfs.scenes import SCENES, Floats, Sampler, random_scenes
from fakesysfs.workload import ENDLESS, Application, Jobs, Phase, Workload

DURATION_S = 240.0
PHASE_S = (12.0, 30.0)
PIPELINE_PHASE_S = (10.0, 10.0)
SLICE_S = 0.02  # unreported partial load comes in pieces this long


_Generator = Callable[[Sampler], list[Application]]


def _paced(
    sampler: Sampler,
    name: str,
    fps: float,
    load: tuple[float, float],
    shape: Callable[[int], Floats],
    memory: tuple[float, float] = (0.02, 0.12),
    weights: tuple[float, ...] | None = None,
) -> Application:
    """`load` is the range of a usual frame's time at full speed, as a share of the period."""
    release_s = sampler.every(1 / fps)
    jobs = Jobs(
        release_s,
        work_s=sampler.by_scene(release_s, *load) * shape(len(release_s)) / fps,
        memory=sampler.by_scene(release_s, *memory),
        activity=sampler.by_scene(release_s, 0.8, 1.1),
        drop_s=release_s + 1 / fps,
    )
    return Application(name, "frames", weights or (1.0,) * sampler.threads, jobs, fps)


def _player(sampler: Sampler) -> list[Application]:
    return [_paced(sampler, "player", 30, (0.25, 0.8), lambda n: sampler.jitter(n, 0.03))]


def _video(sampler: Sampler) -> list[Application]:
    def key_frames(count: int) -> Floats:
        return sampler.jitter(count, 0.05) * np.where(np.arange(count) % 15 == 0, 1.6, 1.0)

    return [_paced(sampler, "video", 30, (0.2, 0.5), key_frames)]


def _camera(sampler: Sampler) -> list[Application]:
    def heavy_tail(count: int) -> Floats:
        return sampler.jitter(count, 0.04) * np.minimum(1 + sampler.rng.pareto(10, count), 2.5)

    return [_paced(sampler, "camera", 15, (0.22, 0.55), heavy_tail, memory=(0.1, 0.25))]


def _memory(sampler: Sampler) -> list[Application]:
    return [
        _paced(sampler, "filter", 30, (0.5, 0.8), lambda n: sampler.jitter(n, 0.03), (0.55, 0.8))
    ]


def _unequal(sampler: Sampler) -> list[Application]:
    weights = (0.15, 1.0, 0.25, 0.6, 0.1, 0.2)[: max(2, min(6, sampler.board.cpu_count))]
    return [
        _paced(sampler, "game", 30, (0.3, 0.75), lambda n: sampler.jitter(n, 0.04), weights=weights)
    ]


def _saturate(
    name: str,
    threads: int,
    start_s: Floats,
    stop_s: Floats,
    memory: ArrayLike = 0.0,
    activity: ArrayLike = 1.0,
) -> Application:
    """Keeps its threads busy from each start to its stop."""
    columns = np.broadcast_arrays(start_s, stop_s, np.asarray(memory), np.asarray(activity))
    start, stop, share, power = (np.repeat(column, threads) for column in columns)
    return Application(
        name, "batch", (1.0,) * threads, Jobs(start, ENDLESS, share, power, stop, stop)
    )


def _build(sampler: Sampler, threads: int | None = None) -> list[Application]:
    start_s = sampler.every(1.0)
    memory = sampler.by_scene(start_s, 0.05, 0.3) * sampler.jitter(len(start_s), 0.1)
    activity = sampler.by_scene(start_s, 0.85, 1.1) * sampler.jitter(len(start_s), 0.03)
    threads = threads or sampler.board.cpu_count
    return [_saturate("make", threads, start_s, start_s + 1.0, memory, activity)]


def _mixed(sampler: Sampler) -> list[Application]:
    def steady(count: int) -> Floats:
        return sampler.jitter(count, 0.04)

    player = _paced(sampler, "player", 30, (0.2, 0.5), steady, weights=(1.0,))
    return [player, *_build(sampler, max(1, sampler.board.cpu_count // 2 - 1))]


def _server(sampler: Sampler) -> list[Application]:
    """Poisson requests: a trickle, and about every 6 s a burst that fills 70% of the board."""
    mean_work_s, slot_s = 0.008, 0.5
    capacity = sum(len(c.cpus) * c.capacity / 1024 for c in sampler.board.clusters)
    slots_s = sampler.every(slot_s)
    bursting = np.convolve(sampler.rng.random(len(slots_s)) < 0.08, np.ones(3))[: len(slots_s)] > 0
    counts = sampler.rng.poisson(np.where(bursting, 0.7, 0.05) * capacity * slot_s / mean_work_s)
    release_s = np.sort(np.repeat(slots_s, counts) + sampler.rng.uniform(0, slot_s, counts.sum()))
    jobs = Jobs(release_s, mean_work_s * sampler.jitter(len(release_s), 0.5) / 1.13, memory=0.15)
    return [Application("server", "requests", (1.0,) * sampler.board.cpu_count, jobs)]


def _steady(sampler: Sampler) -> list[Application]:
    application = _paced(
        sampler, "worker", 1 / SLICE_S, (0.25, 0.6), lambda n: sampler.jitter(n, 0.05)
    )
    return [application._replace(target_fps=None)]


def _stress(sampler: Sampler, start_s: ArrayLike, stop_s: ArrayLike) -> list[Application]:
    starts, stops = np.asarray(start_s, float), np.asarray(stop_s, float)
    return [_saturate("stress", sampler.board.cpu_count, starts, stops)]


def _periodic(sampler: Sampler) -> list[Application]:
    period_s = sampler.rng.uniform(6, 16)
    start_s = sampler.every(period_s)
    return _stress(sampler, start_s, start_s + 0.65 * period_s)


def _bursts(sampler: Sampler) -> list[Application]:
    count = int(sampler.duration_s) + 1
    busy_s, rest_s = sampler.rng.uniform(1, 8, count), sampler.rng.uniform(0.5, 4, count)
    stop_s = np.cumsum(busy_s + rest_s)
    return _stress(sampler, stop_s - busy_s, stop_s)


def _inference(start_s: ArrayLike, stop_s: ArrayLike, accelerator: int = 0) -> Application:
    """Keeps an accelerator busy from each start to its stop, and uses no CPU."""
    stops = np.asarray(stop_s, float)
    jobs = Jobs(np.asarray(start_s, float), 0.0, drop_s=stops, stop_s=stops, offload_s=ENDLESS)
    return Application("inference", "batch", (), jobs, accelerator=accelerator)


def _full_load(sampler: Sampler, cpus: bool, accelerators: int) -> list[Application]:
    span_s = [0.0], [sampler.duration_s]
    on_cpus = _stress(sampler, *span_s) if cpus else []
    return on_cpus + [_inference(*span_s, index) for index in range(accelerators)]


def _moving(sampler: Sampler) -> list[Application]:
    """Every 2 to 6 s, full load moves to another of three places: the CPUs, the GPU, or both."""
    count = int(sampler.duration_s / 2) + 2
    stop_s = np.cumsum(sampler.rng.uniform(2, 6, count))
    start_s = np.append(0.0, stop_s[:-1])
    places = np.cumsum(sampler.rng.integers(1, 3, count)) % 3
    on_cpus, on_gpu = places != 0, places != 1
    return [
        *_stress(sampler, start_s[on_cpus], stop_s[on_cpus]),
        _inference(start_s[on_gpu], stop_s[on_gpu]),
    ]


def _pipeline(sampler: Sampler) -> list[Application]:
    """Each frame runs on the CPUs and then on the GPU. The scene sets its size and its split.

    It is light enough for the kernel's governors to keep up, since a cap cannot raise a clock.
    """
    application = _paced(sampler, "pipeline", 30, (0.25, 0.5), lambda n: sampler.jitter(n, 0.03))
    jobs = application.jobs
    total_s, gpu_share = np.asarray(jobs.work_s), sampler.by_scene(jobs.release_s, 0.15, 0.85)
    offload_s = total_s * gpu_share * sampler.jitter(len(total_s), 0.02)
    jobs = jobs._replace(work_s=total_s * (1 - gpu_share), offload_s=offload_s)
    return [application._replace(jobs=jobs, accelerator=0)]


_GPU_GENERATORS: dict[str, _Generator] = {
    "gpu": lambda sampler: _full_load(sampler, False, 1),
    "cpu-gpu": lambda sampler: _full_load(sampler, True, 1),
    "all-devices": lambda sampler: _full_load(sampler, True, len(sampler.board.accelerators)),
    "moving": _moving,
    "pipeline": _pipeline,
}
_GENERATORS: dict[str, _Generator] = {
    "player": _player,
    "video": _video,
    "camera": _camera,
    "memory": _memory,
    "unequal": _unequal,
    "mixed": _mixed,
    "build": _build,
    "server": _server,
    "steady": _steady,
    "full": lambda sampler: _stress(sampler, [0], [sampler.duration_s]),
    "idle-full": lambda sampler: _stress(sampler, [sampler.duration_s / 4], [sampler.duration_s]),
    "periodic": _periodic,
    "bursts": _bursts,
    "idle": lambda sampler: [],
}
WORKLOADS = tuple(_GENERATORS)  # these run on any board
GPU_WORKLOADS = tuple(_GPU_GENERATORS)
PACED = WORKLOADS[:6]  # these report frames
_WITH_SCENES = (*PACED, "build", "steady", "pipeline")


def make_workload(
    name: str,
    board: Board,
    duration_s: float = DURATION_S,
    seed: int = 0,
    phase_s: tuple[float, float] | None = None,
) -> Workload:
    """One of `WORKLOADS` or `GPU_WORKLOADS`. A scene lasts for a time drawn from `phase_s`."""
    if name in GPU_WORKLOADS and not board.accelerators:
        raise BoardError(
            f"the workload {name} needs a GPU, and {board.name} has none.",
            "Choose a board such as jetson-orin-nano or random-gpu-1.",
        )
    phase_s = phase_s or (PIPELINE_PHASE_S if name == "pipeline" else PHASE_S)
    rng = np.random.default_rng([seed, *name.encode()])
    whole = (Phase(0.0, duration_s, SCENES[0]),)
    phases = random_scenes(rng, duration_s, phase_s) if name in _WITH_SCENES else whole
    applications = (_GENERATORS | _GPU_GENERATORS)[name](Sampler(board, duration_s, rng, phases))
    return Workload(name, duration_s, tuple(applications), phases)


def recorded_load(board: Board, time_s: ArrayLike, load: ArrayLike) -> Workload:
    """Unreported load that follows a recording. What is not done in time is lost.

    `load` is what was asked for in the interval that ends at each time: a share of the whole
    board, or a row with each thread's share of the fastest core.
    """
    times_s, shares = np.asarray(time_s, float), np.clip(np.asarray(load, float), 0, 1)
    if shares.ndim == 1:
        shares = np.outer(shares, [c.capacity / 1024 for c in board.clusters for _ in c.cpus])
    duration_s = float(times_s[-1] - times_s[0])
    release_s = np.arange(0, duration_s - 1e-9, SLICE_S)
    rows = np.searchsorted(times_s - times_s[0], release_s + SLICE_S / 2).clip(max=len(times_s) - 1)
    end_s = release_s + SLICE_S
    applications = tuple(
        Application(
            "recorded", "batch", (1.0,), Jobs(release_s, own[rows] * SLICE_S, 0, 1, end_s, end_s)
        )
        for own in sorted(shares.T, key=lambda own: -own.mean())
    )
    return Workload("recorded", duration_s, applications, (Phase(0, duration_s, SCENES[0]),))
