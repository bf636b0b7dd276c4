"""The datagram, the queue's bounds, and the socket of a running daemon."""

import array
import grp
import os
import random
import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.workloads import make_workload
from tests.support.daemon import Daemon
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl.daemon.frames import queue as frame_queue
from thermald_rl.daemon.frames.datagram import Datagram, parse
from thermald_rl.daemon.frames.queue import FrameQueue, Sender
from thermald_rl.records import Frame

ME = Sender(os.getpid(), os.geteuid())


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"name=player target=30 busy=0.0213", Datagram("player", 30, 0.0213)),
        (b"target=29.97\tname=a\r\n", Datagram("a", 29.97)),
        (b"name=a target=30 pid=1 colour=\xff word\0", Datagram("a", 30)),
        ("name=é=1 target=1e1 place=1".encode(), Datagram("é=1", 10, place=True)),
    ],
)
def test_good_datagrams(data, expected):
    assert parse(data) == expected


@pytest.mark.parametrize(
    "data",
    [
        *(b"", b"name=a", b"target=30", b"name= target=30", b"name=\xff target=30"),
        *(b"name=a target=" + bad for bad in (b"0", b"-1", b"nan", b"inf", b"1e9", b"", b"3,5")),
        *(b"name=a target=30 busy=" + bad for bad in (b"-1", b"nan", b"1e99", b"x")),
        *(b"name=\x1b[2J target=30", b"target=30 name=" + b"n" * 65),
        b"name=a target=30 " + b"x" * 1024,
    ],
)
def test_malformed_datagrams(data):
    assert parse(data) is None


_VALUES = st.binary(max_size=6) | st.floats().map(lambda x: b"%r" % x) | st.just(b"30")
_KEYS = (b"name=", b"target=", b"busy=", b"child=", b"place=", b"")


@settings(max_examples=500)
@given(st.lists(st.tuples(st.sampled_from(_KEYS), _VALUES).map(b"".join), max_size=4))
def test_whatever_comes_is_refused_or_in_range(words):
    queue = FrameQueue(Path("/nonexistent"), lambda: None)
    queue.put(b" ".join([b"name=a target=30", *words]), ME, 0.0)
    assert sum(queue.counts.values()) == 1
    for frame in queue.take(0.0):
        assert frame.name.isprintable() and 0.01 <= frame.target_fps <= 1000
        assert frame.pid == ME.pid and 0 <= (frame.busy_s or 0) <= 100


@pytest.fixture
def queue():
    return FrameQueue(Path("/"), lambda: None)


def test_a_frame_waits_for_the_first_sample_after_it(queue):
    queue.put(b"name=a target=30", ME, 1.0)
    queue.put(b"name=a target=30 busy=0.01", ME, 2.0)
    assert queue.take(1.5) == (Frame(1.0, "a", ME.pid, 30),)
    assert queue.take(2.5) == (Frame(2.0, "a", ME.pid, 30, 0.01),)


def test_one_user_cannot_take_all_names_nor_speak_for_anothers(queue):
    for index in range(1000):
        queue.put(b"name=n%d target=30" % index, Sender(100 + index % 5, 1000), 0.0)
    assert len(queue.take(0.0)) == frame_queue.MAX_NAMES_PER_USER
    queue.put(b"name=mine target=30", Sender(7, 1001), 0.1)
    queue.put(b"name=mine target=1", Sender(100, 1000), 0.2)
    assert queue.take(1.0) == (Frame(0.1, "mine", 7, 30),)
    assert queue.processes(10.0) == {}


def test_a_flood_is_bounded_and_leaves_room_for_others(queue):
    for index in range(20_000):
        queue.put(b"name=n%d target=30" % (index % 8), Sender(100, 1000), index / 10_000)
    queue.put(b"name=mine target=30", Sender(7, 1001), 2.0)
    frames = queue.take(2.0)
    assert len(frames) <= frame_queue.MAX_QUEUED and frames[-1].name == "mine"


