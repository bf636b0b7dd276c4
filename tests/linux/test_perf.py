"""The real perf_event_open, with software events, which need no PMU."""

import errno
import os
import struct
import time

import pytest

from thermald_rl.linux import perf

CPU_CLOCK, SWITCHES, NO_SUCH = ((perf.SOFTWARE, n) for n in (0, 3, 999))
CPUS = sorted(os.sched_getaffinity(0))[:4]


@pytest.fixture
def allowed():
    try:
        os.close(perf.open_event(CPU_CLOCK, -1, CPUS[0], -1))
    except OSError as error:
        pytest.skip(perf.explain(error))


def test_each_cpus_clock_event_agrees_with_the_clock(allowed):
    counters = perf.Counters(CPUS, {"ns": CPU_CLOCK, "absent": NO_SUCH, "switches": SWITCHES})
    assert counters.names == ["ns", "switches"] and counters.problem is None
    outer_ns = time.monotonic_ns()
    assert counters.read().total == {}
    inner_ns = time.monotonic_ns()
    time.sleep(0.05)
    inner_ns = time.monotonic_ns() - inner_ns
    total, by_cpu = counters.read()
    outer_ns = time.monotonic_ns() - outer_ns
    assert list(by_cpu["ns"]) == CPUS and total["ns"] == sum(by_cpu["ns"].values())
    assert all(0.9 * inner_ns < ns < 1.1 * outer_ns for ns in by_cpu["ns"].values())
    assert total["switches"] >= 1  # our own sleep


def test_counters_are_closed(allowed):
    def open_counters():
        links = (os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd"))
        return sum("perf_event" in link for link in links)

    before = open_counters()
    counters = perf.Counters(CPUS, {"ns": CPU_CLOCK, "switches": SWITCHES})
    assert open_counters() == before + 2 * len(CPUS)
    del counters
    assert open_counters() == before


def test_a_missing_pmu_is_explained(allowed):
    counters = perf.Counters(CPUS, {"cycles": NO_SUCH})
    assert "no PMU" in counters.problem and counters.read().total == {}


@pytest.mark.parametrize(("paranoid", "words"), [(3, "needs CAP_SYS_ADMIN"), (2, "CAP_PERFMON")])
def test_a_refusal_is_explained(monkeypatch, paranoid, words):
    monkeypatch.setattr(perf, "read_int", lambda path: paranoid)
    assert words in perf.explain(OSError(errno.EACCES, ""))


def test_shared_counters_are_scaled_and_a_wrap_or_hotplug_is_survived(monkeypatch):
    pipes = []

    def open_pipe(*_):
        pipes.append(os.pipe())
        return pipes[-1][0]

    def read(enabled, running, value):
        os.write(pipes[-1][1], struct.pack("=4Q", 1, enabled, running, value))
        return counters.read().total.get("cycles")

    monkeypatch.setattr(perf, "open_event", open_pipe)
    monkeypatch.setattr(perf.fcntl, "ioctl", lambda *_: 0)
    counters = perf.Counters([0], {"cycles": CPU_CLOCK})
    assert read(0, 0, 2**64 - 100) is None
    assert read(1000, 250, 200) == 1200
    assert read(2000, 250, 200) is None  # it never ran
    assert read(2000, 250, 200) is None and len(pipes) == 2  # its clock stopped
    assert (read(0, 0, 0), read(10, 10, 7)) == (None, 7)
    for _, writer in pipes:
        os.close(writer)


def test_without_the_right_to_open_more_a_cpu_that_returns_ends_the_counts(allowed, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "")

    counters, others = perf.Counters(CPUS, {"ns": CPU_CLOCK}), CPUS[:-1] or pytest.skip("one CPU")
    monkeypatch.setattr(perf, "open_event", refuse)
    for online in (CPUS, others):
        counters.follow(online)
        counters.read()
        assert list(counters.read().by_cpu["ns"]) == online
    counters.follow(CPUS)
    assert counters.read().total == {} and "restart" in counters.problem


@pytest.mark.parametrize(
    ("machine", "pointer_bytes", "number"),
    [
        ("x86_64", 8, 298),
        ("i686", 4, 336),
        ("aarch64", 8, 241),
        ("aarch64", 4, 364),
        ("armv7l", 4, 364),
        ("riscv64", 8, 241),
        ("mips", 4, None),
    ],
)
def test_the_system_call_follows_the_process(machine, pointer_bytes, number):
    assert perf.syscall_number(machine, pointer_bytes) == number
