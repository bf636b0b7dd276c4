"""One controller through simulated days of changing loads and faults.

It fails if a state leaves its range, a model fails or stops being finite, or memory grows.
"""

import ctypes
import gc
import random
import sys
from pathlib import Path

from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Simulation
from fakesysfs.workloads import WORKLOADS, make_workload
from thermald_rl.control.controller import Controller
from thermald_rl.lab.closed_loop import ControllerLoop
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.records import Decision, Sample
from thermald_rl.settings import Settings
from tools.faults import Faults, check_decision, check_models
from tools.tables import header, row

BOARD, LIMIT_C = "odroid-xu3", 70.0
BUSY_S, IDLE_S = 300.0, 2100.0  # a random workload, then a rest
DAYS, DAY_S = 2, 86_400
MOST_GROWTH_MB = 2.0  # after the first day


def _resident_mb() -> float:
    gc.collect()
    # glibc keeps a few megabytes that have been freed, and that is no leak.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmRSS"].split()[0]) / 1024


class Soak:
    def __init__(self, seed: int = 0) -> None:
        self._rng, self._board = random.Random(seed), load_board(BOARD)
        self._simulation = Simulation(make_scenario(self._board, "idle", seed))
        source = FakeSource(self._simulation, place=("game", "make"))
        self.controller = Controller(source.machine, Settings(limit_c=LIMIT_C))
        self._loop = ControllerLoop(source, self.controller, Faults(seed, pause_s=60), self._check)
        self.steps = 0

    def _check(self, sample: Sample, decision: Decision) -> None:
        check_decision(self.controller.machine, sample, decision)
        self.steps += 1

    def run_until(self, end_s: float) -> float:
        """Gives the true peak temperature."""
        peak_c = 0.0
        while self._simulation.now_s < end_s:
            for name, duration_s in ((self._rng.choice(WORKLOADS), BUSY_S), ("idle", IDLE_S)):
                seed = self._rng.randrange(1 << 30)
                self._simulation.start(make_workload(name, self._board, duration_s, seed))
                peak_c = max(peak_c, float(play(self._simulation, self._loop).true_c.max()))
        return peak_c


def days() -> None:
    soak, resident_mb, peaks_c, states_kb = Soak(), [], [], []
    for day in range(1, DAYS + 1):
        peaks_c.append(soak.run_until(day * DAY_S) - LIMIT_C)
        states_kb.append(check_models(soak.controller) / 1000)
        resident_mb.append(_resident_mb())
    growth_mb = resident_mb[-1] - resident_mb[0]
    header(
        "Days", "Steps", "Peak over the limit, °C", "Learned state, kB", "Growth after day 1, MB"
    )
    row(DAYS, soak.steps, f"{max(peaks_c):+.1f}", f"{max(states_kb):.0f}", f"{growth_mb:.1f}")
    if growth_mb > MOST_GROWTH_MB:
        sys.exit("memory grew")


SLOW_TABLES = (days,)
