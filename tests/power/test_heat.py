"""What `Power` tells the limiter, and what it keeps across a restart."""

import json
import math
import random

import pytest

from fakesysfs.catalog import load_board
from tests.support.power import METERED, POLICY, STEPS_KHZ, TOP_KHZ, UNMETERED, loaded, true_w
from thermald_rl.control.power import Power
from thermald_rl.control.sensor_checks import SensorChecks
from thermald_rl.records import EMPTY, Machine, Rail, Sample, accelerator, cpu_policy
from thermald_rl.settings import Settings
from tools.bench.heat import heat_by_state, in_states, simulated_errors

FULL_W = [true_w(khz, 1.0) for khz in STEPS_KHZ]
CLUSTERS = (cpu_policy((0,), STEPS_KHZ, 400), cpu_policy((1,), STEPS_KHZ))


def after(samples, machine=METERED, power=None):
    power = power or Power(machine, Settings())
    checks = SensorChecks(machine)
    for sample in samples:
        state = {d.name: d.state_for(sample.level.get(d.name, TOP_KHZ)) for d in machine.devices}
        power.update(checks.update(sample, 0.1), in_states(state))
    return power


def by_step(demand):
    """The first device's heat, from its slowest step."""
    return heat_by_state(demand)[::-1]


def hopping(moves=80):
    rng = random.Random(0)
    caps_khz = [khz for khz in rng.choices(STEPS_KHZ, k=moves) for _ in range(6)]
    return [loaded(index, khz) for index, khz in enumerate([*caps_khz, *[TOP_KHZ] * 3])]


def test_the_draw_at_each_cap_is_learned_from_changes_of_speed():
    assert by_step(after([loaded(0)]).present()) != pytest.approx(FULL_W, rel=0.05, abs=0.1)
    assert by_step(after(hopping()).present()) == pytest.approx(FULL_W, rel=0.05, abs=0.1)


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
    heats = by_step(power.present())
    assert power.heat() == [pytest.approx(1)]
    assert heats == sorted(heats)
    assert all(h < khz / TOP_KHZ for h, khz in zip(heats[:-1], STEPS_KHZ, strict=False))


def test_a_partial_load_keeps_its_work_until_a_cap_saturates_it():
    half = after([loaded(0, util=0.5)], UNMETERED)
    heats, full = by_step(half.present()), by_step(half.full())
    for khz, heat, full_heat in zip(STEPS_KHZ, heats, full, strict=True):
        assert heat == pytest.approx(full_heat * min(1, 0.5 * TOP_KHZ / khz))


def test_cycles_show_a_clock_that_firmware_has_slowed():
    slowed = loaded(0)._replace(cycles={0: 1e8, 1: 1e8})  # 1 GHz, while cpufreq says 2
    expected = after([loaded(0, 1_000_000)], UNMETERED).heat()
    assert after([slowed], UNMETERED).heat() == pytest.approx(expected)


def test_an_offline_policy_draws_nothing():
    assert after([loaded(0)._replace(offline={"cpu0"})], UNMETERED).heat() == [0]


def test_rails_are_shared_out_among_their_policies():
    sample = Sample(0.0, level={"cpu0": TOP_KHZ, "cpu1": TOP_KHZ}, util={0: 1.0, 1: 1.0})
    own = Machine(
        CLUSTERS, rails=(Rail("little", True, ("cpu0",)), Rail("big", True, ("cpu1",)), Rail("gpu"))
    )
    readings = {"little": 0.7, "big": 3.0, "gpu": 9.0}
    assert after([sample._replace(power_w=readings)], own).heat() == pytest.approx([0.7, 3])
    shared = Machine(CLUSTERS, rails=(Rail("cpu", True),))
    heat = after([sample._replace(power_w={"cpu": 4.0})], shared).heat()
    assert sum(heat) == pytest.approx(4)
    assert heat[1] > 2 * heat[0]


@pytest.mark.parametrize("wild_w", [40.0, 65_535.0])
@pytest.mark.parametrize("row", range(100, 106))
def test_one_wild_reading_leaves_no_lasting_fear(wild_w, row):
    samples = hopping(40)
    samples[row] = samples[row]._replace(power_w={"cpu": wild_w})
    assert by_step(after(samples).full())[-1] == pytest.approx(FULL_W[-1], rel=0.25)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("spread_w", [0.02, 1.7])
def test_it_recovers_from_readings_that_had_nothing_to_do_with_the_load(spread_w, seed):
    rng, samples = random.Random(seed), hopping(120)
    for row in range(200):
        samples[row] = samples[row]._replace(power_w={"cpu": 2 + spread_w * rng.uniform(-1, 1)})
    assert by_step(after(samples).present()) == pytest.approx(FULL_W, abs=0.3)


def test_a_full_load_is_not_underrated_after_a_long_idle():
    power = after([*hopping(), *(loaded(i, STEPS_KHZ[0], 0.01 * (i % 3)) for i in range(2000))])
    assert 0.9 * FULL_W[-1] < by_step(power.full())[-1] < 1.5 * FULL_W[-1]


def test_an_accelerator_on_a_shared_rail_is_not_charged_to_the_cpus():
    gpu = accelerator("gpu", "gpu", STEPS_KHZ)
    machine = Machine((POLICY, gpu), rails=(Rail("both", True, ("cpu0", "gpu")),))
    idle, busy = (
        after([loaded(0)._replace(power_w={"both": watts}, load={"gpu": load})], machine).heat()
        for watts, load in ((4.0, 0.0), (12.0, 1.0))
    )
    assert idle[0] == busy[0] and idle[1] == 0 < busy[1]


def test_what_was_learned_survives_a_restart():
    power = Power(METERED, Settings())
    power.load(json.loads(json.dumps(after(hopping()).dump(), allow_nan=False)))
    assert by_step(after([loaded(0)], power=power).present()) == pytest.approx(
        FULL_W, rel=0.05, abs=0.1
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.update(version=2),
        lambda state: state.update(feeds=None),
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
