"""Loads that report no frames. Both learners treat them alike."""

import random

import pytest

from tests.learner.rig import ONE_POLICY, TOP_KHZ, TWO_POLICIES, Rig
from thermald_rl.control import learner
from thermald_rl.settings import LearnerSettings, Settings


@pytest.fixture(params=["guided", "published"])
def rig_for(request):
    def build(machine=ONE_POLICY, **given):
        settings = Settings(learner=LearnerSettings(request.param, **given))
        return Rig(learner.build(machine, settings), machine)

    return build


def test_an_idle_board_is_not_capped_and_is_seldom_sampled(rig_for):
    assert rig_for().run(20, load={0: 0.03})[:-1] == [TOP_KHZ] * 10


def test_bursts_are_not_capped(rig_for):
    rig, rng = rig_for(), random.Random(0)
    for _ in range(30):
        caps_khz = rig.run(rng.uniform(0.3, 2), load={0: rng.uniform(0.5, 1)})
        assert set(caps_khz + rig.run(rng.uniform(1, 4), load={0: 0.05})) == {TOP_KHZ}


def test_the_trickle_between_bursts_is_not_capped(rig_for):
    rig = rig_for()
    rig.run(2, load={0: 0.2})
    for _ in range(5):
        assert set(rig.run(1.5, load={0: 0.8}) + rig.run(15, load={0: 0.2})) == {TOP_KHZ}
    assert rig.run(20, load={0: 0.2})[-1] < TOP_KHZ


def test_a_steady_load_keeps_a_fifth_to_spare_and_is_freed_when_it_saturates(rig_for):
    rig = rig_for()
    assert rig.run(20, load={0: 0.1, 1: 0.42})[-1] == 1_100_000  # 840 MHz / 0.8
    assert rig.learner.report().situation == "steady"
    assert rig.run(0.2, load={1: 1.0})[-1] == TOP_KHZ


def test_a_saturated_board_is_slowed_only_as_far_as_is_tolerated(rig_for):
    assert set(rig_for().run(60, load={0: 1.0})) == {TOP_KHZ}
    caps_khz = rig_for(tolerated_slowdown=0.22).run(60, load={0: 1.0})
    assert caps_khz[0] == TOP_KHZ and min(caps_khz) == caps_khz[-1] == 1_600_000


def test_each_policy_is_judged_alone(rig_for):
    rig = rig_for(TWO_POLICIES)
    rig.run(20, load={0: 1.0, 2: 0.3})
    assert rig.wanted_khz == {0: TOP_KHZ, 2: 800_000}


def test_a_cap_does_not_outlive_the_readings_that_it_rests_on(rig_for):
    rig = rig_for()
    assert rig.run(20, load={0: 0.4})[-1] < TOP_KHZ
    assert rig.run(6, util={})[-1] == TOP_KHZ


@pytest.mark.parametrize(
    ("load", "announced", "capped"), [(0.3, True, True), (0.3, False, False), (0.2, True, False)]
)
def test_an_announced_change_to_a_known_load_is_capped_without_the_wait(
    rig_for, load, announced, capped
):
    rig = rig_for()
    rig.run(20, load={0: 0.3})
    rig.run(3, load={0: 1.0})
    rig.run(1, load={0: load})
    assert (rig.run(1, load={0: load}, change=announced)[-1] < TOP_KHZ) == capped


def test_load_is_noticed_after_a_long_rest_or_a_long_saturation(rig_for):
    for before in (0.0, 1.0):
        rig = rig_for()
        rig.run(60, load={0: before})
        assert rig.run(45, load={0: 0.4})[-1] == 1_000_000


def test_a_trickle_at_the_governors_lowest_clock_is_not_capped(rig_for):
    caps_khz = rig_for().run(40, util={0: 0.25}, level={"cpu0": 400_000})
    assert set(caps_khz) == {TOP_KHZ}
