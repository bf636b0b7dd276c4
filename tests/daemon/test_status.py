import json
import os
import pty
import signal
import subprocess
from contextlib import suppress

import pytest

from fakesysfs.catalog import load_board
from fakesysfs.files import rewrite
from tests.support.daemon import CHECKOUT, COMMAND, ENVIRONMENT, Daemon, StillBoard
from tests.support.waiting import PATIENCE_S, wait_for


@pytest.fixture
def status(cli):
    def ask(daemon, *flags):
        code, output, errors = cli("status", "--run-dir", daemon.run_dir, *flags)
        assert (code, errors) == (0, "")
        return output

    return ask


def test_it_shows_temperatures_caps_and_who_limits(tmp_path, status):
    board = StillBoard(tmp_path / "root", celsius=40)
    board.set_celsius(41.5)
    board.cap_files[1].write_text("1608000\n")
    with Daemon(tmp_path, "--limit", 90, board=board) as daemon:
        now = json.loads(status(daemon, "--json"))
        expected = {"celsius": 41.5, "limit_c": 90, "controls": True, "problem": None}
        [sensor] = [each for each in now["sensors"] if each["name"] == "cpu-thermal"]
        assert expected.items() <= sensor.items()
        assert [(p["cpus"], p["cap_khz"], p["reason"]) for p in now["policies"]] == [
            ([0, 1, 2, 3], 1416000, "none"),
            ([4, 5], 1608000, "ceiling"),
        ]
        [row] = [line for line in status(daemon).splitlines() if line.startswith("4-5")]
        assert row.split()[3:6] == ["1608", "1800", "ceiling"]

        board.set_celsius(-256)
        wait_for(lambda: "all sensors are lost" in status(daemon))
        assert "ignored (" in status(daemon)
        assert daemon.metric("temperature_celsius") is None


def test_one_hot_sensor_that_is_lost_is_not_called_all(tmp_path, status):
    board = StillBoard(tmp_path / "root", "rk3588")
    with Daemon(tmp_path, "--limit", 60, board=board) as daemon:
        names = [sensor.name for sensor in load_board("rk3588").sensors]
        path = board.layout.sensors[names.index("bigcore0-thermal")][0]  # the zone's own file
        rewrite(path, "64000")
        wait_for(lambda: daemon.metric("temperature_celsius", sensor="bigcore0-thermal") == 64)
        rewrite(path, "")
        wait_for(lambda: "a hot sensor is lost" in status(daemon))


def test_undervoltage_is_named_as_the_reason(tmp_path, status):
    board = StillBoard(tmp_path / "root", "pi4")
    board.layout.throttled.write_text("50005\n")
    board.layout.undervoltage.write_text("1\n")
    with Daemon(tmp_path, board=board) as daemon:
        wait_for(lambda: "undervoltage (check the power supply)" in status(daemon))


def test_an_absent_daemon_and_a_killed_one(tmp_path, cli):
    code, output, errors = cli("status", "--json", "--run-dir", tmp_path / "run")
    assert (code, output) == (1, "") and "no daemon is running" in errors
    with Daemon(tmp_path) as daemon:
        daemon.stop(signal.SIGKILL)
    assert "thermald-rl restore" in cli("status", "--run-dir", daemon.run_dir)[2]


def test_watching_follows_the_daemon_and_gives_the_terminal_back(tmp_path):
    ours, theirs = pty.openpty()
    os.set_blocking(ours, False)
    shown = bytearray()

    def shows(text):
        with suppress(BlockingIOError):
            shown.extend(os.read(ours, 1 << 16))
        return text in shown

    argv = [*COMMAND, "status", "--watch", "--run-dir", tmp_path / "run"]
    watch = subprocess.Popen(argv, stdout=theirs, cwd=CHECKOUT, env=ENVIRONMENT)
    try:
        wait_for(lambda: shows(b"no daemon is running"))
        with Daemon(tmp_path) as daemon:
            daemon.board.set_celsius(47.5)
            wait_for(lambda: shows(b"cpu-thermal  47.5"))
        watch.terminate()
        wait_for(lambda: shows(b"\x1b[?25h\x1b[?1049l"))
        assert watch.wait(PATIENCE_S) == 0
    finally:
        watch.kill()
        os.close(ours)
        os.close(theirs)
