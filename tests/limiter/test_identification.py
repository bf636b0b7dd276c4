"""The filter bank's fit against plants whose step response is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.control.limiter import state as saved_state
from thermald_rl.control.limiter.identification import Evidence
from thermald_rl.models.thermal import response as fitting
from thermald_rl.models.thermal.bank import WIDTH, Bank
from thermald_rl.records import Machine, Sensor, cpu_policy

DT_S = 0.1
FULL = np.ones((1, 2))
MACHINE = Machine((cpu_policy((0,), (1, 2)),), (Sensor("cpu"),))


def estimate(gram, rows, full):
    return fitting.estimate(gram, rows, full, np.ones(1))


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
    grown = MACHINE._replace(sensors=(Sensor("new"), Sensor("cpu")))
    loaded = saved_state.load(saved_state.dump(saved, MACHINE, [0]), grown, [0])
    np.testing.assert_allclose(loaded.gram[1], saved.gram[0])
    assert loaded.rows.tolist() == [0, 2000]


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 3},
        {"groups": 5},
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
    state = saved_state.dump(evidence([(15, 2.0)]), MACHINE, [0])
    with pytest.raises(ValueError):
        saved_state.load({**state, **damage}, MACHINE, [0])


@pytest.mark.parametrize("ratio", [0.0, 0.4, 2.5])
def test_it_finds_how_much_each_group_warms_the_sensor(ratio):
    rng, bank, rows, rise_c = np.random.default_rng(0), Bank([(0, 0, 0, 0, 40)]), [], 0.0
    for heats in np.repeat(rng.random((100, 2)), 20, axis=0):
        rise_c += (20 * heats @ (1, ratio) - rise_c) * -math.expm1(-DT_S / 2.5)
        rows.append(bank.update([(*heats, 0, 0, 40 + rise_c + rng.normal(0, 0.2))], DT_S)[0])
    gram = (np.array(rows).T @ np.array(rows))[None]
    found = fitting.estimate(gram, np.array([2000.0]), FULL, np.array([0.3, 1.0]))
    assert found.coupling[0, 1] / found.coupling[0, 0] == pytest.approx(ratio, abs=0.05)
