"""Where slow work runs. The daemon gives each executor a thread; replay and simulation do not."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol


class Executor(Protocol):
    """Runs jobs in order. A job must not touch what the control loop goes on changing."""

    def submit(self, job: Callable[[], Any]) -> bool:
        """Queue a job without waiting. False: the executor is full and the job was dropped."""

    def poll(self) -> Any | None:
        """The oldest result that is not None, if any. A job's exception is raised here."""


ExecutorFactory = Callable[[str], Executor]


class InlineExecutor:
    """Runs each job at once, so that results repeat exactly."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self._results: deque[Any] = deque()

    def submit(self, job: Callable[[], Any]) -> bool:
        result = job()
        if result is not None:
            self._results.append(result)
        return True

    def poll(self) -> Any | None:
        return self._results.popleft() if self._results else None
