"""What `Power` tells the limiter, and what it keeps across a restart."""

import json
import math
import random

import pytest

from fakesysfs.catalog import load_board
from tests.support.power import METERED, STEPS_KHZ, TOP_KHZ, UNMETERED, capped, loaded, true_w
from thermald_rl.control.power import Power
from thermald_rl.records import EMPTY, Machine, Policy, Rail, Sample
from thermald_rl.settings import Settings
from tools.bench_power.caps import simulated_errors

FULL_W = [true_w(khz, 1.0) for khz in STEPS_KHZ]
CLUSTERS = (Policy((0,), STEPS_KHZ, 400), Policy((1,), STEPS_KHZ))


def after(samples, machine=METERED, power=None):
    power = power or Power(machine, Settings())
    for sample in samples:
        power.update(sample, capped(sample.freq_khz[0]))
    return power


def hopping(moves=80):
    rng = random.Random(0)
    caps_khz = [khz for khz in rng.choices(STEPS_KHZ, k=moves) for _ in range(6)]
    return [loaded(index, khz) for index, khz in enumerate([*caps_khz, *[TOP_KHZ] * 3])]


def test_the_draw_at_each_cap_is_learned_from_changes_of_speed():
    assert after([loaded(0)]).heat_by_step(0) != pytest.approx(FULL_W, rel=0.05, abs=0.1)
    assert after(hopping()).heat_by_step(0) == pytest.approx(FULL_W, rel=0.05, abs=0.1)


@pytest.mark.parametrize("board", ["jetson-nano", "odroid-xu3"])
def test_it_beats_scaling_with_frequency_on_a_simulated_board(board):
    errors = simulated_errors(load_board(board), "full", metered=True)
    assert errors["model"] < min(0.08, errors["linear"])


def test_a_sensor_that_lags_unannounced_is_carried_to_the_present():
    samples = hopping()
    late = [s._replace(power_w=old.power_w) for s, old in zip(samples[2:], samples, strict=False)]
    power = after([*late, loaded(0, STEPS_KHZ[3])._replace(power_w=samples[-2].power_w)])
    assert power.heat()[0] == pytest.approx(FULL_W[3], rel=0.1)


@pytest.mark.parametrize("power_w", [EMPTY, {"cpu": 0.0}, {"cpu": math.nan}, {"cpu": FULL_W[-1]}])
def test_heat_follows_the_load_when_the_sensor_is_lost_dead_or_stuck(power_w):
    power = after([*hopping(), *[loaded(0, STEPS_KHZ[3])._replace(power_w=power_w)] * 100])
    assert power.heat()[0] == pytest.approx(FULL_W[3], rel=0.1)


def test_relative_heat_is_1_at_full_load_and_falls_faster_than_the_speed():
    power = after([loaded(0)], UNMETERED)
    by_step = power.heat_by_step(0)
    assert not power.in_watts
    assert power.heat() == {0: pytest.approx(1)}
    assert by_step == sorted(by_step)
    assert all(h < khz / TOP_KHZ for h, khz in zip(by_step[:-1], STEPS_KHZ, strict=False))


def test_a_partial_load_keeps_its_work_until_a_cap_saturates_it():
    half = after([loaded(0, util=0.5)], UNMETERED)
    by_step, full = half.heat_by_step(0), half.full_heat_by_step(0)
    for khz, heat, full_heat in zip(STEPS_KHZ, by_step, full, strict=True):
        assert heat == pytest.approx(full_heat * min(1, 0.5 * TOP_KHZ / khz))


def test_cycles_show_a_clock_that_firmware_has_slowed():
    slowed = loaded(0)._replace(cycles={0: 1e8, 1: 1e8})  # 1 GHz, while cpufreq says 2
    expected = after([loaded(0, 1_000_000)], UNMETERED).heat()
    assert after([slowed], UNMETERED).heat() == pytest.approx(expected)


def test_an_offline_policy_draws_nothing():
    assert after([loaded(0)._replace(offline=frozenset({0}))], UNMETERED).heat() == {0: 0}


