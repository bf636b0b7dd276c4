import math

import numpy as np
import pytest
import ruptures
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from thermald_rl.control.changes import METHODS, ChangeDetector
from thermald_rl.control.executor import InlineExecutor
from thermald_rl.models.changes.kliep import symmetric_kl
from thermald_rl.models.changes.quality import match
from thermald_rl.records import Machine, Rail, Sample, accelerator, cpu_policy
from thermald_rl.settings import Settings
from tools import recordings
from tools.bench import change_cases as cases
from tools.bench import kl_references as references

CPU = cpu_policy([0], [800_000, 2_000_000])
GPU = accelerator("gpu", "gpu", [300_000, 600_000])
BOARD = Machine((CPU, GPU), rails=(Rail("cpu", True, ("cpu0",)),))


def steps(levels, length=60, sigma=0.02, seed=0):
    series = np.repeat(levels, length)
    return series * np.random.default_rng(seed).normal(1, sigma, len(series))


def test_the_score_equals_the_equations_solved_directly():
    for points in references.overlapping_windows(10, seed=0):
        assert symmetric_kl(points, 14) == pytest.approx(references.direct(points, 14), abs=0.02)


def test_the_score_follows_densratios_which_stops_short_of_the_optimum():
    windows = references.overlapping_windows(20, seed=0)
    ours = np.array([symmetric_kl(points, 14, rounds=100) for points in windows])
    theirs = np.array([references.by_densratio(points, 14) for points in windows])
    assert min(ours - theirs) > -1e-3
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9


def test_the_score_is_the_optimum_that_scipy_finds():
    def one_way(test, reference):
        basis = np.exp(-cdist(test, test, "sqeuclidean") / 2)
        density = np.exp(-cdist(reference, test, "sqeuclidean") / 2).mean(axis=0)
        return -minimize(
            lambda theta: -np.log(basis @ theta).mean(),
            1 / (14 * density),
            bounds=[(1e-9, None)] * 14,
            constraints={"type": "eq", "fun": lambda theta: density @ theta - 1},
        ).fun

    for points in references.overlapping_windows(3, seed=1):
        reference, test = points[:14, None], points[9:, None]
        optimum = one_way(test, reference) + one_way(reference, test)
        assert symmetric_kl(points, 14, rounds=100) == pytest.approx(optimum, abs=0.003)


def test_the_score_nears_the_true_divergence_of_two_normals():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(0, 1, 300), rng.normal(1, 1, 300)])
    assert symmetric_kl(points, 300) == pytest.approx(1.0, abs=0.25)  # the shift, squared


def test_quality_is_the_papers_on_its_figures_16_and_17():
    changes = [100, 200, 300, 400, 500, 600]
    assert match(changes, [100, 210, 323, 450]).quality == pytest.approx(0.33, abs=0.005)
    assert match(changes, [*changes, 601]).quality == pytest.approx(0.83, abs=0.005)
    assert match([100], [99, 124])[:3] == (1, 1, 2)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_finds_the_steps_that_ruptures_finds(name):
    series = steps([1, 2, 1.2, 3, 0.5, 1], sigma=0.005)
    expected = ruptures.Pelt(model="l2", jump=1).fit_predict(series, pen=1)[:-1]
    found = match(expected, cases.announced(cases.synthetic("", series, 1, 1), METHODS[name]))
    assert (found.changes, found.missed, found.false) == (5, 0, 0)


READINGS = {
    "cycles": lambda x: {"counts": {"cycles": 1e8 * x}},
    "ipc": lambda x: {"counts": {"cycles": 1e8, "instructions": 1e8 * x}},
    "util": lambda x: {"util": {0: x}},
    "accelerator": lambda x: {"load": {"gpu": x}},
    "power": lambda x: {"power_w": {"cpu": x}},
}


def announced(rows, machine=BOARD):
    samples = [Sample(row / 10, **fields) for row, fields in enumerate(rows)]
    return cases.announced(cases.replayed("", machine, samples))


@pytest.mark.parametrize("signal", READINGS)
def test_each_signal_alone_shows_changes_within_7_samples(signal):
    series = steps([0.4, 0.7] * 10, length=16, sigma=0.005)
    found = match(range(16, 320, 16), announced(map(READINGS[signal], series)))
    assert found.quality == 1 and max(found.delays) <= 7


