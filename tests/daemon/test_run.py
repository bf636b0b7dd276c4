"""The daemon's ordinary life, as a real process."""

import json
import signal
import socket
from pathlib import Path

import pytest

from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.workloads import make_workload
from tests.support.daemon import ENVIRONMENT, Daemon, StillBoard, run
from tests.support.waiting import PATIENCE_S, free_port, wait_for

HEAVY = {"scipy", "numba", "torch", "matplotlib", "rich", "fakesysfs", "msgspec"}


def test_it_brings_a_loaded_board_down_to_its_limit(tmp_path):
    board = load_board("rk3399")
    scenario = Scenario(board, make_workload("full", board), start_c=45.0)
    with LiveBoard(scenario, tmp_path / "root") as live:

        def true_c():
            with live.paused() as simulation:
                return simulation.true_c

        wait_for(lambda: true_c() > 58)
        with Daemon(tmp_path, "--limit", 55, board=live) as daemon:
            wait_for(lambda: true_c() < 55.5)
            assert daemon.stop() == 0
        assert live.requests_khz() == [1416000, 1800000]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_stop_leaves_the_board_as_it_was(tmp_path, number):
    board = StillBoard(tmp_path / "root", celsius=66)
    board.cap_files[1].write_text("1608000\n")  # an administrator's
    before = board.contents()
    with Daemon(tmp_path, "--limit", 60, board=board) as daemon:
        wait_for(lambda: board.caps_khz()[1] < 1608000)
        assert daemon.stop(number) == 0
    assert board.contents() == before
    assert [path.name for path in daemon.run_dir.iterdir()] == ["daemon.lock"]


def test_a_dry_run_decides_and_changes_nothing(tmp_path):
    board = StillBoard(tmp_path / "root", celsius=66)
    before = board.contents()
    with Daemon(tmp_path, "--limit", 60, "--dry-run", board=board) as daemon:
        wait_for(lambda: daemon.status()["policies"][1]["cap_khz"] < board.top_khz[1])
        assert board.contents() == before
        assert daemon.stop() == 0
    assert not daemon.state_dir.exists()


def test_without_cpufreq_it_says_so_and_a_dry_run_is_a_monitor(tmp_path, cli):
    class Bare:
        root = tmp_path / "root"

    (Bare.root / "proc").mkdir(parents=True)
    (Bare.root / "proc/stat").write_text("cpu  1 0 0 1\ncpu0 1 0 0 1\n")
    status, _, errors = cli("run", "--root", Bare.root, "--run-dir", tmp_path / "run")
    assert status == 1
    assert "no cpufreq policy" in errors and "no temperature sensor" in errors
    with Daemon(tmp_path, "--dry-run", board=Bare) as daemon:
        assert daemon.status()["policies"] == []
        assert daemon.metric("dry_run") == 1
        assert daemon.metric("model_faults_total") == 0
        assert daemon.metric("temperature_celsius") is None
        assert "dry run" in cli("status", "--run-dir", daemon.run_dir)[1]


