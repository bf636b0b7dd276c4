"""Faults of the process and its surroundings. Control goes on, and none is silent."""

import errno
import os
import signal
import socket
import time

import pytest

from tests.support.daemon import Daemon, StillBoard
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl.client import FrameReporter
from thermald_rl.daemon import clock
from thermald_rl.errors import Failure


def assert_in_control(daemon):
    daemon.board.set_celsius(66)
    wait_for(daemon.board.capped)


def test_a_log_that_nobody_reads_stops_nothing(tmp_path):
    daemon = Daemon(tmp_path, "--limit", 60)
    reading, writing = os.pipe2(os.O_NONBLOCK)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(writing, b"x" * 4096)
    os.set_blocking(writing, True)
    try:
        daemon.start(stderr=writing)
        assert_in_control(daemon)
        assert daemon.stop() == 0 and not daemon.board.capped()
    finally:
        daemon.__exit__()
        os.close(reading)
        os.close(writing)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_takes_nothing_more(tmp_path, code):
    prelude = f"""
import os, thermald_rl.daemon.service as service
service.SAVE_EVERY_S = 0.1
def refusing(path, flags, *rest, real=os.open, **named):
    if flags & os.O_CREAT and os.path.exists({str(tmp_path / "full")!r}):
        raise OSError({code}, os.strerror({code}))
    return real(path, flags, *rest, **named)
os.open = refusing
"""
    with Daemon(tmp_path, "--limit", 60, prelude=prelude) as daemon:
        state = daemon.state_dir / "state.json"
        wait_for(state.exists)
        (tmp_path / "full").touch()
        wait_for(lambda: daemon.metric("errors_total", operation="save"))
        last_good = state.read_bytes()
        assert_in_control(daemon)
        wait_for(lambda: daemon.metric("errors_total", operation="save") >= 3)
        assert daemon.stop() == 0 and not daemon.board.capped()
    assert state.read_bytes() == last_good
    assert daemon.log().count("cannot save learned state") == 1


def test_a_hung_disk_and_hung_executors_delay_neither_the_guard_nor_the_stop(tmp_path):
    prelude = """
import os, time, thermald_rl.daemon.service as service, thermald_rl.daemon.threads as threads
service.SAVE_EVERY_S = service.LAST_SAVE_S = 0.01
os.fsync = lambda *arguments: time.sleep(1e6)
def worker(self, name, *rest, real=threads.Threads.worker):
    made = real(self, name, *rest)
    if name not in ("log", "state"):
        made.submit(os.fsync)
    return made
threads.Threads.worker = worker
"""
    with Daemon(tmp_path, "--limit", 35, prelude=prelude) as daemon:
        wait_for(lambda: daemon.metric("dropped_jobs_total", lane="state"))
        daemon.board.set_celsius(66)
        wait_for(lambda: daemon.board.caps_khz() == [408000, 408000])
        assert daemon.stop() == 0 and not daemon.board.capped()
    assert "too slow to save" in daemon.log()


def test_a_thread_that_dies_is_counted_logged_and_started_again(tmp_path):
    prelude = """
import thermald_rl.daemon.frames.queue as queue, thermald_rl.daemon.threads as threads
threads.RESTART_S = 0.01
queue.parse = lambda data, real=queue.parse: 1 / 0 if b"fatal" in data else real(data)
"""
    with Daemon(tmp_path, prelude=prelude) as daemon:
        for name in ("fatal", "player"):
            reporter = FrameReporter(name, 30, run_dir=daemon.run_dir)
            assert reporter.frame()
            reporter.close()
        wait_for(lambda: daemon.metric("frames_total", application="player"))
        assert daemon.metric("thread_restarts_total", thread="frames") == 1
        assert any("frames thread" in note for note in daemon.status()["notices"])
        wait_for(lambda: "ZeroDivisionError" in daemon.log())


def test_a_model_that_raises_leaves_the_guard_and_a_metric(tmp_path):
    prelude = "import thermald_rl.control.power as p; p.Power.update = lambda *_: 1 / 0"
    with Daemon(tmp_path, "--limit", 60, prelude=prelude) as daemon:
        assert_in_control(daemon)
        assert daemon.metric("model_faults_total", part="power") >= 1
        wait_for(lambda: "the power part failed" in daemon.log())


