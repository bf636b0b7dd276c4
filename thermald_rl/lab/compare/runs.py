"""Runs every trial of a comparison, on several cores, and sums up each row."""

import copyreg
import itertools
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from statistics import fmean, stdev
from types import MappingProxyType
from typing import Any, NamedTuple

from fakesysfs.board import Board
from fakesysfs.rivals.registry import FAN_RIVALS
from fakesysfs.workloads import GPU_WORKLOADS, PACED
from thermald_rl.errors import Failure
from thermald_rl.lab.children import end_with_parent
from thermald_rl.lab.compare.document import Comparison, Row, Spread
from thermald_rl.lab.governors import GOVERNORS, OURS
from thermald_rl.lab.simulate.trial import (
    Conditions,
    Load,
    Trial,
    TrialResult,
    check_case,
    has_fan,
    run_trial,
)

FULL_WORKLOADS = (*PACED, "build", "server")
_FOR_FRAMES = ("frame-rule", "frame-rule-tuned", "phase-oracle")


def _as_dict(mapping: Any) -> Any:
    return dict, (dict(mapping),)


# Settings go to the workers, and pickle refuses their read-only defaults.
copyreg.pickle(MappingProxyType, _as_dict)


class Entry(NamedTuple):
    """A row to be filled."""

    board: Board
    load: Load
    governor: str
    label: str
    conditions: Conditions


def usual_governors(board: Board, load: Load, conditions: Conditions) -> list[str]:
    """All but those that have nothing to do in such a case."""
    paced = _name(load) in PACED
    left_out = {"limit-oracle"} if paced else {*_FOR_FRAMES}
    if paced or not has_fan(board, conditions):
        left_out.update(FAN_RIVALS)
    if not (conditions.settings.power_limit_w or _name(load) in GPU_WORKLOADS):
        left_out.add("fixed-mode")
    return [name for name in GOVERNORS if name not in left_out]


def entries(
    boards: Sequence[Board], loads: Sequence[Load], governors: Sequence[str], conditions: Conditions
) -> Iterator[Entry]:
    """With a trained model, ours runs both without and with it."""
    settings = conditions.settings
    untrained = settings._replace(power=settings.power._replace(model=None))
    for board, load in itertools.product(boards, loads):
        for name in governors or usual_governors(board, load, conditions):
            check_case(board, load, name, conditions)
            yield Entry(board, load, name, name, conditions._replace(settings=untrained))
            if name == OURS and settings.power.model:
                yield Entry(board, load, name, f"{name}+lstm", conditions)


def compare(
    rows: Sequence[Entry], seeds: Sequence[int], jobs: int, progress: Callable[[float], None]
) -> Comparison:
    trials = [
        Trial(e.board, e.load, e.governor, seed, e.conditions) for e in rows for seed in seeds
    ]
    # Neighbours then differ in governor or board, so two workers seldom tune the same rival.
    order = sorted(range(len(trials)), key=lambda i: (i % len(seeds), _name(trials[i].load)))
    found: dict[int, TrialResult] = {}
    for index, outcome in _run_all({index: trials[index] for index in order}, jobs):
        found[index] = outcome
        progress(len(found) / len(trials))
    runs = (found[index] for index in range(len(trials)))
    return summary(rows, seeds, [list(itertools.islice(runs, len(seeds))) for _ in rows])


def summary(
    rows: Sequence[Entry], seeds: Sequence[int], runs: Sequence[Sequence[TrialResult]]
) -> Comparison:
    """`runs` is by row and seed."""
    conditions = rows[0].conditions
    return Comparison(
        limit_c=conditions.limit_c,
        duration_s=conditions.duration_s,
        seeds=list(seeds),
        disturbances=conditions.disturbances,
        kernel_trips=conditions.kernel_trips,
        power_limit_w=conditions.settings.power_limit_w,
        rows=[_row(entry, own) for entry, own in zip(rows, runs, strict=True)],
    )


def _name(load: Load) -> str:
    return load if isinstance(load, str) else load.name


def _row(entry: Entry, runs: Sequence[TrialResult]) -> Row:
    scores = {key: _spread([run.scores[key] for run in runs]) for key in runs[0].scores}
    notes = tuple(dict.fromkeys(note for run in runs for note in run.notes))
    return Row(entry.board.name, _name(entry.load), entry.label, scores, runs[0].series, notes)


def _spread(values: Sequence[float | None]) -> Spread | None:
    known = [value for value in values if value is not None]
    return Spread(fmean(known), stdev(known) if len(known) > 1 else None) if known else None


def _run_all(trials: dict[int, Trial], jobs: int) -> Iterator[tuple[int, TrialResult]]:
    if min(jobs, len(trials)) == 1:
        yield from ((index, run_trial(trial)) for index, trial in trials.items())
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        futures = {pool.submit(run_trial, trial): index for index, trial in trials.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        raise Failure("a worker was killed, perhaps for want of memory. Try --jobs 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    end_with_parent()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
