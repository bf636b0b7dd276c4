"""Placement as published: one step of the greedy search every hundred frames."""

from thermald_rl.control.learner.applications import MAX_GONE_S
from thermald_rl.control.learner.published import Interval
from thermald_rl.control.parts import Context
from thermald_rl.control.placement.greedy import GreedySearch
from thermald_rl.control.placement.pins import Changes, Pins
from thermald_rl.records import EMPTY, Machine, Sample
from thermald_rl.settings import LearnerSettings

AFFINITY_INTERVAL = 100  # frames


class PublishedPlacer:
    def __init__(self, machine: Machine, settings: LearnerSettings) -> None:
        self._pins = Pins()
        self._interval = Interval(machine, settings)
        self._search: GreedySearch | None = None
        self._cores: dict[int, list[int]] = {}  # by thread
        self._frame_s = 0.0  # when a movable process last reported

    def place(self, sample: Sample, context: Context) -> Changes:
        pins = self._pins
        if context.dry_run or not (pins.threads or sample.threads):
            return EMPTY
        if sample.threads is not None:
            pins.follow(sample.threads)
            cores = {tid: sorted(t.allowed) for tid, t in sorted(pins.threads.items()) if t.allowed}
            if cores != self._cores:
                self._cores, self._search = cores, None
        pids = {thread.pid for thread in pins.threads.values()}
        frames = [frame for frame in sample.frames if frame.pid in pids]
        if frames:
            self._frame_s = sample.time_s
        elif sample.time_s - self._frame_s > MAX_GONE_S:
            self._search = None
        if self._search is None and frames and self._cores:
            self._search = GreedySearch(list(self._cores.values()))
            self._interval.restart()
        if self._search is None:
            pins.set({})
        else:
            self._interval.update(sample, frames)
            self._step(self._search, sample, context)
        return pins.changes()

    def _step(self, search: GreedySearch, sample: Sample, context: Context) -> None:
        interval = self._interval
        if sample.gap:
            interval.restart()
        elif interval.frames >= AFFINITY_INTERVAL:
            search.update(interval.overhead(context), interval.shortfall() == 0)
            interval.restart()
        cores = zip(self._cores, search.affinity, strict=True)
        self._pins.set({tid: frozenset({core}) for tid, core in cores})