@pytest.mark.parametrize("signal", READINGS)
@pytest.mark.parametrize("bad", [math.nan, math.inf, -1.0, 1e308, 0.0])
def test_a_bad_reading_neither_announces_nor_blinds(signal, bad):
    series = steps([0.4, 0.4, 0.7], sigma=0.005).tolist()
    series[50] = bad
    assert match([120], announced(map(READINGS[signal], series))).quality == 1


@pytest.mark.parametrize("period", [1, 7, 40])
@pytest.mark.parametrize("fickle", ["cycles", "accelerator", "power"])
def test_a_signal_that_comes_and_goes_is_no_change_and_hides_none(fickle, period):
    series = steps([0.4, 0.7, 0.4], length=105)
    rows = [
        READINGS["util"](x) | (READINGS[fickle](x) if row // period % 2 else {})
        for row, x in enumerate(series)
    ]
    assert match([105, 210], announced(rows)).quality == 1


def test_a_late_rail_does_not_announce_a_change_again():
    series = steps([1, 2, 1])
    case = cases.with_poor_rails(cases.synthetic("", series, 1, series), late=3, held=3)
    assert match([60, 120], cases.announced(case)).quality == 1


def test_a_thread_that_migrates_between_clusters_is_no_change():
    machine = Machine((cpu_policy([0], [1_000_000], 256), cpu_policy([1], [2_000_000])))
    rows = [
        {"cycles": {cpu: cycles}, "counts": {"cycles": cycles, "instructions": 4e7}}
        for cpu, cycles in [(0, 8e7)] * 60 + [(1, 4e7)] * 60
    ]
    assert announced(rows, machine) == []


def test_steady_noise_announces_at_most_one_change_in_1000():
    counts = [len(cases.announced(case)) for case in cases.steady(2000, seed=2)]
    assert sum(counts) <= len(counts) and max(counts) <= 4


@pytest.mark.parametrize("elasticity", [0.5, 1])
def test_a_throttled_recording_announces_the_workloads_change_alone(elasticity):
    clock = np.repeat([2, 1, 1.6, 1.6, 0.8], 60)
    ipc = steps([1, 1, 1, 1.5, 1.5], sigma=0.005) * clock ** (elasticity - 1)
    samples = [
        sample._replace(level={"cpu0": int(ghz * 1e6)})
        for sample, ghz in zip(
            cases.synthetic("", clock, ipc, clock**2).samples, clock, strict=True
        )
    ]
    assert match([180], cases.announced(cases.replayed("", BOARD, samples))).quality == 1


@pytest.mark.parametrize(
    ("board", "workload", "settings"),
    [
        ("pi4", "full", None),
        ("pi4", "steady", None),
        ("odroid-xu3", "cpu-gpu", Settings(limit_c=70)),
        ("jetson-nano", "full", Settings(power_limit_w=4)),
    ],
)
def test_the_daemons_own_caps_announce_nothing(board, workload, settings):
    case = cases.simulated(board, workload, 40, 0, settings)
    assert len({tuple(context.state.values()) for context in case.contexts}) > 2
    for seen in (case, cases.only(case, set(), power=True), cases.with_poor_rails(case)):
        assert cases.announced(seen) == []


class SlowExecutor(InlineExecutor):
    """Gives each answer some samples late, as a thread may."""

    polls = 0

    def poll(self):
        self.polls += 1
        return super().poll() if self.polls % 7 == 0 else None


@pytest.mark.parametrize(("moved_at", "announcements"), [(None, 1), (60, 0)])
def test_a_step_is_announced_once_unless_a_moved_thread_made_it(moved_at, announcements):
    case = cases.synthetic("", steps([1, 2]), 1, steps([1, 2]))
    detector = ChangeDetector(case.machine, executors=SlowExecutor)
    contexts = [own._replace(moved=row == moved_at) for row, own in enumerate(case.contexts)]
    assert sum(map(detector.update, case.samples, contexts)) == announcements


@pytest.mark.parametrize("suite", ["cBench", "cBench_list2"])
def test_quality_on_the_xu3s_benchmarks(data_dir, suite):
    runs = [cases.xu3(suite, *run) for run in recordings.armpm_runs(suite)]
    assert min(match(run.changes, cases.announced(run)).quality for run in runs) >= 0.87
