"""sched_setaffinity on real threads, of processes that these tests start."""

import errno
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.linux.trees import put
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.daemon.actuate.journal import Journal
from thermald_rl.daemon.actuate.threads import ThreadPinner
from thermald_rl.linux import affinity
from thermald_rl.linux.threads import ThreadLister
from thermald_rl.records import Decision, Sample, Thread

ROOT = Path("/")
ALL = frozenset(os.sched_getaffinity(0))
ONE, OTHER = frozenset({min(ALL)}), frozenset({max(ALL)})
pytestmark = pytest.mark.skipif(len(ALL) < 2, reason="moving a thread takes two CPUs")

# For each line it starts a thread or a process, and prints its id. All end when the pipe closes.
WORKER = """
import os, select, sys, threading
def wait():
    poll = select.poll(); poll.register(0, 0); poll.poll()
open("/proc/self/comm", "w").write(sys.argv[1])
print(os.getpid(), flush=True)
for line in sys.stdin:
    if line == "thread\\n":
        thread = threading.Thread(target=wait); thread.start(); new = thread.native_id
    elif not (new := os.fork()):
        wait(); os._exit(0)
    print(new, flush=True)
"""


class Worker:
    def __init__(self):
        self.name = f"w) {secrets.token_hex(4)} ("
        self.process = subprocess.Popen(
            [sys.executable, "-Sc", WORKER, self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.pid = int(self.process.stdout.readline())

    def start(self, what):
        print(what, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def list(self, movable=True):
        return ThreadLister(ROOT).list(1, [self.pid], [self.pid] if movable else [])

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def worker():
    worker = Worker()
    with worker.process:
        yield worker


@pytest.fixture
def journal(run_dir):
    return Journal(ROOT, run_dir)


@pytest.fixture
def pinner(worker, journal):
    """It has pinned the worker's main thread."""
    pinner = ThreadPinner(journal)
    pinner.observe(worker.list())
    pinner.move({worker.pid: ONE})
    assert os.sched_getaffinity(worker.pid) == ONE
    return pinner


def restore_after_kill(run_dir):
    reopened = Journal(ROOT, run_dir)
    reopened.load()
    assert not reopened.undo().left


def test_one_thread_is_moved_and_given_back(worker, journal):
    tid, pinner = worker.start("thread"), ThreadPinner(journal)
    pinner.observe(worker.list())
    for mask in (ONE, OTHER):
        pinner.move({tid: mask})
        assert (os.sched_getaffinity(tid), os.sched_getaffinity(worker.pid)) == (mask, ALL)
    assert {thread.allowed for thread in pinner.observe(worker.list())} == {ALL}
    pinner.move({tid: None})
    assert os.sched_getaffinity(tid) == ALL and not journal.pins


def test_restore_frees_the_thread_and_those_that_inherited_its_mask(worker, pinner, run_dir):
    inheritors = [worker.start("thread"), worker.start("process")]
    assert all(os.sched_getaffinity(tid) == ONE for tid in inheritors)
    restore_after_kill(run_dir)
    assert all(os.sched_getaffinity(tid) == ALL for tid in (worker.pid, *inheritors))


def test_an_orphan_that_inherited_the_mask_is_freed(worker, pinner, run_dir):
    orphan = worker.start("process")
    worker.kill()
    restore_after_kill(run_dir)
    assert os.sched_getaffinity(orphan) == ALL


def test_a_new_thread_is_freed_at_the_next_listing(worker, pinner):
    tid = worker.start("thread")
    pinner.observe(worker.list())
    assert (os.sched_getaffinity(tid), os.sched_getaffinity(worker.pid)) == (ALL, ONE)


def test_a_thread_that_had_the_same_mask_before_keeps_it(worker, journal, run_dir):
    tid, pinner = worker.start("thread"), ThreadPinner(journal)
    os.sched_setaffinity(tid, ONE)
    time.sleep(0.03)  # start times count in ticks
    pinner.observe(worker.list())
    pinner.move({worker.pid: ONE, tid: OTHER})  # the second lies outside its own mask
    assert os.sched_getaffinity(tid) == ONE
    restore_after_kill(run_dir)
    assert (os.sched_getaffinity(tid), os.sched_getaffinity(worker.pid)) == (ONE, ALL)


def test_a_mask_that_someone_else_set_since_is_left(worker, pinner, run_dir):
    os.sched_setaffinity(worker.pid, OTHER)
    restore_after_kill(run_dir)
    assert os.sched_getaffinity(worker.pid) == OTHER


def test_a_reused_id_is_not_touched(worker, pinner, journal, run_dir):
    pin = journal.pins[worker.pid]
    # The journal of an older thread, in another session, that bore this id.
    older = {"start_ticks": pin.start_ticks - 9, "pinned_ticks": pin.start_ticks - 5, "session": 0}
    journal.pins[worker.pid] = pin._replace(**older)
    pinner.move({worker.pid: OTHER})
    journal.write()
    restore_after_kill(run_dir)
    assert os.sched_getaffinity(worker.pid) == ONE


def test_only_named_or_opted_in_processes_are_moved(worker, journal):
    pinner = ThreadPinner(journal)
    pinner.move({worker.pid: ONE})
    pinner.observe(worker.list(movable=False))
    pinner.move({worker.pid: ONE})
    assert os.sched_getaffinity(worker.pid) == ALL
    named = ThreadLister(ROOT).list(1, [], names=[worker.name])
    assert [(t.tid, t.movable, t.allowed) for t in named] == [(worker.pid, True, ALL)]


def test_a_process_that_is_no_longer_named_is_given_back(worker, pinner):
    pinner.observe(())
    assert os.sched_getaffinity(worker.pid) == ALL


def test_an_exit_is_no_error(worker, pinner, journal):
    worker.kill()
    pinner.move({worker.pid: OTHER})
    assert pinner.observe(worker.list()) == () and not journal.pins and not pinner.errors


def test_a_cpuset_that_refuses_is_counted(worker, pinner, monkeypatch):
    def refuse(tid, cpus):
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "sched_setaffinity", refuse)
    pinner.move({worker.pid: OTHER})
    assert pinner.errors == 1


def test_nothing_is_moved_that_cannot_be_journalled(worker, tmp_path):
    pinner = ThreadPinner(Journal(ROOT, tmp_path / "missing"))
    pinner.observe(worker.list())
    pinner.move({worker.pid: ONE})
    assert os.sched_getaffinity(worker.pid) == ALL


def test_no_real_process_is_touched_under_another_root(worker, pinner, journal, board, tmp_path):
    planted = Journal(board.root, put(tmp_path / "fake-run"))
    planted.pins = journal.pins
    planted.write()
    actuator = Actuator(board.root, tmp_path / "fake-run", dry_run=False)
    actuator.observe(Sample(0, threads=(Thread(worker.pid, worker.pid, 0, 1.0, ALL, True),)))
    actuator.apply(Decision(0, {}, {}, 0.1, {worker.pid: OTHER}))
    assert actuator.restore() and os.sched_getaffinity(worker.pid) == ONE
    assert ThreadLister(board.root).list(1, [worker.pid], names=[worker.name]) == ()


@pytest.mark.parametrize("offline", [True, False])
def test_a_thread_is_freed_though_its_mask_shows_no_offline_cpu(
    worker, pinner, journal, run_dir, monkeypatch, offline
):
    absent = frozenset({max(ALL) + 1})
    journal.pins[worker.pid] = journal.pins[worker.pid]._replace(masks=(ONE | absent,))
    journal.write()
    monkeypatch.setattr(affinity, "offline_cpus", lambda root: absent if offline else frozenset())
    restore_after_kill(run_dir)
    assert os.sched_getaffinity(worker.pid) == (ALL if offline else ONE)


def test_a_thread_regains_a_cpu_that_was_offline_when_it_was_freed(
    worker, pinner, journal, run_dir, monkeypatch
):
    set_affinity = os.sched_setaffinity
    with monkeypatch.context() as linux_6_1:
        linux_6_1.setattr(affinity, "offline_cpus", lambda root: OTHER)
        linux_6_1.setattr(os, "sched_setaffinity", lambda tid, to: set_affinity(tid, to - OTHER))
        assert journal.undo().left == []
    child = worker.start("process")
    assert os.sched_getaffinity(worker.pid) == os.sched_getaffinity(child) == ALL - OTHER
    restore_after_kill(run_dir)
    assert os.sched_getaffinity(worker.pid) == os.sched_getaffinity(child) == ALL
    assert not journal.path.exists()
