"""The default placer, on a toy big.LITTLE board."""

from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.learner.rig import STEPS_KHZ, context_of
from thermald_rl.control.placement.guided import GuidedPlacer
from thermald_rl.records import Frame, Machine, Rail, Sample, Thread, cpu_policy

LITTLE, BIG = frozenset({0, 1}), frozenset({2, 3})
EVERY = LITTLE | BIG
CAPACITY = {0: 400, 1: 400, 2: 1024, 3: 1024}
POLICIES = (cpu_policy((0, 1), STEPS_KHZ, 400), cpu_policy((2, 3), STEPS_KHZ))
MACHINE = Machine(POLICIES, rails=(Rail("cpu", followed=True),))


@dataclass
class Task:
    demand: float  # of a big core's 1024
    cpu: int = 2
    allowed: frozenset = EVERY
    movable: bool = True
    pid: int = 7


class Board:
    """Its kernel leaves a thread where it is, for as long as its affinity allows."""

    def __init__(self, tasks, little_w=0.3, reports=True):
        self.tasks, self.masks, self.moves = tasks, {}, []
        self._placer, self._now_s = GuidedPlacer(MACHINE), 0
        self._watts = {0: little_w, 1: little_w, 2: 2.0, 3: 2.0}
        self._reports = reports

    def run(self, seconds, **context):
        for _ in range(seconds):
            self._now_s += 1
            changes = self._placer.place(self._sample(), context_of(MACHINE, 1.0, **context))
            self.masks = {tid: mask for tid, mask in self.masks.items() if tid in self.tasks}
            for tid, mask in changes.items():
                task = self.tasks[tid]
                self.moves.append((self._now_s, tid, mask))
                self.masks.pop(tid, None)
                if mask is not None:
                    assert task.movable and mask and mask <= task.allowed
                    self.masks[tid] = mask
                    task.cpu = task.cpu if task.cpu in mask else min(mask)
        return self.masks

    def _sample(self):
        asked = dict.fromkeys(EVERY, 0.0)
        for task in self.tasks.values():
            asked[task.cpu] += task.demand / CAPACITY[task.cpu]
        util = {cpu: min(1.0, share) for cpu, share in asked.items()}
        threads = tuple(
            Thread(t.pid, tid, t.cpu, self._util(t, asked), t.allowed, t.movable)
            for tid, t in self.tasks.items()
        )
        frames = (Frame(self._now_s, "game", 7, 30, max(asked.values()) / 30),) * 30 * self._reports
        power_w = {"cpu": 1 + sum(util[cpu] * self._watts[cpu] for cpu in EVERY)}
        return Sample(self._now_s, power_w=power_w, util=util, frames=frames, threads=threads)

    @staticmethod
    def _util(task, asked):
        return task.demand / CAPACITY[task.cpu] / max(1.0, asked[task.cpu])


def test_a_light_thread_goes_to_a_little_core_and_a_heavy_one_stays():
    board = Board({1: Task(600), 2: Task(150, cpu=3)})
    assert board.run(10) == {1: BIG, 2: LITTLE}
    board.run(100)
    assert len(board.moves) == 2


@pytest.mark.parametrize(
    ("task", "masks"),
    [
        (Task(150, allowed=frozenset({1, 2})), {1: {1}}),
        (Task(150, allowed=BIG), {}),
        (Task(150, movable=False), {}),
    ],
)
def test_a_thread_stays_in_its_cpuset_and_needs_consent(task, masks):
    assert Board({1: task}).run(20) == masks


def test_a_dry_run_moves_nothing():
    assert Board({1: Task(150)}).run(20, dry_run=True) == {}


def test_a_move_that_costs_power_is_backed_out_and_tried_ever_more_seldom():
    board = Board({1: Task(150)}, little_w=3.0)
    for _ in range(200):
        if not board.run(1):
            board.tasks[1].cpu = 2
    tried_s = [time_s for time_s, _, mask in board.moves if mask]
    undone_s = [time_s for time_s, _, mask in board.moves if not mask]
    assert all(undone - tried <= 4 for tried, undone in zip(tried_s, undone_s, strict=True))
    pauses_s = [tried - undone for tried, undone in zip(tried_s[1:], undone_s, strict=False)]
    assert pauses_s == pytest.approx([10, 20, 40, 80], abs=2)


def test_a_thread_that_outgrows_its_little_core_is_freed_at_once():
    board = Board({1: Task(150)})
    assert board.run(10) == {1: LITTLE}
    board.tasks[1].demand = 600
    assert board.run(1) == {}


def test_a_move_to_a_little_core_is_void_once_the_load_has_grown():
    board = Board({1: Task(150)})
    assert board.run(10) == {1: LITTLE}
    board.tasks[1].demand = 350  # it still fits
    assert board.run(4) == {}


def test_busy_threads_that_share_a_core_are_parted():
    board = Board({1: Task(2000), 2: Task(2000)}, reports=False)
    assert sorted(map(sorted, board.run(20).values())) == [[2], [3]]


def test_threads_are_followed_as_they_come_go_and_fall_idle():
    board = Board({1: Task(100)})
    assert board.run(10) == {1: LITTLE}
    board.tasks = {2: Task(120), 3: Task(100, cpu=3)}
    assert board.run(10) == {2: LITTLE, 3: LITTLE}
    board.tasks[3].demand = 0
    assert board.run(10) == {2: LITTLE}
    board.tasks[2].movable = False
    assert board.run(1) == {}


def test_an_id_that_passes_to_another_process_is_not_touched():
    board = Board({1: Task(100)})
    board.run(10)
    board.tasks, board.moves = {1: Task(100, movable=False, pid=8)}, []
    board.run(10)
    assert not board.moves


@st.composite
def tasks(draw):
    allowed = draw(st.frozensets(st.sampled_from(sorted(EVERY)), min_size=1))
    return Task(draw(st.floats(0, 1500)), max(allowed), allowed, draw(st.booleans()))


@given(st.lists(st.dictionaries(st.integers(1, 6), tasks()), max_size=6), st.booleans())
def test_no_history_of_threads_leaves_a_forbidden_mask(history, reports):
    board = Board({}, reports=reports)
    for board.tasks in history:
        for tid, mask in board.run(7).items():
            assert board.tasks[tid].movable and mask <= board.tasks[tid].allowed
