"""The placer, the thread lister and the mover together, on a process that the test starts."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.learner.rig import STEPS_KHZ, context_of
from tests.support.waiting import wait_for
from thermald_rl.control.placement.guided import GuidedPlacer
from thermald_rl.daemon.actuate.journal import Journal
from thermald_rl.daemon.actuate.threads import ThreadPinner
from thermald_rl.linux.threads import ThreadLister
from thermald_rl.records import Machine, Rail, Sample, cpu_policy

ROOT = Path("/")
CPUS = sorted(os.sched_getaffinity(0))[:2]
pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="moving a thread takes two CPUs")

# For each line it starts a thread that works a tenth of the time, and prints its id.
WORKER = """
import os, sys, threading, time
def work():
    while True:
        end = time.thread_time() + 0.002
        while time.thread_time() < end: pass
        time.sleep(0.018)
os.sched_setaffinity(0, map(int, sys.argv[1:]))
for line in sys.stdin:
    thread = threading.Thread(target=work, daemon=True); thread.start()
    print(thread.native_id, flush=True)
"""


class Host:
    """Two real CPUs, which the placer is told are a little one and a big one, with a made-up rail.

    The real ones are alike, so a free thread is said to be on the big one wherever it runs.
    """

    def __init__(self, process, run_dir):
        little, big = CPUS
        policies = cpu_policy((little,), STEPS_KHZ, 700), cpu_policy((big,), STEPS_KHZ)
        self._machine = Machine(policies, rails=(Rail("cpu", followed=True),))
        self.journal, self._process = Journal(ROOT, run_dir), process
        self._lister, self._mover = ThreadLister(ROOT), ThreadPinner(self.journal)
        self._placer = GuidedPlacer(self._machine)
        self._steps = 0
        self.watts_per_pin = -1.0

    def start_thread(self):
        print(file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())

    def step(self, tid):
        """The thread's affinity afterwards."""
        time.sleep(0.2)
        now_s, pids, pins = time.monotonic(), [self._process.pid], self.journal.pins
        listed = self._mover.observe(self._lister.list(now_s, pids, pids))
        threads = tuple(t if t.tid in pins else t._replace(cpu=CPUS[1]) for t in listed)
        power_w = {"cpu": 5 + self.watts_per_pin * len(pins)}
        self._steps += 1  # the placer's clock, which a loaded machine cannot stretch
        sample = Sample(0.2 * self._steps, power_w=power_w, threads=threads)
        self._mover.move(self._placer.place(sample, context_of(self._machine, 0.2)))
        return sorted(os.sched_getaffinity(tid))


@pytest.fixture
def host(tmp_path):
    argv = [sys.executable, "-Sc", WORKER, *map(str, CPUS)]
    with subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        yield Host(child, tmp_path)


def test_threads_are_placed_as_they_start_and_are_given_back(host):
    tids = []
    for _ in range(2):
        tids.append(host.start_thread())
        wait_for(lambda: all(host.step(tid) == CPUS[:1] for tid in tids))
    assert set(host.journal.pins) <= set(tids)  # the idle main thread is left alone
    assert not host.journal.undo().left
    assert all(os.sched_getaffinity(tid) == set(CPUS) for tid in tids)


def test_a_move_that_did_not_help_is_backed_out(host):
    host.watts_per_pin = 1.0
    tid = host.start_thread()
    wait_for(lambda: host.step(tid) == CPUS[:1])
    assert [host.step(tid) for _ in range(12)] == 2 * [CPUS[:1]] + 10 * [CPUS]
    assert not host.journal.pins
