"""The default placer: measure, plan, try, and back out what did not help."""

from collections import Counter
from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from thermald_rl.control.parts import Context
from thermald_rl.control.placement.pins import Changes, Masks, Pins
from thermald_rl.control.placement.plan import Core, Task, plan, total_heat
from thermald_rl.control.placement.window import Window
from thermald_rl.records import EMPTY, Frame, Machine, Sample

WINDOW_LISTINGS = 2
WORTH_TRYING = 0.05  # the least gain that a plan must promise
WORTH_KEEPING = 0.01  # and that it must show
LATE_SLACK = 0.02  # of frames: more than this later, and a move has harmed
FIRST_PAUSE_S = 10.0  # after a move is backed out; it doubles each time
MAX_PAUSE_S = 600.0
MISFIT_FRAMES = 20  # two late frames this close show that a small core is too small
STALE_RATIO = 1.2  # of the load that a move was judged at, past which the verdict is void


class Trial(NamedTuple):
    before: Window
    masks: Masks  # to go back to
    for_speed: bool


class GuidedPlacer:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        top = max((policy.capacity for policy in machine.policies), default=0)
        self._largest = {cpu for p in machine.policies if p.capacity == top for cpu in p.cpus}
        self._pins = Pins()
        self._pids: set[int] = set()
        self._window: Window | None = None
        self._trial: Trial | None = None
        self._pause_s = FIRST_PAUSE_S
        self._resume_s = -inf
        self._judged_work = 0.0
        self._on_time = MISFIT_FRAMES  # frames in a row

    def place(self, sample: Sample, context: Context) -> Changes:
        pins = self._pins
        if context.dry_run or not (pins.threads or sample.threads):
            return EMPTY
        if sample.gap:
            self._window = None
        frames = [frame for frame in sample.frames if frame.pid in self._pids]
        if self._window is not None:
            self._window.add(sample, context, frames)
        if sample.threads is not None:
            pins.follow(sample.threads)
            self._pids = {thread.pid for thread in pins.threads.values()}
            self._on_listing(sample, context)
        if pins.masks and self._misfit(frames):
            self._move({})
            if self._trial is not None:
                self._give_up(sample.time_s)
        return pins.changes()

    def _on_listing(self, sample: Sample, context: Context) -> None:
        window = self._window
        if not self._pins.threads:
            self._window = self._trial = None
        elif window is None or not window.seconds:
            self._window = Window(self._machine)
        else:
            window.add_listing(self._pins.threads.values())
            if window.listings >= WINDOW_LISTINGS:
                self._window = Window(self._machine)
                if self._trial is not None:
                    self._judge(self._trial, window, sample.time_s)
                else:
                    self._consider(window, sample, context)

    def _consider(self, window: Window, sample: Sample, context: Context) -> None:
        pins = self._pins
        cores = window.cores(sample, context)
        tasks = window.tasks(pins.threads.values(), cores)
        # A thread that has gone quiet is freed: it may wake with any load.
        pins.set({task.tid: pins.masks[task.tid] for task in tasks if task.tid in pins.masks})
        if not tasks:
            return
        if self._holds_down() and window.work > STALE_RATIO * self._judged_work:
            self._move({})
            return
        now = {task.tid: pins.threads[task.tid].cpu for task in tasks}
        cpus = plan(tasks, cores)
        for_speed = _output(tasks, cores, cpus) > (1 + WORTH_TRYING) * _output(tasks, cores, now)
        if for_speed and pins.masks:
            self._move({})  # our own pins hold it back, and the kernel has the first try
            return
        cooler = total_heat(tasks, cores, cpus) < (1 - WORTH_TRYING) * total_heat(tasks, cores, now)
        fits = all(task.need < inf for task in tasks)
        if sample.time_s >= self._resume_s and (for_speed or (cooler and fits)):
            before = dict(pins.masks)
            self._move(_masks(cpus, now, cores))
            if pins.masks != before:
                self._trial = Trial(window, before, for_speed)

    def _judge(self, trial: Trial, after: Window, now_s: float) -> None:
        if _helped(trial, after):
            self._trial, self._pause_s, self._judged_work = None, FIRST_PAUSE_S, after.work
        else:
            self._move(trial.masks)
            self._give_up(now_s)

    def _misfit(self, frames: list[Frame]) -> bool:
        """Whether frames run late while threads are kept off the largest cores."""
        misfit = False
        for frame in frames:
            late = frame.busy_s is not None and frame.busy_s * frame.target_fps > 1
            misfit |= late and self._on_time < MISFIT_FRAMES
            self._on_time = 0 if late else self._on_time + 1
        return misfit and self._holds_down() and not (self._trial and self._trial.for_speed)

    def _holds_down(self) -> bool:
        return any(mask.isdisjoint(self._largest) for mask in self._pins.masks.values())

    def _move(self, masks: Masks) -> None:
        self._pins.set(masks)
        # The next window opens at the next listing, once the caps and the caches have followed.
        self._window, self._on_time = None, MISFIT_FRAMES

    def _give_up(self, now_s: float) -> None:
        self._trial = None
        self._resume_s = now_s + self._pause_s
        self._pause_s = min(2 * self._pause_s, MAX_PAUSE_S)


def _output(tasks: list[Task], cores: Mapping[int, Core], cpus: Mapping[int, int]) -> float:
    """The work that the tasks would get done, sharing each CPU equally."""
    sharers = Counter(cpus.values())
    return sum(
        cores[cpus[task.tid]].room / sharers[cpus[task.tid]] if task.need == inf else task.demand
        for task in tasks
    )


def _masks(cpus: Mapping[int, int], now: Mapping[int, int], cores: Mapping[int, Core]) -> Masks:
    """Whole classes of cores, for the kernel to balance, unless its balancing is the fault."""
    if all(cores[cpu].capacity == cores[now[tid]].capacity for tid, cpu in cpus.items()):
        return {tid: frozenset({cpu}) for tid, cpu in cpus.items()}
    return {
        tid: frozenset(core.cpu for core in cores.values() if core.capacity == cores[cpu].capacity)
        for tid, cpu in cpus.items()
    }


def _helped(trial: Trial, after: Window) -> bool:
    before = trial.before
    if after.late_share > before.late_share + LATE_SLACK:
        return False
    if trial.for_speed:
        fewer_late = after.late_share < before.late_share - LATE_SLACK
        return fewer_late or after.work > (1 + WORTH_KEEPING) * before.work
    if before.watts is not None and after.watts is not None:
        return after.watts < (1 - WORTH_KEEPING) * before.watts
    return after.heat() < (1 - WORTH_KEEPING) * before.heat()
