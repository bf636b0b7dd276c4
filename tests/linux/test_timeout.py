"""Calls that hang, as a read of a FIFO with no writer does."""

import errno
import os
import threading
import time

import pytest

from tests.support.waiting import wait_for
from thermald_rl.linux import timeout
from thermald_rl.linux.timeout import Stuck, guard, hung_files, supervise


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(path := str(tmp_path / "fifo"))
    yield path
    os.close(os.open(path, os.O_RDWR))  # ends any read that is left


def read(path):
    with open(path) as file:
        return file.read()


def attempt(function, path, *arguments, **how):
    try:
        return guard(function, path, *arguments, **how)
    except OSError as error:
        return errno.errorcode[error.errno]


def test_a_hung_file_times_out_costs_one_thread_and_is_taken_back(fifo):
    opened = []

    def counted(path):
        opened.append(path)
        return read(path)

    def job():
        return attempt(counted, fifo, fifo)

    assert [supervise(job) for _ in range(20)] == ["ETIMEDOUT"] * 20
    assert opened == [fifo] and fifo in hung_files()
    with open(fifo, "w") as writer:
        os.unlink(fifo)
        with open(fifo, "w") as plain:
            plain.write("new")
        writer.write("late")
    wait_for(lambda: supervise(job) == "new")
    assert fifo not in hung_files()


def test_an_abandoned_thread_goes_no_further(tmp_path):
    answer, went_on = threading.Event(), []

    def job():
        attempt(answer.wait, str(tmp_path))
        went_on.append(threading.current_thread())

    before = set(threading.enumerate())
    supervise(job)
    answer.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert len(went_on) == 1


def test_a_slow_file_is_still_heard_without_being_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(timeout, "STALE_S", 600)
    monkeypatch.setattr(timeout, "HUNG_S", 600)
    asked, hung = [], threading.Event()

    def slow():
        asked.append(1)
        return hung.wait() if len(asked) > 2 else time.sleep(0.3) or len(asked)

    try:
        wait_for(lambda: supervise(lambda: guard(slow, str(tmp_path))) == 2 and len(asked) == 3)
    finally:
        hung.set()


def test_a_write_never_overtakes_one_that_hangs(tmp_path):
    answer, written = threading.Event(), []

    def write(value):
        answer.wait()
        written.append(value)

    def set_to(value):
        return supervise(lambda: attempt(write, str(tmp_path), value, writes=True))

    assert (set_to("cap"), set_to("original")) == ("ETIMEDOUT", "ETIMEDOUT")
    answer.set()
    wait_for(lambda: set_to("original") is None)
    assert written[0] == "cap" and set(written[1:]) == {"original"}


def test_a_job_that_was_given_up_writes_nothing_more(tmp_path):
    stuck, freed, written, threads = threading.Event(), threading.Event(), [], []

    def job():
        threads.append(threading.current_thread())
        stuck.set()
        freed.wait()
        guard(written.append, str(tmp_path), "cap", writes=True)

    with pytest.raises(Stuck, match=r"\.py:\d+"):
        supervise(job, stuck.is_set)
    freed.set()
    threads[0].join()
    assert written == []


def test_what_a_job_raises_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        supervise(lambda: 1 / 0)
