"""The truth is a simulated board that the fit knows only from its recording."""

import numpy as np
import pytest

from fakesysfs.outcome import play
from fakesysfs.simulation import Simulation
from thermald_rl.lab.governors import take_charge
from thermald_rl.lab.whatif.answer import what_if
from thermald_rl.lab.whatif.demand import DemandSimulation, rerun
from thermald_rl.lab.whatif.fit import held_out_errors
from thermald_rl.lab.whatif.model import build_model
from thermald_rl.lab.whatif.prior import prior_board
from thermald_rl.lab.whatif.recording import read_recording
from thermald_rl.lab.whatif.response import respond

RIVAL = "step-wise-classic"


@pytest.fixture(scope="module")
def model(recorded):
    return build_model(read_recording(*recorded), steps_known=True)


class Cap:
    def __init__(self, khz):
        self.khz = khz

    def act(self, simulation):
        simulation.set_caps([self.khz])
        return 0.3


def at_share(model, busy):
    """The model with a steady load at the top clock."""
    recording = model.recording
    group = recording.groups[0]._replace(khz=np.full(len(recording.busy), 1_800_000))
    steady = recording._replace(busy=np.full_like(recording.busy, busy), groups=(group,))
    return model._replace(recording=steady)


def test_the_fit_follows_rows_that_it_did_not_see(model):
    assert model.errors.rmse_c < 0.6 and model.errors.constant_rmse_c > 5


def test_held_out_rows_do_not_reach_the_fit(model):
    recording = model.recording
    spoilt = recording._replace(temp_c=recording.temp_c + 10 * (np.arange(319) >= 293))
    errors = held_out_errors(spoilt, prior_board(spoilt, True))
    assert errors.rmse_c == pytest.approx(5, abs=0.5)  # 10 °C in a quarter of the unseen rows


def test_the_quick_solution_equals_the_simulator(model):
    stepped = rerun(DemandSimulation(model.fit, model.recording), None)
    solved = respond(model.fit.board, model.recording, model.fit.start_c)
    assert stepped.row_s == pytest.approx(model.recording.period_s)
    assert np.abs(stepped.row_c - solved.temp_c).max() < 0.5


@pytest.mark.parametrize(
    ("busy", "slack", "stretch"),
    [(1.0, True, 2.0), (0.4, True, 1.0), (0.75, True, 1.5), (0.4, False, 1.4)],
)
def test_half_the_clock_lengthens_rows_and_loses_no_work(model, busy, slack, stretch):
    recording = at_share(model, busy).recording
    simulation = DemandSimulation(model.fit, recording, slack)
    assert rerun(simulation, Cap(900_000)).row_s[1:] == pytest.approx(stretch * 0.5, rel=1e-3)
    assert simulation.cycles() == pytest.approx([busy * 1.8e9 * recording.duration_s] * 2, rel=0.01)


def test_the_loss_is_what_the_true_board_would_lose(model, scenario):
    longer = scenario._replace(workload=scenario.workload._replace(duration_s=220.0))
    simulation = Simulation(longer)
    play(simulation, take_charge(simulation, RIVAL, 62))
    jobs = simulation.plant.jobs
    true_loss = 1 - 90 / (sum(jobs.get("finish_s")) - sum(jobs.get("release_s")))
    answer = what_if(model, 62, RIVAL)
    assert true_loss > 0.1
    assert answer.speed_lost == pytest.approx(true_loss, abs=0.025)
    assert answer.speed_lost_range[0] < true_loss < answer.speed_lost_range[1]


def test_a_limit_that_is_never_reached_costs_nothing(model):
    assert what_if(model, 100, RIVAL).speed_lost_range == pytest.approx((0, 0), abs=1e-4)


def test_a_lone_load_column_is_not_taken_for_slack(recorded):
    machine, samples = recorded
    pooled = [s._replace(util={0: 0.8 * (s.util[0] + s.util[1]) / 2}) for s in samples]
    answer = what_if(build_model(read_recording(machine, pooled), True), 68, RIVAL)
    assert answer.speed_lost > 0.02 > answer.speed_lost_range[0]


def test_the_kernels_governors_choose_the_clock_and_hold_no_limit(model):
    answers = [
        what_if(at_share(model, 0.4), 50, name) for name in ("schedutil", "ondemand", "performance")
    ]
    means_c = [answer.simulated.mean_c for answer in answers]
    assert means_c[0] < means_c[1] < means_c[2] and answers[2].simulated.over_s > 100
    assert [answer.speed_lost for answer in answers] == pytest.approx([0, 0, 0], abs=1e-4)


def test_a_real_board_under_a_real_limit(data_dir):
    from tools.bench.what_if import load, predicted_s, run_time_s

    plain, limited = load("blackscholes"), load("thermal_65c_blackscholes")
    answer = what_if(build_model(plain), 65, RIVAL)
    likely_s = predicted_s(plain, answer, answer.speed_lost)
    assert likely_s == pytest.approx(run_time_s(limited), rel=0.15)
    assert run_time_s(plain) < 0.7 * run_time_s(limited)
