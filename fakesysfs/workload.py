"""What a workload is: applications, each a list of jobs fixed beforehand.

Work is in seconds of the board's fastest core at its top step, so a workload suits any board.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ENDLESS = 1e18


class Jobs(NamedTuple):
    """Columns, in order of release. A single number stands for every job."""

    release_s: NDArray[np.float64]
    work_s: ArrayLike
    memory: ArrayLike = 0.0  # the share of that time which does not scale with frequency
    activity: ArrayLike = 1.0  # scales the power drawn and the instructions retired
    drop_s: ArrayLike = ENDLESS  # skipped if not begun by then
    stop_s: ArrayLike = ENDLESS  # cut short if not done by then
    offload_s: ArrayLike = 0.0  # then this, in seconds of its accelerator at the top step

    def delayed(self, delay_s: float) -> "Jobs":
        drop_s, stop_s = np.add(self.drop_s, delay_s), np.add(self.stop_s, delay_s)
        return self._replace(release_s=self.release_s + delay_s, drop_s=drop_s, stop_s=stop_s)


class Application(NamedTuple):
    """A process. All threads share each of its "frames"; other jobs go to one free thread."""

    name: str
    kind: Literal["frames", "requests", "batch"]
    weights: tuple[float, ...]  # by thread: the multiple of a job's work that it does
    jobs: Jobs
    target_fps: float | None = None  # set where it reports its frames
    accelerator: int | None = None  # its place on the board; such jobs run one at a time


class Phase(NamedTuple):
    start_s: float
    end_s: float
    label: str  # a phase that returns has the same label


class Workload(NamedTuple):
    name: str
    duration_s: float
    applications: tuple[Application, ...]
    phases: tuple[Phase, ...]


def in_sequence(first: Workload, second: Workload) -> Workload:
    """One, and then the other."""
    delay_s = first.duration_s
    applications = tuple(a._replace(jobs=a.jobs.delayed(delay_s)) for a in second.applications)
    phases = tuple(Phase(p.start_s + delay_s, p.end_s + delay_s, p.label) for p in second.phases)
    return Workload(
        f"{first.name}, then {second.name}",
        delay_s + second.duration_s,
        first.applications + applications,
        first.phases + phases,
    )
