"""Runs two copies of a board in step: one behind a directory for the daemon, one left alone."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TextIO

from fakesysfs.board import FULL_PWM, Board
from fakesysfs.live import LiveBoard
from fakesysfs.simulation import Simulation
from thermald_rl.lab.demo.child import ChildDaemon, Fetch
from thermald_rl.lab.demo.scenario import Figures, demo_scenario, figures
from thermald_rl.lab.simulate.recorder import Recorder
from thermald_rl.traces.writer import strongest

ROW_S = 0.1
STATUS_S = 0.5


class Moment(NamedTuple):
    time_s: float
    temp_c: float
    stock_c: float
    cap_khz: int  # of the fastest cluster
    reason: str | None
    fan_share: float | None


class Result(NamedTuple):
    stock: Figures
    ours: Figures
    restored: bool  # the daemon gave back every device


def run_demo(
    board: Board,
    limit_c: float,
    duration_s: float,
    fetch: Fetch,
    progress: Callable[[Moment], None],
    trace: TextIO | None = None,
) -> Result:
    scenario = demo_scenario(board, limit_c, duration_s)
    stock = Simulation(scenario, compiled=False)
    with tempfile.TemporaryDirectory(prefix="thermald-rl-demo-") as folder:
        daemon = ChildDaemon(Path(folder), limit_c, fetch)
        live = LiveBoard(scenario, daemon.root, daemon.frames_socket, repeat=False)
        found_khz = live.requests_khz()
        with live.paused() as ours:
            recorder = Recorder(ours, trace, limit_c) if trace else None
        with daemon, live:
            _follow(live, stock, daemon, recorder, progress)
            daemon.stop()
            left_khz = map(min, live.requests_khz(), found_khz)  # a higher request is no cap
            restored = list(left_khz) == found_khz and _others_given_back(live)
    return Result(figures(stock, limit_c), figures(ours, limit_c), restored)


def _others_given_back(live: LiveBoard) -> bool:
    time.sleep(ROW_S)  # for the board to take the daemon's last writes
    with live.paused() as board:
        uncapped = all(own.cap_khz == own.steps_khz[-1] for own in board.accelerators)
        return uncapped and (board.fan is None or board.fan.pwm >= board.fan.kernel_pwm)


def _follow(
    live: LiveBoard,
    stock: Simulation,
    daemon: ChildDaemon,
    recorder: Recorder | None,
    progress: Callable[[Moment], None],
) -> None:
    asked_s, changes = -STATUS_S, 0
    capacities = [cluster.capacity for cluster in stock.board.clusters]
    fastest = capacities.index(max(capacities))
    while stock.now_s < stock.end_s:
        time.sleep(ROW_S)
        if stock.now_s >= asked_s + STATUS_S:
            asked_s, status = stock.now_s, daemon.status()
            reasons = {
                d["name"]: d["cap_reason"] for d in status["policies"] + status["accelerators"]
            }
        with live.paused() as ours:
            now_s, temp_c, cap_khz = ours.now_s, ours.true_c, ours.caps_khz()[fastest]
            fan_share = ours.fan.pwm / FULL_PWM if ours.fan else None
            if recorder and now_s > stock.now_s:
                recorder.reason, recorder.change = reasons, status["changes"] > changes
                changes = status["changes"]
                recorder.write()
        stock.advance(now_s)
        progress(
            Moment(now_s, temp_c, stock.true_c, cap_khz, strongest(reasons.values()), fan_share)
        )
