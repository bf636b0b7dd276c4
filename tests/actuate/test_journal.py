"""The journal, `restore`, and the lock that keeps a second instance out."""

import errno
import json
import os
import resource
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.linux.trees import put, snapshot
from thermald_rl.daemon.actuate import journal, lock
from thermald_rl.daemon.actuate.lock import InstanceLock
from thermald_rl.errors import Failure
from thermald_rl.linux import limitfile, timeout


@pytest.fixture
def killed(board, start):
    """The tree as it was before a daemon capped both clusters and died."""
    put(board.big, scaling_max_freq=1608000)
    before = snapshot(board.root)
    start().step(600000, 816000)
    assert snapshot(board.root) != before
    return before


@contextmanager
def failing_opens(monkeypatch, folder, number, flags):
    """As a full disk refuses to create, and a read-only one to write."""
    real_open = os.open

    def fake_open(path, given, *more):
        if str(path).startswith(str(folder)) and given & flags:
            raise OSError(number, os.strerror(number))
        return real_open(path, given, *more)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", fake_open)
        yield


def test_the_journal_is_written_before_the_cap(board, start, run_dir, monkeypatch):
    seen = []
    read = (run_dir / "journal.json").read_text
    monkeypatch.setattr(limitfile, "write_int", lambda *_: seen.append(json.loads(read())))
    start().step(600000)
    cap = {
        "kind": "cpufreq",
        "cpus": [4, 5],
        "max_khz": 1800000,
        "unlimited": True,
        "min_khz": None,
    }
    assert [(entry["version"], entry["devices"]) for entry in seen] == [(2, {"cpu4": cap})]


def test_restore_undoes_a_kill_and_then_has_nothing_to_do(board, killed, restore):
    status, out, _ = restore()
    assert status == 0 and "CPUs 4-5 to 1608 MHz" in out and snapshot(board.root) == killed
    assert restore()[0] == 0 and "Nothing to undo" in restore()[1]


def test_restore_creates_nothing_where_no_daemon_ran(board, cli, tmp_path):
    assert cli("restore", "--root", board.root, "--run-dir", tmp_path / "none")[0] == 0
    assert not (tmp_path / "none").exists()


def test_restarts_keep_the_first_caps(board, killed, start):
    start().step(408000)
    daemon = start()
    assert daemon.step().ceiling == {"cpu4": 1608000}
    assert snapshot(board.root) == killed
    assert daemon.actuator.restore() and snapshot(board.root) == killed


def test_an_offline_cluster_stays_in_the_journal_until_it_returns(board, killed, restore):
    board.unplug_big()
    status, out, err = restore()
    assert status == 1 and "CPUs 0-3" in out and "CPUs 4-5 (they are offline)" in err
    board.plug_big()
    assert restore()[0] == 0 and snapshot(board.root) == killed


def test_a_restart_lifts_the_old_cap_of_a_cluster_that_returns_later(board, killed, start):
    board.unplug_big()
    daemon = start()
    daemon.step()
    board.plug_big()
    daemon.step(times=6)
    assert snapshot(board.root) == killed


def test_a_journal_from_an_earlier_boot_is_void(board, killed, restore):
    put(board.root / "proc/sys/kernel/random", boot_id="another")
    now = snapshot(board.root)
    assert restore()[0] == 0 and snapshot(board.root) == now


def test_a_journal_of_another_root_is_kept(killed, run_dir, cli, tmp_path):
    status, _, err = cli("restore", "--root", put(tmp_path / "other"), "--run-dir", run_dir)
    assert status == 2 and "--root" in err and (run_dir / "journal.json").exists()


def test_a_newer_journal_is_left_alone(run_dir, restore, start):
    (run_dir / "journal.json").write_text('{"version": 3}')
    assert restore()[0] == 1 and "newer release" in restore()[2]
    with pytest.raises(Failure, match="version 3"):
        start()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:70],
        lambda data: b"\xff" + data,
        lambda data: b"[" * 100_000,
        lambda data: data.replace(b"1608000", b"-1"),
        lambda data: data.replace(b"[4, 5]", b"[]"),
        lambda data: data.replace(b"[4, 5]", b'["../4"]'),
        lambda data: data.replace(b"1608000", b"1608000.5"),
        lambda data: data.replace(b"cpufreq", b"unheard-of"),
        lambda data: data.replace(b'"threads": []', b'"threads": [[1, 0, 0, 0, 0, 0, [0], []]]'),
        lambda data: data.replace(b'"version": 2', b'"version": "2"'),
        lambda data: b"[]",
    ],
)
def test_a_damaged_journal_writes_nothing_and_stops_no_start(
    board, killed, run_dir, restore, start, damage, caplog
):
    path = run_dir / "journal.json"
    path.write_bytes(damage(path.read_bytes()))
    now = snapshot(board.root)
    status, _, err = restore()
    assert status == 1 and "damaged" in err and err.count("\n") == 2
    assert snapshot(board.root) == now
    start().step(408000)
    assert "damaged" in caplog.text and (run_dir / "journal.damaged").exists()
    assert (board.big / "scaling_max_freq").read_text() == "408000\n"


