"""Boards whose parts come late, go away or stick, under the real daemon."""

import json
import shutil
import socket
from pathlib import Path

import pytest

from tests.linux.trees import BIG_KHZ, Tree, put
from tests.support.daemon import Daemon, StillBoard
from tests.support.waiting import PATIENCE_S, wait_for

OLD_STATE = Path(__file__).parents[1] / "fixtures/839512d/state.json"


@pytest.fixture
def board(tmp_path):
    return Tree(tmp_path / "root").rk3399()


def big_cap_khz(board):
    return int((board.big / "scaling_max_freq").read_text())


def sensor(daemon, name):
    return next(entry for entry in daemon.status()["sensors"] if entry["name"] == name)


def learned(daemon):
    return json.loads((daemon.state_dir / "state.json").read_text())["learned"]


@pytest.mark.parametrize("alone", [True, False])
def test_a_configured_sensor_that_comes_late_is_waited_for(tmp_path, board, alone):
    if alone:
        shutil.rmtree(board.thermal)
    config = "limit_c: 60\nsensors: {case: {controls: true}}\n"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(PATIENCE_S)
        env = {"NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(), "WATCHDOG_USEC": "400000"}
        with Daemon(tmp_path, board=board, config=config, env=env) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            wait_for(lambda: "waiting for the sensor case" in daemon.log())
            assert sensor(daemon, "case")["problem"] == "awaited"
            wait_for(lambda: daemon.status()["sensors_lost"] == alone)
            wait_for(lambda: (big_cap_khz(board) == BIG_KHZ[0]) == alone)
            daemon.reload(config)
            wait_for(lambda: "reloaded" in daemon.log())

            board.zone(5, "case", 40000)
            wait_for(lambda: sensor(daemon, "case")["celsius"] == 40)
            wait_for(lambda: big_cap_khz(board) > BIG_KHZ[0])
            wait_for(lambda: "no longer waiting for the sensor case" in daemon.log())

            daemon.reload("sensors: {cace: {controls: true}}\n")
            wait_for(lambda: "Did you mean 'case'?" in daemon.log())
            assert daemon.stop() == 0


def test_a_start_with_a_cluster_offline_keeps_what_was_learned_of_it(tmp_path):
    board = StillBoard(tmp_path / "root")
    big, cpus = board.cap_files[1].parent, board.root / "sys/devices/system/cpu"
    (tmp_path / "state").mkdir()
    state = Path(shutil.copy(OLD_STATE, tmp_path / "state"))

    def run_with_the_big_cluster(online):
        if not online:
            shutil.move(big, tmp_path / "unplugged")
        put(cpus, online="0-5" if online else "0-3")
        with Daemon(tmp_path, board=board) as daemon:
            reasons = [policy["reason"] for policy in daemon.status()["policies"]]
            assert daemon.stop() == 0
        if not online:
            shutil.move(tmp_path / "unplugged", big)
        assert [path.name for path in daemon.state_dir.iterdir()] == ["state.json"]
        return daemon, reasons

    run_with_the_big_cluster(online=False)
    assert state.read_bytes() == OLD_STATE.read_bytes()

    daemon, _ = run_with_the_big_cluster(online=True)
    assert "took up what was learned" in daemon.log() and "afresh" not in daemon.log()
    whole = learned(daemon)

    daemon, reasons = run_with_the_big_cluster(online=False)
    assert "took up what was learned" in daemon.log() and "afresh" not in daemon.log()
    assert reasons[1] == "offline"
    assert learned(daemon)["devices"] == whole["devices"]
    assert json.dumps(learned(daemon)).count("cpu4") == json.dumps(whole).count("cpu4") > 1


def test_a_cluster_that_was_offline_at_the_start_is_capped_when_it_returns(tmp_path, board):
    with Daemon(tmp_path, board=board) as daemon:
        assert daemon.stop() == 0
    board.unplug_big()
    with Daemon(tmp_path, "--limit", 40, board=board) as daemon:
        board.plug_big()
        wait_for(lambda: big_cap_khz(board) == BIG_KHZ[0])
        assert daemon.stop() == 0 and big_cap_khz(board) == BIG_KHZ[-1]


def test_a_reload_keeps_a_stuck_sensor_stuck(tmp_path, board):
    case = board.zone(5, "case", 40000)
    config = "sensors: {case: {controls: true}, cpu-thermal: {controls: true}}\n"
    sooner = "import thermald_rl.control.sensor_checks as checks; checks.QUIET_WAIT_S = 0.1"
    with Daemon(tmp_path, board=board, config=config, prelude=sooner) as daemon:
        put(board.sensor, temp=60000)
        wait_for(lambda: sensor(daemon, "case")["problem"] == "stuck")
        daemon.reload(f"{config}limit_c: 68\ndetector: 'off'\n")
        wait_for(lambda: daemon.status()["limit_c"] == 68)
        assert sensor(daemon, "case")["problem"] == "stuck"
        put(case, temp=41000)
        wait_for(lambda: sensor(daemon, "case")["problem"] is None)


def test_an_idle_board_is_only_polled_until_a_sensor_rises_or_is_lost(tmp_path, board):
    prelude = """
import thermald_rl.control.controller as module, thermald_rl.daemon.service as service
def step(self, sample, real=module.Controller.step):
    idle = dict(period_s=0.02, wake_c={"cpu-thermal": 55}, idle_s=1e6)
    return real(self, sample)._replace(**idle)
module.Controller.step, service.HOLE_S = step, 1e6
"""
    with Daemon(tmp_path, board=board, prelude=prelude) as daemon:

        def reads():
            return int(Path(f"/proc/{daemon.process.pid}/io").read_text().split()[5])

        before = reads()
        wait_for(lambda: reads() > before + 20)
        assert daemon.metric("loop_duration_seconds_count") == 1
        (board.sensor / "temp").unlink()
        wait_for(lambda: sensor(daemon, "cpu-thermal")["problem"] == "missing")
        put(board.sensor, temp=56000)
        wait_for(lambda: sensor(daemon, "cpu-thermal")["celsius"] == 56)
        assert daemon.stop() == 0