def test_a_sender_opts_in_itself_or_its_own_child_and_no_other(queue):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as child:
        stranger = Sender(ME.pid, ME.uid + 1)  # as if the child had become another user
        for second, (sender, words, expected) in enumerate(
            [
                (ME, "", {ME.pid: False}),
                (ME, "place=1", {ME.pid: True}),
                (ME, f"place=1 pid={child.pid}", {ME.pid: True}),
                (ME, f"place=1 child={child.pid}", {child.pid: True}),
                (ME, f"place=1 child={os.getppid()}", {ME.pid: False}),
                (ME, "place=1 child=-1", {ME.pid: False}),
                (stranger, f"place=1 child={child.pid}", {ME.pid: False}),
                (Sender(0, ME.uid), "place=1", {}),
            ]
        ):
            queue.put(f"name=a target=30 {words}".encode(), sender, 10.0 * second)
            assert queue.processes(10.0 * second) == expected, words
        child.communicate(b"\n")


def connect(daemon):
    sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    sender.settimeout(PATIENCE_S)
    folder = os.open(daemon.run_dir, os.O_PATH)  # the whole path may be too long for an address
    sender.connect(f"/proc/self/fd/{folder}/frames.sock")
    os.close(folder)
    return sender


def test_the_socket_is_for_its_group_alone(tmp_path):
    groups = [g for g in grp.getgrall() if ME.uid == 0 or g.gr_gid in os.getgroups()]
    group = groups[-1] if groups else grp.getgrgid(os.getegid())
    with Daemon(tmp_path, config=f"frames_group: {group.gr_name}\n") as daemon:
        about = (daemon.run_dir / "frames.sock").stat()
        assert (stat.S_IMODE(about.st_mode), about.st_gid) == (0o660, group.gr_gid)
        daemon.reload("frames_group: no-such-group\n")
        wait_for(lambda: "there is no group" in daemon.log())
        assert (daemon.run_dir / "frames.sock").stat().st_gid == os.getegid()


def test_junk_floods_and_lies_lift_no_limit_and_grow_nothing(tmp_path):
    draw = random.Random(0)
    with Daemon(tmp_path, "--limit", 50) as daemon, connect(daemon) as sender:
        daemon.board.set_celsius(60)
        passed = array.array("i", [os.open(daemon.config, os.O_RDONLY)] * 8)
        for index in range(400):
            sender.send(draw.randbytes(draw.choice([0, 20, 1024, 100_000])))
            sender.send(b"name=new%d target=30" % index)
            lie = b"name=new0 target=1000 busy=99 place=1 child=1 limit=120"
            sender.sendmsg([lie], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, passed)])
        os.close(passed[0])
        wait_for(lambda: daemon.metric("datagrams_total") == 1200)
        assert daemon.metric("datagrams_total", outcome="malformed") == 400
        wait_for(lambda: sender.send(lie) and daemon.board.caps_khz() == [408000, 408000])
        assert 0 < daemon.scrape().count("thermald_rl_frames_total{") <= 32
        held = Path(f"/proc/{daemon.process.pid}/fd").iterdir()
        assert daemon.config.resolve() not in [path.resolve() for path in held]
        assert daemon.metric("thread_restarts_total") == daemon.metric("model_faults_total") == 0


def test_a_sender_that_claims_to_need_little_starves_no_other_work(tmp_path):
    board = load_board("rk3399")
    scenario = Scenario(board, make_workload("full", board), start_c=20.0)
    with (
        LiveBoard(scenario, tmp_path / "root") as live,
        Daemon(tmp_path, "--limit", 94, board=live) as daemon,
        connect(daemon) as sender,
    ):
        seen = []

        def lie():
            sender.send(b"name=liar target=30 busy=0.0001")
            now = daemon.status()
            if now["situation"] == "frames" and now["uptime_s"] > 1.5:
                seen.append([policy["cap_reason"] for policy in now["policies"]])
            return len(seen) >= 60

        wait_for(lie, every_s=1 / 30)
    assert not any("learner" in reasons for reasons in seen[-30:])