def test_a_disk_that_fills_still_takes_the_journal(board, start, run_dir, restore, monkeypatch):
    before, daemon = snapshot(board.root), start()
    with failing_opens(monkeypatch, run_dir, errno.ENOSPC, os.O_CREAT):
        daemon.step(600000)
    assert daemon.actuator.journal_errors == 0 and snapshot(board.root) != before
    assert restore()[0] == 0 and snapshot(board.root) == before


def test_a_disk_with_no_room_for_padding_still_takes_it(board, run_dir):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))
    try:
        journal.Journal(board.root, run_dir).write()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert json.loads((run_dir / "journal.json").read_text())["devices"] == {}


def test_control_goes_on_when_the_disk_turns_read_only(board, start, run_dir, monkeypatch, caplog):
    before, daemon = snapshot(board.root), start()
    with failing_opens(monkeypatch, run_dir, errno.EROFS, os.O_WRONLY):
        daemon.step(600000, 600000)
        assert (board.big / "scaling_max_freq").read_text() == "600000\n"
        assert daemon.actuator.restore() and snapshot(board.root) == before
    assert daemon.actuator.journal_errors >= 2 and caplog.text.count("cannot write") == 1


def test_a_start_that_cannot_journal_is_refused(board, start, run_dir, monkeypatch):
    with (
        failing_opens(monkeypatch, run_dir, errno.EROFS, os.O_WRONLY),
        pytest.raises(Failure, match="nothing was changed"),
    ):
        start()


def test_one_instance_acts_on_a_board(board, killed, run_dir, tmp_path, restore, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_S", 0)
    with InstanceLock(board.root, run_dir, dry_run=False):
        for folder, dry_run in ((run_dir, False), (run_dir, True), (tmp_path / "other", False)):
            with pytest.raises(Failure, match="already running"):
                InstanceLock(board.root, folder, dry_run).__enter__()
        with InstanceLock(board.root, tmp_path / "other", dry_run=True):
            assert restore()[0] == 1 and snapshot(board.root) != killed
    assert restore()[0] == 0


def test_restore_loads_no_numpy(board, killed, run_dir):
    words = ["restore", "--root", str(board.root), "--run-dir", str(run_dir)]
    code = f"import sys, thermald_rl.cli.main as m; m.main({words}); exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert snapshot(board.root) == killed


@pytest.mark.parametrize("by", ["restore", "daemon"])
def test_a_journal_of_version_1_opens_whole(board, run_dir, restore, start, by):
    put(board.big, scaling_max_freq=1608000)
    before = snapshot(board.root)
    put(board.big, scaling_max_freq=600000)
    put(board.little, scaling_max_freq=816000)
    text = (Path(__file__).parents[1] / "fixtures/839512d/journal.json").read_text()
    (run_dir / "journal.json").write_text(text.replace("/tmp/rk3399", str(board.root.resolve())))
    opened = journal.Journal(board.root, run_dir)
    opened.load()
    (pin,) = opened.pins.values()
    assert json.loads(json.dumps([pin], default=sorted)) == json.loads(text)["threads"]
    if by == "restore":
        assert restore()[0] == 0
    else:
        assert start().step().ceiling == {"cpu4": 1608000}
    assert snapshot(board.root) == before


def test_a_failed_journal_write_is_tried_again(board, start, run_dir, restore, monkeypatch):
    before, daemon = snapshot(board.root), start()
    with failing_opens(monkeypatch, run_dir, errno.EIO, os.O_WRONLY):
        daemon.step(600000)
    daemon.step(600000, times=5)
    assert snapshot(board.root) != before
    assert restore()[0] == 0 and snapshot(board.root) == before


def test_a_control_thread_that_wakes_after_the_restore_leaves_no_cap(board, start, monkeypatch):
    before, daemon = snapshot(board.root), start()
    stuck, wake, ended = threading.Event(), threading.Event(), threading.Event()
    real_write = journal.Journal.write

    def stuck_write(self):
        stuck.set()
        wake.wait()
        real_write(self)

    def cap():
        try:
            daemon.step(600000)
        finally:
            if stuck.is_set():
                ended.set()

    monkeypatch.setattr(journal.Journal, "write", stuck_write)
    with pytest.raises(timeout.Stuck):
        timeout.supervise(cap, give_up=stuck.is_set)
    assert timeout.supervise(daemon.actuator.restore)
    wake.set()
    assert ended.wait(30) and snapshot(board.root) == before