def test_rails_are_shared_out_among_their_policies():
    sample = Sample(0.0, freq_khz={0: TOP_KHZ, 1: TOP_KHZ}, util={0: 1.0, 1: 1.0})
    own = Machine(CLUSTERS, rails=(Rail("little", True, 0), Rail("big", True, 1), Rail("gpu")))
    readings = {"little": 0.7, "big": 3.0, "gpu": 9.0}
    assert after([sample._replace(power_w=readings)], own).heat() == pytest.approx({0: 0.7, 1: 3})
    shared = Machine(CLUSTERS, rails=(Rail("cpu", True),))
    heat = after([sample._replace(power_w={"cpu": 4.0})], shared).heat()
    assert sum(heat.values()) == pytest.approx(4)
    assert heat[1] > 2 * heat[0]


@pytest.mark.parametrize("wild_w", [40.0, 65_535.0])
@pytest.mark.parametrize("row", range(100, 106))
def test_one_wild_reading_leaves_no_lasting_fear(wild_w, row):
    samples = hopping(40)
    samples[row] = samples[row]._replace(power_w={"cpu": wild_w})
    assert after(samples).full_heat_by_step(0)[-1] == pytest.approx(FULL_W[-1], rel=0.25)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("spread_w", [0.02, 1.7])
def test_it_recovers_from_readings_that_had_nothing_to_do_with_the_load(spread_w, seed):
    rng, samples = random.Random(seed), hopping(120)
    for row in range(200):
        samples[row] = samples[row]._replace(power_w={"cpu": 2 + spread_w * rng.uniform(-1, 1)})
    assert after(samples).heat_by_step(0) == pytest.approx(FULL_W, abs=0.3)


def test_a_full_load_is_not_underrated_after_a_long_idle():
    power = after([*hopping(), *(loaded(i, STEPS_KHZ[0], 0.01 * (i % 3)) for i in range(2000))])
    assert 0.9 * FULL_W[-1] < power.full_heat_by_step(0)[-1] < 1.5 * FULL_W[-1]


@pytest.mark.parametrize("machine", [METERED, UNMETERED])
def test_the_outlook_foresees_the_end_of_a_pulse(machine):
    power = Power(machine, Settings())
    assert power.outlook(100) == [1.0] * 100
    after([loaded(i, util=1.0 if i % 40 < 20 else 0.1) for i in range(810)], power=power)
    outlook = power.outlook(25)
    assert min(outlook[:9]) > 0.8
    assert max(outlook[11:]) < 0.35


def test_the_outlook_does_not_take_the_caps_for_the_load():
    power = Power(UNMETERED, Settings())
    power.outlook(1)
    after([loaded(i, STEPS_KHZ[2 + i // 10 % 2 * 5]) for i in range(600)], power=power)
    assert power.outlook(65) == pytest.approx([1.0] * 65)


def test_what_was_learned_survives_a_restart():
    power = Power(METERED, Settings())
    power.load(json.loads(json.dumps(after(hopping()).dump(), allow_nan=False)))
    assert after([loaded(0)], power=power).heat_by_step(0) == pytest.approx(
        FULL_W, rel=0.05, abs=0.1
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.update(version=2),
        lambda state: state.update(feeds=[]),
        lambda state: state.update(feeds=None),
        lambda state: state["feeds"][0].update(rails=["other"]),
        lambda state: state["feeds"][0].update(peak_gain_w=10**400),
        lambda state: state["feeds"][0].update(mean="text"),
        lambda state: state["feeds"][0].pop("covariance"),
        lambda state: state["feeds"][0]["mean"].pop(),
        lambda state: state["feeds"][0]["mean"].__setitem__(4, math.nan),
        lambda state: state["feeds"][0]["covariance"][1].__setitem__(1, -5.0),
    ],
)
def test_unfit_state_is_refused_and_changes_nothing(damage):
    power = after(hopping(10))
    before, state = power.dump(), after(hopping(20)).dump()
    damage(state)
    with pytest.raises(ValueError, match="unfit"):
        power.load(state)
    assert power.dump() == before
