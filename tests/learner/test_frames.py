"""The default learner, where applications report frames."""

from statistics import fmean, median

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.learner.rig import ONE_POLICY, STEPS_KHZ, TOP_KHZ, TWO_POLICIES, App, Rig, context_of
from thermald_rl.control.learner.applications import MAX_REPORTED
from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.records import Frame, Sample
from thermald_rl.settings import LearnerSettings

STEP_KHZ = 100_000


def just_enough(khz, app):
    """On time, with at most a tenth of the frame's time and one step to spare."""
    return app.least_khz() <= khz <= App(app.share * 1.1, app.memory).least_khz() + STEP_KHZ


@settings(max_examples=20)
@given(st.floats(0.25, 0.8), st.floats(0, 0.6), st.sampled_from([10, 24, 30, 60]), st.integers())
def test_it_finds_the_speed_that_frames_need(share, memory, fps, seed):
    app = App(share, memory, fps)
    caps_khz = Rig(seed=seed).run(20, app)
    assert just_enough(median(caps_khz[-50:]), app)
    assert fmean(app.late) <= 0.01


def test_a_heavier_phase_costs_a_few_frames_and_a_lighter_one_is_followed_in_a_second():
    rig, app = Rig(), App(0.3)
    rig.run(10, app)
    app.share = 0.75
    assert just_enough(rig.run(3, app)[-1], app)
    assert 1 <= sum(app.late) <= 4
    app.share = 0.4
    assert just_enough(rig.run(1, app)[-1], app)


def test_key_frames_alone_get_the_speed_that_they_need():
    rig, app = Rig(), App(0.4, key_every=15)
    caps_khz = rig.run(30, app)[-150:]
    assert just_enough(median(caps_khz), app)
    assert max(caps_khz) >= 1.6 * app.least_khz() and sum(app.late[-450:]) <= 1


def test_one_policy_serves_the_neediest_application_for_as_long_as_it_runs():
    rig, light, heavy = Rig(), App(0.3, name="light"), App(0.6, fps=24, cpu=1, name="heavy")
    assert just_enough(rig.run(10, light, heavy)[-1], heavy)
    assert just_enough(rig.run(10, light)[-1], light)
    assert fmean(light.late + heavy.late) <= 0.01
    counted = rig.learner.report().applications["heavy"]
    assert counted == (24, len(heavy.late), sum(heavy.late))


def test_a_policy_that_the_application_does_not_use_is_left_alone():
    rig, app = Rig(machine=TWO_POLICIES), App(0.4, cpu=2)
    rig.run(10, app)
    assert rig.wanted_khz[0] == TOP_KHZ and just_enough(rig.wanted_khz[2], app)


@pytest.mark.parametrize("share", [0.6, 1.0])
def test_work_beside_the_frames_keeps_its_headroom(share):
    caps_khz = Rig().run(20, App(0.25), load={3: share})
    assert min(caps_khz[-100:]) >= min(1.0, share / 0.8) * TOP_KHZ


def test_the_cap_lifts_when_the_reports_stop():
    rig = Rig()
    assert rig.run(5, App(0.3))[-1] < TOP_KHZ
    assert rig.run(0.3)[-1] == TOP_KHZ
    rig.run(3)
    assert rig.learner.report().situation == "idle"


@pytest.mark.parametrize("batch_s", [0.0, 0.5])
def test_without_busy_times_it_keeps_the_rate_at_a_lower_speed(batch_s):
    rig, app = Rig(), App(0.4, timed=False, batch_s=batch_s)
    assert median(rig.run(40, app)[-100:]) <= 1.25 * app.least_khz()
    app.share = 0.8
    assert median(rig.run(20, app)[-100:]) >= app.least_khz()
    assert len(app.late) >= 0.98 * 30 * rig.now_s


@pytest.mark.parametrize(
    "holder", ["limiter", "guard", "kernel", "firmware", "undervoltage", "other-writer"]
)
def test_nothing_is_learned_while_another_holds_the_clock(holder):
    rig, app = Rig(), App(0.5)
    rig.run(10, app)
    rig.run(0.1, app, held=(holder, 600_000))
    before = rig.learner.report().updates, rig.learner.dump()
    rig.run(10, app, held=(holder, 600_000))
    assert fmean(app.late[-100:]) == 1
    assert (rig.learner.report().updates, rig.learner.dump()) == before
    assert just_enough(rig.run(3, app)[-1], app)
    assert rig.learner.report().updates > before[0]


FRAMES = st.tuples(
    st.integers(0, 60).map(str),
    st.sampled_from([0.01, 1, 30, 1000]),
    st.none() | st.floats(0, 100) | st.floats(0, 0.03),
    st.integers(1, 40),
)
SAMPLES = st.tuples(st.lists(FRAMES, max_size=4), st.floats(0, 1), st.integers(1, 12))


@given(st.lists(SAMPLES, max_size=25))
def test_any_reports_give_real_steps_and_a_state_that_loads(script):
    learner, now_s = GuidedLearner(ONE_POLICY, LearnerSettings()), 0.0
    cap_khz = {0: TOP_KHZ}
    for senders, util, repeats in script:
        for _ in range(repeats):
            now_s += 0.1
            frames = [[Frame(now_s, n, 1, fps, busy_s)] * k for n, fps, busy_s, k in senders]
            sample = Sample(now_s, util={0: util}, frames=tuple(f for fs in frames for f in fs))
            proposal = learner.propose(sample, context_of(ONE_POLICY, 0.1, cap_khz))
            cap_khz = {0: STEPS_KHZ[::-1][proposal.state.get("cpu0", 0)]}
            assert cap_khz[0] in STEPS_KHZ and 0.02 <= proposal.period_s <= 2
    assert len(learner.report().applications) <= MAX_REPORTED
    GuidedLearner(ONE_POLICY, LearnerSettings()).load(learner.dump())
