"""What the Q-table and the objective add to the frame-time model."""

from statistics import fmean

from tests.learner.rig import ONE_POLICY, App, Rig
from thermald_rl.control.learner.agent import Switches
from thermald_rl.control.learner.guided import GuidedLearner
from thermald_rl.settings import LearnerSettings


class TwoSizes(App):
    """One frame in seven is a fifth heavier: 2.4 deviations, which normal noise seldom reaches."""

    def _noise(self, rng):
        return 1.2 if rng.random() < 1 / 7 else 1.0


def test_the_table_corrects_a_model_that_is_wrong_about_the_noise():
    def late(q_update):
        learner = GuidedLearner(ONE_POLICY, LearnerSettings(), Switches(q_update=q_update))
        rig, app = Rig(learner), TwoSizes(0.64)
        rig.run(120, app)
        return fmean(app.late)

    assert late(True) < min(0.02, late(False) / 2)


def test_the_cycling_objective_keeps_a_light_phase_warm_and_a_heavy_one_cool():
    def caps_khz(objective):
        rig, app = Rig(objective=objective), App(0.7)
        heavy_khz = rig.run(15, app)[-1]
        app.share = 0.4
        return heavy_khz, rig.run(10, app)[-1]

    cool, even = caps_khz("temperature"), caps_khz("cycling")
    assert abs(even[0] - cool[0]) <= 100_000 and even[1] >= 1.5 * cool[1]