def test_a_second_instance_refuses_and_disturbs_nothing(tmp_path, cli):
    with Daemon(tmp_path) as daemon:
        for run_dir in (daemon.run_dir, tmp_path / "other"):
            status, _, errors = cli("run", "--root", daemon.board.root, "--run-dir", run_dir)
            assert status == 1 and "already running" in errors
        assert daemon.status()["pid"] == daemon.process.pid


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--limit", "95"], "critical trip"),
        (["--limit", "nan"], "out of range"),
        (["--limit", "75000"], "degrees Celsius"),
        (["--power-limit", "0"], "watts"),
        (["--power-limit", "5"], "needs a rail"),
        (["--listen", "9758"], "HOST:PORT"),
        (["--config", "absent.yaml"], "absent.yaml"),
        (["--root", "absent"], "not a directory"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_touched(tmp_path, cli, flags, words):
    board = StillBoard(tmp_path / "root")
    status, _, errors = cli("run", "--root", board.root, "--run-dir", tmp_path / "run", *flags)
    assert status == 2 and words in errors and errors.count("\n") <= 2
    assert not (tmp_path / "run").exists()


def test_reloading(tmp_path):
    with Daemon(tmp_path, config="limit_c: 70\nlisten: off\n") as daemon:
        daemon.board.set_celsius(55)
        port = free_port()
        daemon.reload(f"limit_c: 50\nlisten: 127.0.0.1:{port}\n")
        wait_for(daemon.board.capped)
        assert daemon.address() == f"127.0.0.1:{port}"

        for count, text in enumerate(["\nlimt_c: 70\n", "limit_c: 99\n", "\0\1"], start=1):
            daemon.reload(text)
            wait_for(lambda n=count: daemon.metric("errors_total", operation="reload") == n)
            assert daemon.status()["limit_c"] == 50 and daemon.board.capped()
        wait_for(lambda: "line 2" in daemon.log() and "critical trip" in daemon.log())
        assert any("reload refused" in note for note in daemon.status()["notices"])

        daemon.reload("limit_c: 70\nlisten: off\n")
        wait_for(lambda: not daemon.board.capped() and daemon.status()["listen"] is None)
        assert not any("reload refused" in note for note in daemon.status()["notices"])


def test_an_unusable_model_is_named_and_a_flag_outlives_a_reload(tmp_path):
    (tmp_path / "model").write_text("{}")
    with Daemon(tmp_path, "--limit", 35, "--model", tmp_path / "model") as daemon:
        wait_for(daemon.board.capped)
        wait_for(lambda: "running without the trained model" in daemon.log())
        daemon.reload("limit_c: 70\n")
        wait_for(lambda: "reloaded; the limit is 35 °C" in daemon.log())
        assert any("thermald-rl train" in note for note in daemon.status()["notices"])


def test_systemd_hears_of_readiness_life_and_the_stop(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # an abstract name of the kernel's choosing
        systemd.settimeout(PATIENCE_S)
        name = "@" + systemd.getsockname()[1:].decode()
        with Daemon(tmp_path, env={"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "2000000"}) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            daemon.process.terminate()
            wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
            assert daemon.process.wait(PATIENCE_S) == 0


def test_the_log_speaks_on_change_alone(tmp_path):
    with Daemon(tmp_path, "--limit", 35) as daemon:
        wait_for(lambda: daemon.metric("loop_duration_seconds_count") > 15)
        assert not daemon.state_dir.exists()  # nor is the disk written at each step
        daemon.stop()
    lines = [line[9:] for line in daemon.log().splitlines()]
    assert len(lines) == len(set(lines)) < 10
    assert "capping for a limit" in lines


def test_the_daemon_loads_no_heavy_library_and_status_and_restore_no_numpy(tmp_path):
    def imported(log):
        return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}

    listing = {"PYTHONPROFILEIMPORTTIME": "1"}
    with Daemon(tmp_path, "--limit", 35, env=listing) as daemon:
        wait_for(daemon.board.capped)
        daemon.scrape()
        assert "/_ssl." not in Path(f"/proc/{daemon.process.pid}/maps").read_text()
        status = run("status", "--run-dir", daemon.run_dir, "--json", env=ENVIRONMENT | listing)
        daemon.stop(signal.SIGKILL)
    places = ("--root", daemon.board.root, "--run-dir", daemon.run_dir)
    restore = run("restore", *places, env=ENVIRONMENT | listing)
    assert json.loads(status.stdout)["limit_c"] == 35 and not daemon.board.capped()
    assert "numpy" in imported(daemon.log()) and not imported(daemon.log()) & HEAVY
    for done in (status, restore):
        assert "thermald_rl" in imported(done.stderr) and "numpy" not in imported(done.stderr)


def test_a_power_budget_slows_a_cool_board(tmp_path):
    board = load_board("jetson-orin-nano")
    scenario = Scenario(board, make_workload("cpu-gpu", board), start_c=40.0)
    with (
        LiveBoard(scenario, tmp_path / "root") as live,
        Daemon(tmp_path, "--power-limit", 8, board=live) as daemon,
    ):
        wait_for(lambda: any(live.requests_hz()))
        wait_for(lambda: 0 < (daemon.metric("power_mean_watts") or 0) < 8.4)
        assert daemon.metric("power_limit_watts") == 8
        assert daemon.stop() == 0 and not live.memory_controller_written()
