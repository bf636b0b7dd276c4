"""Phases that return, also after a restart."""

import copy
import json

import pytest

from tests.learner.rig import App, Rig
from thermald_rl.control.learner.memory import MAX_APPLICATIONS, MAX_PHASES


def restarted(rig):
    heir = Rig(seed=1)
    heir.learner.load(json.loads(json.dumps(rig.learner.dump(), allow_nan=False)))
    return heir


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
    heir = restarted(first)
    assert late_frames(heir) <= 1
    assert heir.learner.report()[3:5] == (1, 1)


def test_another_application_does_not_take_up_the_phase():
    first = Rig()
    first.run(5, App(0.4))
    heir = restarted(first)
    heir.run(5, App(0.4, name="other"))
    assert heir.learner.report()[3:5] == (2, 0)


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


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))
    else:
        yield path


@pytest.mark.parametrize("wrong", [None, "x", -1, 0, 1e9, float("nan")])
def test_a_damaged_state_is_refused_whole_or_does_no_harm(wrong):
    first = Rig()
    first.run(4, App(0.4, key_every=15))
    good = first.learner.dump()
    for *parents, key in leaves(good):
        state = place = copy.deepcopy(good)
        for parent in parents:
            place = place[parent]
        place[key] = wrong
        heir, app = restarted(first), App(0.4)
        try:
            heir.learner.load(state)
        except ValueError:
            assert heir.learner.dump() == good
        else:
            heir.run(3, app)
            assert sum(app.late) <= 5, (parents, key)
