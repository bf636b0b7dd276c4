"""Phases that return, also after a restart."""

import copy
import json
from pathlib import Path

import pytest

from tests.learner.rig import WITH_GPU, App, Rig
from thermald_rl.control.learner.memory import MAX_APPLICATIONS, MAX_PHASES

RELEASED = Path(__file__).parents[1] / "fixtures/839512d/learner.json"


def restarted(rig):
    second = Rig(seed=1)
    second.learner.load(json.loads(json.dumps(rig.learner.dump(), allow_nan=False)))
    return second


def test_a_returning_phase_is_recalled_and_settles_within_30_frames():
    rig, app = Rig(), App(0.4, memory=0.3)
    own_khz = rig.run(10, app)[-1]
    app.share = 0.75
    rig.run(10, app)
    assert rig.learner.report()[3:5] == (2, 0)  # known, and recalled
    app.share = 0.4
    assert abs(rig.run(1, app)[-1] - own_khz) <= 100_000
    rig.run(5, app)
    assert rig.learner.report()[3:5] == (2, 1)


def test_after_a_restart_the_phase_is_recalled_and_its_key_frames_are_expected():
    def late_frames(rig):
        app = App(0.4, key_every=30)
        rig.run(10, app)
        return sum(app.late)

    first = Rig()
    assert late_frames(first) >= 2
    second = restarted(first)
    assert late_frames(second) <= 1
    assert second.learner.report()[3:5] == (1, 1)


def test_another_application_does_not_take_up_the_phase():
    first = Rig()
    first.run(5, App(0.4))
    second = restarted(first)
    second.run(5, App(0.4, name="other"))
    assert second.learner.report()[3:5] == (2, 0)


def test_memory_is_bounded_and_drops_the_oldest():
    rig, app = Rig(), App(0.9, jitter=0.005)
    for _ in range(MAX_PHASES + 4):
        rig.run(3, app)
        app.share /= 1.2
    assert rig.learner.report().phases_known == MAX_PHASES
    names = [str(number) for number in range(MAX_APPLICATIONS + 3)]
    for name in names:
        rig.run(3, App(0.4, name=name))
        rig.run(2)
    assert [entry["name"] for entry in rig.learner.dump()["applications"]] == names[3:]


@pytest.mark.parametrize("machine", [None, WITH_GPU])
def test_what_839512d_learned_is_taken_up(machine):
    """It saw two phases of a player, a video with a key frame in 30, and a noisy camera."""
    rig = Rig(machine=machine) if machine else Rig()
    rig.learner.load(json.loads(RELEASED.read_text()))
    assert rig.learner.report().phases_known == 4
    camera = rig.learner.dump()["applications"][2]
    assert [state for state, _, value, _ in camera["table"] if value < 0] == [-16]
    player, video = App(0.75, memory=0.5), App(0.4, key_every=30, name="video")
    rig.run(5, player)
    assert rig.learner.report()[3:5] == (4, 1)
    rig.run(2)
    rig.run(10, video)
    assert rig.learner.report()[3:5] == (4, 2) and sum(video.late) <= 1


def test_phases_outlive_an_accelerator():
    first, second = Rig(machine=WITH_GPU), Rig()
    first.run(5, App(0.4))
    second.learner.load(first.learner.dump())
    second.run(5, App(0.4))
    assert second.learner.report()[3:5] == (1, 1)


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))
    else:
        yield path


@pytest.mark.parametrize("wrong", [None, "x", -1, 0, 1e9, float("nan")])
def test_a_damaged_state_is_refused_whole_or_does_no_harm(wrong):
    first = Rig()
    first.run(2.5, App(0.4, key_every=10))
    good = first.learner.dump()
    for *parents, key in leaves(good):
        state = place = copy.deepcopy(good)
        for parent in parents:
            place = place[parent]
        place[key] = wrong
        second, app = Rig(seed=1), App(0.4)
        second.learner.load(good)
        try:
            second.learner.load(state)
        except ValueError:
            assert second.learner.dump() == good
        else:
            second.run(2, app)
            assert sum(app.late) <= 5, (parents, key)
