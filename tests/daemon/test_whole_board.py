"""Fans and accelerators, from a live board through the real daemon and back."""

import signal
from contextlib import contextmanager

from fakesysfs.catalog import load_board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Scenario
from fakesysfs.workloads import make_workload
from tests.support.daemon import Daemon, run
from tests.support.waiting import wait_for
from thermald_rl.client import time_to_limit_s


@contextmanager
def running(folder, name, workload, start_c, *flags):
    board = load_board(name)
    scenario = Scenario(board, make_workload(workload, board), start_c=start_c)
    with LiveBoard(scenario, folder / "root") as live, Daemon(folder, *flags, board=live) as daemon:
        yield live, daemon


def extra_pwm(live):
    """Over what the kernel's curve wants."""
    with live.paused() as simulation:
        return simulation.fan.pwm - simulation.fan.kernel_pwm


def test_a_fan_is_raised_for_the_limit_and_handed_back_to_the_kernels_curve(tmp_path):
    with running(tmp_path, "pi5", "full", 52.0, "--limit", 55) as (live, daemon):
        wait_for(lambda: extra_pwm(live) > 0)
        wait_for(lambda: daemon.status()["fans"][0]["requested_pwm"] > 125)
        assert daemon.stop() == 0
        wait_for(lambda: extra_pwm(live) == 0)


def test_a_hot_gpu_is_capped_and_given_back_after_a_kill(tmp_path):
    with running(tmp_path, "jetson-orin-nano", "gpu", 70.0, "--limit", 55) as (live, daemon):
        top_hz = daemon.status()["accelerators"][0]["max_khz"] * 1000
        wait_for(lambda: 0 < live.requests_hz()[0] < top_hz)
        wait_for(lambda: time_to_limit_s(daemon.run_dir, timeout_s=10) == 0)
        daemon.stop(signal.SIGKILL)
        assert 0 < live.requests_hz()[0] < top_hz
        assert run("restore", "--root", live.root, "--run-dir", daemon.run_dir).returncode == 0
        wait_for(lambda: live.requests_hz()[0] in (0, top_hz))
        assert not live.memory_controller_written()
