import numpy as np
import pytest
import ruptures
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from thermald_rl.control.changes import METHODS, ChangeDetector
from thermald_rl.control.executor import InlineExecutor
from thermald_rl.control.parts import Context
from thermald_rl.models.changes.kliep import symmetric_kl
from thermald_rl.models.changes.quality import match
from thermald_rl.records import Machine, Policy, Sample
from tools import recordings
from tools.bench_changes import cases, references

KL = METHODS["kl"]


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
        optimum = one_way(points[9:], points[:14]) + one_way(points[:14], points[9:])
        assert symmetric_kl(points, 14, rounds=100) == pytest.approx(optimum, abs=0.003)


def test_the_score_nears_the_true_divergence_of_two_normals():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.normal(0, 1, 300), rng.normal(1, 1, 300)])[:, None]
    assert symmetric_kl(points, 300) == pytest.approx(1.0, abs=0.25)  # the shift, squared


def test_quality_is_the_papers_on_its_figures_16_and_17():
    changes = [100, 200, 300, 400, 500, 600]
    assert match(changes, [100, 210, 323, 450]).quality == pytest.approx(0.33, abs=0.005)
    assert match(changes, [*changes, 601]).quality == pytest.approx(0.83, abs=0.005)
    assert match([100], [99, 124])[:3] == (1, 1, 2)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_finds_the_steps_that_ruptures_finds(name):
    series = steps([1, 2, 1.2, 3, 0.5, 1])
    expected = ruptures.Pelt(model="l2", jump=1).fit_predict(series, pen=1)[:-1]
    found = match(expected, cases.announced(cases.counted("", series, series), METHODS[name]))
    assert (found.changes, found.missed, found.false) == (5, 0, 0)


def test_it_finds_a_change_of_instructions_alone_and_changes_close_together():
    series = steps([1, 1.3] * 10, length=15, sigma=0.005)
    case = cases.counted("", np.ones(len(series)), series)
    assert match(range(15, 300, 15), cases.announced(case, KL)).quality == 1


def test_without_counters_it_watches_utilisation():
    samples = [Sample(i / 10, util={0: u}) for i, u in enumerate(steps([0.2, 0.7, 0.4]))]
    assert match([60, 120], cases.announced(cases.Case("", Machine(), samples), KL)).quality == 1


def test_steady_noise_announces_at_most_one_change_in_1000():
    series = list(cases.steady(1500, seed=1))
    assert sum(len(cases.announced(case, KL)) for case in series) <= 1.5 * len(series)


@pytest.mark.parametrize("elasticity", [0.3, 1])
def test_a_throttled_recording_announces_the_workloads_change_alone(elasticity):
    clock = np.repeat([2, 1, 1.6, 1.6, 0.8], 60)
    instructions = steps([1, 1, 1, 1.5, 1.5], sigma=0.005) * clock**elasticity
    samples = [
        sample._replace(freq_khz={0: int(ghz * 1e6)})
        for sample, ghz in zip(cases.counted("", clock, instructions).samples, clock, strict=True)
    ]
    case = cases.Case("", Machine((Policy((0,), (800_000, 2_000_000)),)), samples)
    assert match([180], cases.announced(case, KL)).quality == 1


@pytest.mark.parametrize("counters", [True, False])
@pytest.mark.parametrize("workload", ["full", "steady"])
def test_the_daemons_own_caps_announce_nothing(workload, counters):
    decisions = cases.under_moving_caps("pi4", workload, 60, 0, counters)
    assert len({decision.cap_khz[0] for decision in decisions}) > 3
    assert not any(decision.change for decision in decisions)


class SlowLane(InlineExecutor):
    """Gives each answer some samples late, as a thread may."""

    polls = 0

    def poll(self):
        self.polls += 1
        return super().poll() if self.polls % 7 == 0 else None


@pytest.mark.parametrize(("moved_at", "announcements"), [(None, 1), (60, 0)])
def test_a_step_is_announced_once_unless_a_moved_thread_made_it(moved_at, announcements):
    detector = ChangeDetector(Machine(), executors=SlowLane)
    series = steps([1, 2])
    said = [
        detector.update(sample, Context(75, 0.1, {}, {}, {}, {}, False, moved=row == moved_at))
        for row, sample in enumerate(cases.counted("", series, series).samples)
    ]
    assert sum(said) == announcements


def test_quality_on_the_xu3s_benchmarks(data_dir):
    run = recordings.armpm("cBench_list2", 1000)
    found = cases.announced(cases.Case("", run.machine, run.samples), KL)
    assert match(run.boundaries, found).quality >= 0.87
