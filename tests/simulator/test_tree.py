"""The directory that stands for /sys and /proc."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from fakesysfs.__main__ import main
from fakesysfs.board import shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Simulation
from fakesysfs.tree import Tree
from tests.support.waiting import PATIENCE_S, wait_for


@pytest.fixture
def board(tmp_path):
    """A loaded RK3399, the big cluster's limit file, and a function that lets time pass."""
    scenario = make_scenario("rk3399", "full", duration_s=600)._replace(kernel_trips=True)
    simulation = Simulation(scenario)
    with closing(Tree(simulation, tmp_path)) as tree:

        def wait(seconds=0.01):
            tree.take_writes()
            simulation.advance(simulation.now_s + seconds)
            tree.publish()

        yield simulation, tree.layout.policies[1] / "scaling_max_freq", wait


@pytest.mark.parametrize("name", shipped_boards())
def test_probe_finds_the_board_that_was_laid_out(name, tmp_path, cli):
    assert main([name, str(tmp_path), "--static"]) == 0
    found, board = json.loads(cli("probe", "--root", tmp_path, "--json")[1]), load_board(name)
    policies = [(tuple(p["cpus"]), p["min_khz"], p["max_khz"]) for p in found["policies"]]
    assert policies == [(c.cpus, c.steps_khz[0], c.steps_khz[-1]) for c in board.clusters]
    controlling = [sensor["celsius"] for sensor in found["sensors"] if sensor["controls"]]
    idle_c = Simulation(make_scenario(board, "idle")).true_c
    assert controlling and controlling == pytest.approx([idle_c] * len(controlling), abs=2)


@pytest.mark.parametrize(
    ("written", "read"),
    [  # as a real arm64 kernel answers, from a cap of 1416000
        *[("1199999", 1008000), ("1200001", 1200000), ("0", 408000), ("9999999", 1800000)],
        *[(2**31 - 1, 1800000), (2**32 - 1, 1800000), (2**32, 408000), (2**32 + 816000, 816000)],
        *[(2**31, 1416000), ("-5", 1416000), ("abc", 1416000), ("1200000.0", 1416000)],
    ],
)
def test_a_write_reads_back_as_on_a_real_kernel(board, written, read):
    _, limit, wait = board
    for text in (1416000, written):
        limit.write_text(f"{text}\n")
        wait()
    assert int(limit.read_text()) == read


@pytest.mark.parametrize("write_back", [False, True])
def test_writing_a_clamp_back_makes_it_permanent(board, write_back):
    simulation, limit, wait = board
    while not simulation.cooling_states()[1]:
        wait(1)
    clamped = limit.read_text()
    assert int(clamped) < 1800000
    if write_back:
        limit.write_text(clamped)
    simulation.start(make_scenario("rk3399", "idle").workload)
    wait(100)
    assert limit.read_text() == (clamped if write_back else "1800000\n")


def test_proc_stat_counts_in_hundredths(board, tmp_path):
    board[2](2.005)
    total, first = (tmp_path / "proc/stat").read_text().splitlines()[:2]
    assert (total.split()[:5], first.split()[:2]) == (
        ["cpu", "1200", "0", "0", "0"],
        ["cpu0", "200"],
    )


def test_a_live_board_obeys_caps_sends_frames_and_breaks_sensors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    scenario = make_scenario("pi4", "player", duration_s=1)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as frames:
        frames.bind("frames.sock")
        frames.settimeout(PATIENCE_S)
        with LiveBoard(scenario, tmp_path, Path("frames.sock")) as live:
            assert frames.recv(100).startswith(b"name=player target=30 busy=0.0")
            policy, sensor = live.layout.policies[0], live.layout.sensors[0][0]
            (policy / "scaling_max_freq").write_text("650000")
            wait_for(lambda: (policy / "scaling_max_freq").read_text() == "600000\n")
            assert live.requests_khz() == [650000]
            live.break_sensor("cpu-thermal", "-256000")
            assert sensor.read_text() == "-256000\n"
            live.break_sensor("cpu-thermal", None)
            assert not sensor.exists()
            live.mend_sensor("cpu-thermal")
            assert 50_000 < int(sensor.read_text()) < 70_000


def test_the_command_serves_until_stopped_and_removes_only_its_own(tmp_path):
    (tmp_path / "mine").write_text("kept")
    argv = [sys.executable, "-m", "fakesysfs", "pi4", tmp_path]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert f"thermald-rl run --root {tmp_path}" in child.stdout.readline()
            before = (tmp_path / "proc/stat").read_text()
            wait_for(lambda: (tmp_path / "proc/stat").read_text() != before)
        finally:
            child.send_signal(signal.SIGTERM)
        assert child.wait(PATIENCE_S) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]


def test_the_command_refuses_a_directory_that_has_a_tree(tmp_path, capsys):
    (tmp_path / "sys").mkdir()
    assert main(["pi4", str(tmp_path)]) == 2
    assert "already holds sys or proc" in capsys.readouterr().err
    assert (tmp_path / "sys").is_dir()
