"""The daemon's threads. None of them polls, and none dies in silence."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from thermald_rl.linux.timeout import spawn

log = logging.getLogger(__name__)

RESTART_S = 1.0  # so that a thread that keeps failing does not spin
MAX_JOBS = 8  # that may wait for one worker
MAX_RESULTS = 64


class Worker:
    """An `Executor` with a thread and a bounded queue."""

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self._capacity = capacity
        self._jobs: SimpleQueue[Callable[[], Any]] = SimpleQueue()
        self._results: deque[Any] = deque(maxlen=MAX_RESULTS)

    def submit(self, job: Callable[[], Any]) -> bool:
        if self._jobs.qsize() >= self._capacity:
            self.dropped += 1
            return False
        self._jobs.put(job)
        return True

    def poll(self) -> Any | None:
        result = self._results.popleft() if self._results else None
        if isinstance(result, Exception):
            raise result
        return result

    def finish(self, timeout_s: float) -> bool:
        """Wait for the jobs queued so far. False: they took too long."""
        done = threading.Event()
        self._jobs.put(done.set)
        return done.wait(timeout_s)

    def serve(self) -> None:
        while True:
            try:
                result = self._jobs.get()()
            except Exception as error:
                result = error
            if result is not None:
                self._results.append(result)


class Threads:
    """Starts threads, and restarts one that raises. The counts are by thread name."""

    def __init__(self) -> None:
        self.restarts: dict[str, int] = {}
        self.workers: dict[str, Worker] = {}

    def start(self, name: str, target: Callable[[], None]) -> None:
        self.restarts.setdefault(name, 0)
        spawn(name, lambda: self._keep_running(name, target))

    def worker(self, name: str, capacity: int = MAX_JOBS) -> Worker:
        """An `ExecutorFactory`. There is one for each name, so reloads add no thread."""
        if name not in self.workers:
            self.workers[name] = Worker(capacity)
            self.start(name, self.workers[name].serve)
        return self.workers[name]

    def _keep_running(self, name: str, target: Callable[[], None]) -> None:
        last_error = None
        while True:
            try:
                return target()
            except BaseException as error:
                self.restarts[name] += 1
                if type(error) is not last_error:
                    log.exception("the %s thread failed and is being restarted", name)
                last_error = type(error)
            time.sleep(RESTART_S)
