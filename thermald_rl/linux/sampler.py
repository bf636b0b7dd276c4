"""Reads sensors on a thread, so that one that hangs in its driver stalls nothing else.

A read in the kernel cannot be interrupted. So a sensor that hangs, or is slow, is left with a
thread of its own that nobody waits for, until it has been quick for a while.
"""

import threading
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any

HUNG_S = 0.1  # the longest wait for one sensor
SLOW_S = 0.025  # a quarter of the shortest sample period
SLOW_READS = 3  # in a row, to be set apart: once may be the scheduler's doing
QUICK_READS = 3  # in a row, to be taken back
STALE_S = 3.0  # a value that was asked for longer ago is dropped

Job = Callable[[float], Any]


class _Worker:
    """A thread that runs one round of jobs on each request."""

    def __init__(self) -> None:
        self.results: dict[Hashable, Any] = {}
        self.slow: list[Hashable] = []
        self.current: tuple[Hashable, float] | None = None  # the job it is in, and since when
        self.asked_s = 0.0
        self.abandoned = False  # the rest of this round has gone to another worker
        self._round: tuple[Mapping[Hashable, Job], float] | None = None
        self._error: Exception | None = None
        # Bare locks, used as semaphores, are the cheapest way to wake a thread.
        self._wake, self._done = threading.Lock(), threading.Lock()
        self._wake.acquire()
        self._done.acquire()
        self._stopped = False
        threading.Thread(target=self._serve, name="sensors", daemon=True).start()

    def ask(self, jobs: Mapping[Hashable, Job], now_s: float) -> None:
        self.results, self.slow, self.abandoned = {}, [], False
        self.asked_s = time.monotonic()
        self._round = (jobs, now_s)
        self._wake.release()

    def finished(self, timeout_s: float) -> bool:
        """True once for each round. What a job raised is raised here."""
        if not self._done.acquire(timeout=timeout_s):
            return False
        error, self._error = self._error, None
        if error:
            raise error
        return True

    def stop(self) -> None:
        self._stopped = True
        if self._wake.locked():
            self._wake.release()

    def _serve(self) -> None:
        while self._wake.acquire() and self._round and not self._stopped:
            try:
                self._run(*self._round)
            except Exception as error:
                self._error = error
            self.current = None
            self._done.release()

    def _run(self, jobs: Mapping[Hashable, Job], now_s: float) -> None:
        began_s = time.monotonic()
        for key, job in jobs.items():
            self.current = (key, began_s)
            self.results[key] = job(now_s)
            ended_s = time.monotonic()
            if ended_s - began_s > SLOW_S:
                self.slow.append(key)
            if self.abandoned:
                return
            began_s = ended_s


class Sampler:
    def __init__(self) -> None:
        self._jobs: Mapping[Hashable, Job] = {}
        self._worker: _Worker | None = None
        self._apart: dict[Hashable, _Worker] = {}
        self._slow_reads: dict[Hashable, int] = {}
        self._quick_reads: dict[Hashable, int] = {}

    def assign(self, jobs: Mapping[Hashable, Job]) -> None:
        self._jobs = jobs
        for key in self._apart.keys() - jobs.keys():
            self._apart.pop(key).stop()

    def read(self, now_s: float) -> dict[Hashable, Any]:
        """What each job gave. One that is set apart gives its answer to the last call, if any."""
        results: dict[Hashable, Any] = {}
        jobs = self._jobs
        if self._apart:
            results = self._visit_those_apart(now_s)
            jobs = {key: job for key, job in jobs.items() if key not in self._apart}
        while jobs:
            worker = self._worker or _Worker()
            self._worker = None  # until it is known to be free again
            worker.ask(jobs, now_s)
            hung = self._wait(worker)
            results.update(worker.results.copy())
            if hung is None:
                self._worker = worker
                if worker.slow or self._slow_reads:
                    self._count_slow(worker.slow, now_s)
                break
            self._apart[hung] = worker
            jobs = {key: job for key, job in jobs.items() if key != hung and key not in results}
        return results

    def close(self) -> None:
        self.assign({})
        if self._worker:
            self._worker.stop()
            self._worker = None

    @staticmethod
    def _wait(worker: _Worker) -> Hashable | None:
        """The job that hangs, if one does."""
        timeout_s = HUNG_S
        while not worker.finished(timeout_s):
            if current := worker.current:
                timeout_s = current[1] + HUNG_S - time.monotonic()
                if timeout_s <= 0:
                    worker.abandoned = True
                    return current[0]
        return None

    def _count_slow(self, slow: list[Hashable], now_s: float) -> None:
        self._slow_reads = {key: self._slow_reads.get(key, 0) + 1 for key in slow}
        for key, reads in self._slow_reads.items():
            if reads >= SLOW_READS:
                self._apart[key] = _Worker()
                self._apart[key].ask({key: self._jobs[key]}, now_s)

    def _visit_those_apart(self, now_s: float) -> dict[Hashable, Any]:
        results = {}
        for key, worker in list(self._apart.items()):
            if not worker.finished(0):
                continue
            if time.monotonic() - worker.asked_s < STALE_S:
                results[key] = worker.results.get(key)
            self._quick_reads[key] = 0 if worker.slow else self._quick_reads.get(key, 0) + 1
            if self._quick_reads[key] >= QUICK_READS:
                del self._quick_reads[key]
                self._apart.pop(key).stop()
            else:
                worker.ask({key: self._jobs[key]}, now_s)
        return results
