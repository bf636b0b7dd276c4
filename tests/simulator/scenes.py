"""Small workloads whose outcome can be worked out on paper."""

import numpy as np

from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import Application, Jobs, Phase, Workload


def without_leakage(name):
    board = load_board(name)
    return board._replace(clusters=tuple(c._replace(leakage_w=0) for c in board.clusters))


def running(board, jobs, duration_s, kind="batch", weights=(1.0,), fps=None, cpufreq="performance"):
    application = Application("test", kind, weights, jobs, fps)
    workload = Workload("test", duration_s, (application,), (Phase(0, duration_s, "A"),))
    return Simulation(Scenario(load_board(board), workload, cpufreq=cpufreq))


def every(period_s, duration_s, work_s, **columns):
    return Jobs(np.arange(round(duration_s / period_s)) * period_s, work_s, **columns)


def endless(threads=1):
    return Jobs(np.zeros(threads), 1e9)
