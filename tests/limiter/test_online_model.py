"""The filter bank's fit against plants whose step response is known, and the ladder's order."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.control.limiter import memory
from thermald_rl.control.limiter.heat import Demand
from thermald_rl.control.limiter.ladder import Ladder, highest
from thermald_rl.control.limiter.learning import Evidence
from thermald_rl.models.thermal.bank import WIDTH, Bank
from thermald_rl.models.thermal.response import estimate
from thermald_rl.records import Policy

DT_S = 0.1
FULL = np.ones((1, 2))


def evidence(lumps, lag_s=0.0, room_c_per_s=0.0, noise_c=0.1, seed=0):
    """`lumps` holds each one's rise at full heat, and its time constant."""
    rng = np.random.default_rng(seed)
    rises_c, taus_s = np.array(lumps, float).T
    state_c, lagged_c, rows = np.zeros(len(lumps)), 0.0, []
    bank = Bank([(0, 0, 0, 40)])
    for step, heat in enumerate(np.repeat(rng.random(100), 20)):
        state_c += (rises_c * heat - state_c) * -np.expm1(-DT_S / taus_s)
        lagged_c += (state_c.sum() - lagged_c) * (-math.expm1(-DT_S / lag_s) if lag_s else 1)
        reading_c = 40 + lagged_c + room_c_per_s * step * DT_S + rng.normal(0, noise_c)
        rows.append(bank.update([(heat, heat, 0, reading_c)], DT_S)[0])
    block = np.array(rows)
    return Evidence((block.T @ block)[None], np.array([float(len(rows))]))


def rise_c(response, after_s):
    return sum(response.rise(np.array([after_s]))).item()


@pytest.mark.parametrize("die_s", [0.5, 1.3, 5.0])
@pytest.mark.parametrize("room_c_per_s", [0.0, 0.05])
def test_it_finds_the_step_response_while_the_room_drifts(die_s, room_c_per_s):
    lumps = [(15, die_s), (40, 60)]
    response = estimate(*evidence(lumps, room_c_per_s=room_c_per_s), FULL)
    for after_s in (1.0, 2.0, 4.0):
        true_c = sum(own_c * -math.expm1(-after_s / tau_s) for own_c, tau_s in lumps)
        assert rise_c(response, after_s) == pytest.approx(true_c, rel=0.1)
    assert response.doubt.item() < 0.1


def test_it_sees_through_a_lagging_sensor():
    response = estimate(*evidence([(15, 3.0)], lag_s=0.8), FULL)
    assert response.lag_s.item() == pytest.approx(0.8, abs=0.3)
    assert rise_c(response, 1.0) == pytest.approx(15 * -math.expm1(-1 / 3), rel=0.2)


@given(st.floats(-30, 30), st.floats(0.2, 50), st.floats(0, 3), st.integers(0, 99))
def test_heat_never_cools_whatever_the_data_say(own_c, tau_s, noise_c, seed):
    response = estimate(*evidence([(own_c, tau_s)], noise_c=noise_c, seed=seed), FULL)
    rises_c = [rise_c(response, after_s) for after_s in (0.0, 0.1, 1.0, 10.0, 1e6)]
    assert rises_c == sorted(rises_c)
    assert math.isfinite(rises_c[-1])


def test_with_no_evidence_it_is_in_doubt():
    assert estimate(np.zeros((1, WIDTH, WIDTH)), np.zeros(1), FULL).doubt.item() > 0.8


def test_the_evidence_is_saved_whole_and_by_sensor():
    saved = evidence([(15, 2.0)])
    loaded = memory.load(memory.dump(saved, ["cpu"], []), ["new", "cpu"], [])
    np.testing.assert_allclose(loaded.gram[1], saved.gram[0])
    assert loaded.rows.tolist() == [0, 2000]


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"rails": ["other"]},
        {"sensors": []},
        {"sensors": {"cpu": {"rows": 1, "gram": [1.0]}}},
        *(
            {"sensors": {"cpu": {"rows": 1, "gram": [value] * (WIDTH * (WIDTH + 1) // 2)}}}
            for value in (math.nan, 1e99, -1.0, "text")
        ),
    ],
)
def test_damaged_evidence_is_refused(damage):
    state = memory.dump(evidence([(15, 2.0)]), ["cpu"], [])
    with pytest.raises(ValueError):
        memory.load({**state, **damage}, ["cpu"], [])


@given(st.lists(st.tuples(st.floats(0.1, 5), st.integers(100, 1024)), min_size=2, max_size=3))
def test_no_caps_do_more_work_for_less_heat_than_the_ladder_s(clusters):
    steps_khz = (400_000, 800_000, 1_200_000, 1_600_000)
    policies = [Policy((cpu,), steps_khz, capacity) for cpu, (_, capacity) in enumerate(clusters)]
    tables = [[watts * (khz / 1.6e6) ** 3 for khz in steps_khz] for watts, _ in clusters]
    full = Demand(tables, [1.0] * len(tables))
    ladder = Ladder(policies, full, [1.0] * len(tables))

    def work(steps):
        return sum(p.capacity * steps_khz[step] for p, step in zip(policies, steps, strict=True))

    every = list(itertools.product(range(4), repeat=len(policies)))
    for position in range(ladder.top + 1):
        chosen = ladder.steps(position, [(0, 3)] * len(policies))
        cooler = [steps for steps in every if full.at(steps).total <= full.at(chosen).total]
        assert work(chosen) == max(map(work, cooler))


@given(st.integers(-3, 43), st.integers(0, 40), st.integers(0, 40))
def test_the_search_finds_the_last_position_within_the_bound(last, start, most):
    found, _, _ = highest(lambda position: position - last, min(start, most), most)
    assert found == min(max(last, 0), most)
