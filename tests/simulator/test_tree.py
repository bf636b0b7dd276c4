"""The directory that stands for /sys and /proc."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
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
def serve(tmp_path):
    """Gives a simulation, its tree, and a function that lets time pass."""

    def start(name, workload, **changes):
        simulation = Simulation(make_scenario(name, workload, duration_s=600)._replace(**changes))
        tree = stack.enter_context(closing(Tree(simulation, tmp_path)))

        def wait(seconds=0.01):
            tree.take_writes()
            simulation.advance(simulation.now_s + seconds)
            tree.publish()

        wait()
        return simulation, tree, wait

    with ExitStack() as stack:
        yield start


@pytest.fixture
def board(serve):
    """A loaded RK3399, the big cluster's limit file, and a function that lets time pass."""
    simulation, tree, wait = serve("rk3399", "full", kernel_trips=True)
    return simulation, tree.layout.policies[1] / "scaling_max_freq", wait


def number(path):
    return int(path.read_text())


@pytest.mark.parametrize("name", shipped_boards())
def test_probe_finds_the_board_that_was_laid_out(name, tmp_path, cli):
    assert main([name, str(tmp_path), "--static"]) == 0
    found, board = json.loads(cli("probe", "--root", tmp_path, "--json")[1]), load_board(name)
    policies = [(tuple(p["cpus"]), p["min_khz"], p["max_khz"]) for p in found["policies"]]
    assert policies == [(c.cpus, c.steps_khz[0], c.steps_khz[-1]) for c in board.clusters]
    controlling = [sensor["celsius"] for sensor in found["sensors"] if sensor["controls"]]
    controlling = [celsius for celsius in controlling if celsius is not None]  # a GPU asleep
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


def test_a_fan_is_laid_out_as_pwm_fan_does(serve, tmp_path):
    serve("pi5", "idle")
    (chip,) = (path.parent for path in tmp_path.glob("sys/class/hwmon/*/pwm1"))
    assert (chip / "name").read_text() == "pwmfan\n"
    levels = bytes.fromhex("00000000 0000004b 0000007d 000000af 000000fa")
    assert (chip / "device/of_node/cooling-levels").read_bytes() == levels
    zone = tmp_path / "sys/class/thermal/thermal_zone0"
    trips = [number(zone / f"cdev{index}_trip_point") for index in range(4)]
    assert [number(zone / f"trip_point_{trip}_temp") for trip in trips] == [
        50e3,
        60e3,
        67.5e3,
        75e3,
    ]
    assert (zone / "cdev3/type").read_text() == "pwm-fan\n"


def test_the_fans_files_move_each_other(serve):
    _, tree, wait = serve("pi5", "idle", start_c=30.0)
    pwm, state = tree.layout.fan / "pwm1", tree.layout.fan_cooling
    for path, text, expected in [
        *[(pwm, 100, (100, 1)), (state, 1, (100, 1)), (state, 3, (175, 3)), (pwm, 256, (175, 3))],
        *[(pwm, 74, (74, 0)), (tree.layout.fan / "pwm1_enable", 0, (0, 0)), (pwm, 255, (0, 4))],
    ]:
        path.write_text(f"{text}\n")
        wait()
        assert (number(pwm), number(state)) == expected


def test_the_kernel_rewrites_pwm1_at_a_trip(serve):
    _, tree, wait = serve("pi5", "full", start_c=30.0)
    (tree.layout.fan / "pwm1").write_text("10")
    wait(1)
    assert [number(tree.layout.fan / name) for name in ("pwm1", "fan1_input")] == [10, 0]
    wait(400)
    assert number(tree.layout.fan / "pwm1") == 175
    assert number(tree.layout.fan / "fan1_input") == pytest.approx(8000 * 175 / 255, abs=30)


@pytest.mark.parametrize(
    ("written", "read", "mhz"),
    [(666666666, 666667000, 600), ("6e8", 1000, 300), (0, 10**9, 1000), ("x", 500_000_000, 500)],
)
def test_max_freq_reads_back_as_devfreq_does(serve, written, read, mhz):
    _, tree, wait = serve("rk3588", "gpu")
    gpu = tree.layout.accelerators[0]
    for text in (500_000_000, written):
        (gpu / "max_freq").write_text(f"{text}\n")
        wait(0.1)
    assert number(gpu / "max_freq") == read
    assert (gpu / "load").read_text() == f"100@{mhz}000000Hz\n"


def test_the_kernels_clamp_on_a_gpu_shows_and_lifts(serve, tmp_path):
    simulation, tree, wait = serve("rk3399", "gpu", kernel_trips=True, start_c=80.0)
    limit = tmp_path / "sys/class/devfreq/ff9a0000.gpu/max_freq"
    cooling = tmp_path / "sys/class/thermal/thermal_zone1/cdev0"
    assert (cooling / "type").read_text() == "devfreq-ff9a0000.gpu\n"
    assert (number(cooling / "cur_state"), number(limit)) == (1, 600_000_000)
    simulation.start(make_scenario("rk3399", "idle").workload)
    wait(100)
    assert (number(limit), tree.requests_hz()) == (800_000_000, [0])


def test_a_jetsons_gpu_sleeps_with_its_zone_and_its_rail_shows_the_difference(serve):
    simulation, tree, wait = serve("jetson-orin-nano", "gpu")
    gpu, zone, rail = tree.layout.accelerators[0], tree.layout.sensors[1][0], tree.layout.rails[0]
    wait(1)
    assert (number(gpu / "device/load"), number(zone) > 40_000) == (1000, True)
    assert number(rail) * 5 / 1000 == pytest.approx(4.7 + 7.66 + 0.3, rel=0.1)
    simulation.start(make_scenario("jetson-orin-nano", "idle").workload)
    wait(1)
    assert (gpu / "device/power/runtime_status").read_text() == "suspended\n"
    assert (number(gpu / "device/load"), number(zone)) == (0, -256_000)
    assert number(rail) * 5 / 1000 == pytest.approx(4.7, rel=0.1)


def test_a_write_to_the_memory_controller_is_noticed(serve, tmp_path):
    _, tree, wait = serve("rk3588", "cpu-gpu")
    wait(1)
    assert not tree.memory_controller_written()
    (tmp_path / "sys/class/devfreq/dmc/max_freq").write_text("0\n")
    assert tree.memory_controller_written()


def test_proc_stat_counts_in_hundredths(board, tmp_path):
    board[2](1.995)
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
