"""The run-time manager of Das et al., against its equations and Algorithm 1."""

import itertools
import random
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.learner.rig import ONE_POLICY, TOP_KHZ, App, Rig, context_of
from thermald_rl.control.learner.published import W_S, W_T, K, PublishedLearner, payoff
from thermald_rl.control.placement.greedy import GreedySearch
from thermald_rl.control.placement.published import PublishedPlacer
from thermald_rl.models.ewma import Ewma
from thermald_rl.models.qtable import QTable, learning_rate
from thermald_rl.models.thermal_overhead import ThermalOverhead
from thermald_rl.records import Frame, Sample, Thread
from thermald_rl.settings import LearnerSettings

SETTINGS = LearnerSettings("published")


def overhead_of(temps_c, limit_c, cycling=False, overhead=None):
    overhead = overhead or ThermalOverhead(cycling)
    for temp_c in temps_c:
        overhead.update(temp_c)
    return overhead.close(limit_c), overhead.omega


def test_equation_1_is_the_mean_and_a_weighted_peak():
    value, omega = overhead_of([50, 60, 55], 75)
    assert value == pytest.approx(55 + omega * 60)


def test_omega_grows_near_the_limit_and_with_each_time_that_it_is_reached():
    overhead = ThermalOverhead(False)
    omegas = [overhead_of([peak_c], 75, overhead=overhead)[1] for peak_c in (50, 70, 75, 75, 75)]
    assert all(low < high for low, high in itertools.pairwise(omegas))


def test_the_cycling_objective_prefers_hot_and_even_to_cool_and_swinging():
    assert overhead_of([70] * 9, 75, True)[0] < overhead_of([40, 60] * 5, 75, True)[0]


def test_equation_11():
    assert payoff(70.0, 0.0) == W_T * (K - 70) > 0
    assert payoff(70.0, 1 - 24 / 30) == pytest.approx(W_S * (24 - 30) / 30)


def test_equations_17_and_18():
    rates = [1, 1, 1, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 0, 0]
    assert [learning_rate(visits) for visits in range(10)] == rates
    table = QTable(2)
    for earned in range(10):
        table.update(0, 1, earned)
    assert table.values(0) == [0, 0 + 1 + 2 + 3 + 4 / 2 + 5 / 4 + 6 / 8 + 7 / 16]
    assert table.values(1) == [0, 0]


@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=30))
def test_equation_19_in_closed_form(readings):
    ewma = Ewma()
    for reading in readings:
        ewma.update(reading)
    later = sum(0.7 * 0.3**age * x for age, x in enumerate(reversed(readings[1:])))
    assert ewma.value == pytest.approx(later + 0.3 ** (len(readings) - 1) * readings[0], abs=1e-9)


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=8, unique=True))
def test_equation_20_follows_three_visits_to_each_action(payoffs):
    table, chosen = QTable(len(payoffs)), []
    for _ in range(3 * len(payoffs) + 10):
        chosen.append(table.select(0))
        table.update(0, chosen[-1], payoffs[chosen[-1]])
    assert sorted(chosen[:-10]) == sorted(3 * list(range(len(payoffs))))
    assert set(chosen[-10:]) == {payoffs.index(max(payoffs))}


def test_it_ends_at_the_coolest_step_that_keeps_the_rate_and_forgets_at_a_change():
    rig, app = Rig(PublishedLearner(ONE_POLICY, SETTINGS)), App(0.43, jitter=0)
    caps_khz = rig.run(60, app)
    assert min(caps_khz) <= 600_000 and fmean(app.late[:500]) > 0.1  # it explores downwards
    assert set(caps_khz[-100:]) == {900_000}  # 0.43 of 2 GHz is 860 MHz
    assert rig.learner.report().stage == "exploit"
    assert rig.run(0.1, app, change=True)[0] == TOP_KHZ
    assert rig.learner.report().stage == "explore"


def test_it_learns_nothing_while_overridden():
    rig = Rig(PublishedLearner(ONE_POLICY, SETTINGS))
    rig.run(5, App(0.4), held=("guard", 600_000))
    assert rig.learner.report().updates == 0


def algorithm_1(threads, cores, measure):
    """Lines 1 to 26 as printed. It gives each mapping that is run, and then the last one.

    Line 14 moves on to a thread without putting it on core 0, whose score the next interval is
    filed under. That is mended here, as in the product.
    """
    mapping = [index % cores for index in range(threads)]
    yield list(mapping)
    best, scores, tid, cid, rerun = measure(mapping)[0], [0.0] * cores, 0, 0, True
    while rerun:
        mapping[tid] = cid
        yield list(mapping)
        overhead, fast_enough = measure(mapping)
        scores[cid] = overhead if fast_enough else float("inf")
        cid = (cid + 1) % cores
        if cid == 0:
            mapping[tid] = scores.index(min(scores))
            tid = (tid + 1) % threads
        if tid == cid == 0:
            rerun, best = overhead < best, min(best, overhead)
    yield mapping


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 1000))
def test_the_search_takes_the_steps_of_algorithm_1(threads, cores, seed):
    def measure(mapping):
        rng = random.Random(f"{seed} {mapping}")
        return rng.uniform(50, 90), rng.random() < 0.8

    search = GreedySearch([range(cores)] * threads)
    tried = [list(search.affinity)]
    while search.searching:
        search.update(*measure(search.affinity))
        tried.append(list(search.affinity))
    assert tried == list(algorithm_1(threads, cores, measure))


def test_the_placer_finds_the_coolest_core_that_is_allowed_and_fast_enough():
    placer, cpu = PublishedPlacer(ONE_POLICY, SETTINGS), 1
    temp_c, busy_s = {1: 60, 2: 55, 3: 50}, {1: 0.02, 2: 0.02, 3: 0.05}
    for second in range(1, 30):
        frames = (Frame(second, "player", 7, 30, busy_s[cpu]),) * 50
        threads = (Thread(7, 7, cpu, 0.6, frozenset(temp_c), True),)
        sample = Sample(second, {"cpu": temp_c[cpu]}, frames=frames, threads=threads)
        [cpu] = placer.place(sample, context_of(ONE_POLICY, 1.0)).get(7, [cpu])
    assert cpu == 2