def test_sampling_that_raises_gives_the_safe_cap(tmp_path):
    prelude = "import thermald_rl.linux.source as s; s.Source.read = lambda *_: 1 / 0"
    with Daemon(tmp_path, prelude=prelude) as daemon:
        wait_for(lambda: daemon.board.caps_khz() == [408000, 408000])
        assert daemon.metric("sensors_lost") == 1
        assert daemon.metric("errors_total", operation="sample") > 1
        assert daemon.log().count("sampling failed") == 1


def _planted(tmp_path, action):
    """Once the file `now` exists, the loop does this in the middle of a step."""
    return f"""
import os, time, thermald_rl.daemon.loop as loop, thermald_rl.daemon.wakeups as wakeups
def step(self, real=loop.Loop.step):
    if os.path.exists({str(tmp_path / "now")!r}):
        os.remove({str(tmp_path / "now")!r})
        {action}
    return real(self)
loop.Loop.step = step
"""


def test_a_crash_of_the_loop_still_restores(tmp_path):
    with Daemon(tmp_path, "--limit", 35, prelude=_planted(tmp_path, "1 / 0")) as daemon:
        wait_for(daemon.board.capped)
        (tmp_path / "now").touch()
        assert daemon.process.wait(PATIENCE_S) == 1 and not daemon.board.capped()


def test_a_stuck_loop_starves_the_watchdog_whose_signal_restores(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind("")
        name = "@" + systemd.getsockname()[1:].decode()
        env = {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "100000"}
        prelude = _planted(tmp_path, "wakeups.STUCK_S = 0.1; time.sleep(1e6)")
        prelude += "import thermald_rl.daemon.service as service; service.HOLE_S = 1.0"
        with Daemon(tmp_path, "--limit", 35, prelude=prelude, env=env) as daemon:
            wait_for(daemon.board.capped)
            (tmp_path / "now").touch()
            wait_for(lambda: not (tmp_path / "now").exists())
            with pytest.raises(BlockingIOError):
                while True:
                    systemd.recv(99)
            with pytest.raises(Failure, match="stuck"):
                wait_for(lambda: not daemon.status())
            with pytest.raises(BlockingIOError):
                systemd.recv(99)
            assert daemon.stop(signal.SIGABRT) == 1 and not daemon.board.capped()
    assert "the control loop was stuck at <string>:" in daemon.log()


def test_after_a_suspend_that_reset_the_caps_they_are_written_again(tmp_path):
    resume = "time.clock_gettime = lambda clock, real=time.clock_gettime: real(clock) + 3600"
    board = StillBoard(tmp_path / "root", celsius=80)
    with Daemon(tmp_path, "--limit", 50, board=board, prelude=_planted(tmp_path, resume)) as daemon:
        wait_for(lambda: board.caps_khz() == [408000, 408000])
        daemon.process.send_signal(signal.SIGSTOP)
        os.waitpid(daemon.process.pid, os.WUNTRACED)
        for path, khz in zip(board.cap_files, board.top_khz, strict=True):
            path.write_text(f"{khz}\n")
        (tmp_path / "now").touch()
        daemon.process.send_signal(signal.SIGCONT)
        wait_for(lambda: board.caps_khz() == [408000, 408000])
        wait_for(lambda: "resumed after a suspend" in daemon.log())
        assert daemon.metric("model_faults_total") == 0
        assert daemon.stop() == 0 and not board.capped()


def test_a_date_that_jumps_back_and_forth_changes_nothing(tmp_path):
    prelude = """
import itertools, time
dates = itertools.cycle([4e9, 0.0, 1.7e9])
time.time = lambda: next(dates)
time.time_ns = lambda: int(next(dates) * 1e9)
"""
    with Daemon(tmp_path, "--limit", 60, prelude=prelude) as daemon:
        assert_in_control(daemon)
        steps = daemon.metric("loop_duration_seconds_count")
        assert steps <= 2 + daemon.status()["uptime_s"] / 0.02  # no period is shorter
        assert daemon.stop() == 0 and not daemon.board.capped()


def test_the_clock_tells_a_suspend_and_a_freeze_from_a_late_turn(monkeypatch):
    #          monotonic, boot time, a gap?
    ticks = [(5, 105, False), (7, 107, False), (7.1, 167.1, True), (7.2, 167.2, False)]
    ticks += [(9, 167.3, False), (9.1, 169.1, False), (60, 220, True), (61, 221, False)]
    subject = clock.Clock()
    for now_s, boot_s, gap in ticks:
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda s=now_s: s)
            patch.setattr(time, "clock_gettime", lambda _, s=boot_s: s)
            answer = subject.tick()
        assert answer == (now_s, gap)
