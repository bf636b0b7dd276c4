"""The workloads, by name. Each is drawn from a seed and sized to the board."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fakesysfs.board import Board
from fakesysfs.draw import SCENES, Draw, Floats, draw_scenes
from fakesysfs.workload import ENDLESS, Application, Jobs, Phase, Workload

DURATION_S = 240.0
PHASE_S = (12.0, 30.0)
SLICE_S = 0.02  # unreported partial load comes in pieces this long


_Recipe = Callable[[Draw], list[Application]]


def _paced(
    draw: Draw,
    name: str,
    fps: float,
    load: tuple[float, float],
    shape: Callable[[int], Floats],
    memory: tuple[float, float] = (0.02, 0.12),
    weights: tuple[float, ...] | None = None,
) -> Application:
    """`load` is the range of a usual frame's time at full speed, as a share of the period."""
    release_s = draw.every(1 / fps)
    jobs = Jobs(
        release_s,
        work_s=draw.by_scene(release_s, *load) * shape(len(release_s)) / fps,
        memory=draw.by_scene(release_s, *memory),
        activity=draw.by_scene(release_s, 0.8, 1.1),
        drop_s=release_s + 1 / fps,
    )
    return Application(name, "frames", weights or (1.0,) * draw.threads, jobs, fps)


def _player(draw: Draw) -> list[Application]:
    return [_paced(draw, "player", 30, (0.25, 0.8), lambda n: draw.jitter(n, 0.03))]


def _video(draw: Draw) -> list[Application]:
    def key_frames(count: int) -> Floats:
        return draw.jitter(count, 0.05) * np.where(np.arange(count) % 15 == 0, 1.6, 1.0)

    return [_paced(draw, "video", 30, (0.2, 0.5), key_frames)]


def _camera(draw: Draw) -> list[Application]:
    def heavy_tail(count: int) -> Floats:
        return draw.jitter(count, 0.04) * np.minimum(1 + draw.rng.pareto(10, count), 2.5)

    return [_paced(draw, "camera", 15, (0.22, 0.55), heavy_tail, memory=(0.1, 0.25))]


def _memory(draw: Draw) -> list[Application]:
    return [_paced(draw, "filter", 30, (0.5, 0.8), lambda n: draw.jitter(n, 0.03), (0.55, 0.8))]


def _unequal(draw: Draw) -> list[Application]:
    weights = (0.15, 1.0, 0.25, 0.6, 0.1, 0.2)[: max(2, min(6, draw.board.cpu_count))]
    return [_paced(draw, "game", 30, (0.3, 0.75), lambda n: draw.jitter(n, 0.04), weights=weights)]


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


def _build(draw: Draw, threads: int | None = None) -> list[Application]:
    start_s = draw.every(1.0)
    memory = draw.by_scene(start_s, 0.05, 0.3) * draw.jitter(len(start_s), 0.1)
    activity = draw.by_scene(start_s, 0.85, 1.1) * draw.jitter(len(start_s), 0.03)
    threads = threads or draw.board.cpu_count
    return [_saturate("make", threads, start_s, start_s + 1.0, memory, activity)]


def _mixed(draw: Draw) -> list[Application]:
    def steady(count: int) -> Floats:
        return draw.jitter(count, 0.04)

    player = _paced(draw, "player", 30, (0.2, 0.5), steady, weights=(1.0,))
    return [player, *_build(draw, max(1, draw.board.cpu_count // 2 - 1))]


def _server(draw: Draw) -> list[Application]:
    """Poisson requests: a trickle, and about every 6 s a burst that fills 70% of the board."""
    mean_work_s, slot_s = 0.008, 0.5
    capacity = sum(len(c.cpus) * c.capacity / 1024 for c in draw.board.clusters)
    slots_s = draw.every(slot_s)
    bursting = np.convolve(draw.rng.random(len(slots_s)) < 0.08, np.ones(3))[: len(slots_s)] > 0
    counts = draw.rng.poisson(np.where(bursting, 0.7, 0.05) * capacity * slot_s / mean_work_s)
    release_s = np.sort(np.repeat(slots_s, counts) + draw.rng.uniform(0, slot_s, counts.sum()))
    jobs = Jobs(release_s, mean_work_s * draw.jitter(len(release_s), 0.5) / 1.13, memory=0.15)
    return [Application("server", "requests", (1.0,) * draw.board.cpu_count, jobs)]


def _steady(draw: Draw) -> list[Application]:
    application = _paced(draw, "worker", 1 / SLICE_S, (0.25, 0.6), lambda n: draw.jitter(n, 0.05))
    return [application._replace(target_fps=None)]


def _stress(draw: Draw, start_s: ArrayLike, stop_s: ArrayLike) -> list[Application]:
    starts, stops = np.asarray(start_s, float), np.asarray(stop_s, float)
    return [_saturate("stress", draw.board.cpu_count, starts, stops)]


def _periodic(draw: Draw) -> list[Application]:
    period_s = draw.rng.uniform(6, 16)
    start_s = draw.every(period_s)
    return _stress(draw, start_s, start_s + 0.65 * period_s)


def _bursts(draw: Draw) -> list[Application]:
    count = int(draw.duration_s) + 1
    busy_s, rest_s = draw.rng.uniform(1, 8, count), draw.rng.uniform(0.5, 4, count)
    stop_s = np.cumsum(busy_s + rest_s)
    return _stress(draw, stop_s - busy_s, stop_s)


_RECIPES: dict[str, _Recipe] = {
    "player": _player,
    "video": _video,
    "camera": _camera,
    "memory": _memory,
    "unequal": _unequal,
    "mixed": _mixed,
    "build": _build,
    "server": _server,
    "steady": _steady,
    "full": lambda draw: _stress(draw, [0], [draw.duration_s]),
    "idle-full": lambda draw: _stress(draw, [draw.duration_s / 4], [draw.duration_s]),
    "periodic": _periodic,
    "bursts": _bursts,
    "idle": lambda draw: [],
}
WORKLOADS = tuple(_RECIPES)
PACED = WORKLOADS[:6]  # these report frames
_WITH_SCENES = (*PACED, "build", "steady")


def make_workload(
    name: str,
    board: Board,
    duration_s: float = DURATION_S,
    seed: int = 0,
    phase_s: tuple[float, float] = PHASE_S,
) -> Workload:
    """One of `WORKLOADS`. Where it has scenes, each lasts for a time drawn from `phase_s`."""
    rng = np.random.default_rng([seed, *name.encode()])
    whole = (Phase(0.0, duration_s, SCENES[0]),)
    phases = draw_scenes(rng, duration_s, phase_s) if name in _WITH_SCENES else whole
    applications = _RECIPES[name](Draw(board, duration_s, rng, phases))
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
