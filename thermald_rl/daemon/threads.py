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
MAX_JOBS = 8  # that may wait in one executor
MAX_RESULTS = 64


class Threads:
    """Starts threads, and restarts one that raises. The counts are by thread name."""

    def __init__(self) -> None:
        self.restarts: dict[str, int] = {}
        self.workers: dict[str, Worker] = {}

    def start(self, name: str, target: Callable[[], None]) -> None:
        self.restarts.setdefault(name, 0)
        spawn(name, lambda: self._supervise(name, target))

    def executor(self, name: str) -> "ThreadExecutor":
        """An `ExecutorFactory`. Executors of one name share a thread, so reloads add none."""
        return ThreadExecutor(self.worker(name))

    def worker(self, name: str, capacity: int = MAX_JOBS) -> "Worker":
        if name not in self.workers:
            self.workers[name] = Worker(capacity)
            self.start(name, self.workers[name].serve)
        return self.workers[name]

    def _supervise(self, name: str, target: Callable[[], None]) -> None:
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


class Worker:
    """Runs jobs in order, from a bounded queue."""

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self._capacity = capacity
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def submit(self, job: Callable[[], None]) -> bool:
        if self._jobs.qsize() >= self._capacity:
            self.dropped += 1
            return False
        self._jobs.put(job)
        return True

    def finish(self, timeout_s: float) -> bool:
        """Wait for the jobs queued so far. False: they took too long."""
        done = threading.Event()
        self._jobs.put(done.set)
        return done.wait(timeout_s)

    def serve(self) -> None:
        while True:
            self._jobs.get()()


class ThreadExecutor:
    """An `Executor` whose jobs run on a worker's thread."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._outcomes: deque[tuple[Any, Exception | None]] = deque(maxlen=MAX_RESULTS)

    def submit(self, job: Callable[[], Any]) -> bool:
        return self._worker.submit(lambda: self._run(job))

    def poll(self) -> Any | None:
        if not self._outcomes:
            return None
        result, error = self._outcomes.popleft()
        if error is not None:
            raise error
        return result

    def _run(self, job: Callable[[], Any]) -> None:
        try:
            result = job()
        except Exception as error:
            self._outcomes.append((None, error))
        else:
            if result is not None:
                self._outcomes.append((result, None))
