"""Adds to each sample what applications bring: their frames, and their threads."""

import math
from collections.abc import Collection
from functools import partial

from thermald_rl.control.executor import Executor
from thermald_rl.daemon.frames.queue import FrameQueue
from thermald_rl.linux.threads import ThreadLister
from thermald_rl.records import Decision, Sample, Thread

LIST_EVERY_S = 1.0


class Applications:
    """Threads are listed on an executor: /proc can be large, and a read of it can block."""

    def __init__(self, frames: FrameQueue, lister: ThreadLister, executor: Executor) -> None:
        self._frames = frames
        self._lister = lister
        self._executor = executor
        self._due_s = -math.inf
        self._moved_s = -math.inf
        self._any_listed = False

    def add_to(self, sample: Sample) -> Sample:
        threads = None
        while (listing := self._executor.poll()) is not None:
            asked_s, listed = listing
            if asked_s >= self._moved_s:  # or it may show affinities from before our move
                threads, self._any_listed = listed, bool(listed)
        frames = self._frames.take(sample.time_s)
        if frames or threads is not None:
            return sample._replace(frames=frames, threads=threads)
        return sample

    def follow(self, decision: Decision, names: Collection[str]) -> None:
        """Call once the decision is applied. `names` are the processes that the user named."""
        now_s = decision.time_s
        if decision.affinity:
            self._moved_s = now_s
        if now_s >= self._due_s:
            processes = self._frames.processes(now_s)
            # One more listing after the last process, so that its threads are given back.
            if processes or names or self._any_listed:
                self._due_s = now_s + LIST_EVERY_S
                self._executor.submit(partial(self._list, now_s, processes, names))

    def _list(
        self, now_s: float, processes: dict[int, bool], names: Collection[str]
    ) -> tuple[float, tuple[Thread, ...]]:
        movable = [pid for pid, opted_in in processes.items() if opted_in]
        return now_s, self._lister.list(now_s, processes, movable, names)
