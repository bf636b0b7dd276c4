"""Accelerators and the power budget in closed loop, judged by the plant."""

import numpy as np
import pytest

from fakesysfs.measures import served_score, unthrottled, worst_second_w
from fakesysfs.scenarios import make_scenario
from thermald_rl.lab import governors
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.models.late_arma import LateArma
from thermald_rl.records import EMPTY
from thermald_rl.settings import AcceleratorSettings, Settings
from tools.bench.accelerators import budgeted

ORIN = "jetson-orin-nano"


@pytest.mark.parametrize("workload", ["gpu", "cpu-gpu", "moving"])
@pytest.mark.parametrize("board", [ORIN, "random-gpu-300"])
def test_the_limit_holds_wherever_the_load_runs(board, workload):
    scenario = make_scenario(board, workload, 3, 60)
    limit_c = round(unthrottled(scenario).peak_c - 6)
    assert abs(run_controller(scenario, Settings(limit_c=limit_c)).scores.peak_c - limit_c) < 1.5


def test_a_gpu_that_wakes_on_an_idle_board_is_sampled_within_a_period():
    board, times_s = make_scenario(ORIN, "idle").board, []
    assert any(sensor.sleeps for sensor in board.sensors)
    workload = make_scenario(board, "gpu", 3, 40).workload
    late = tuple(own._replace(jobs=own.jobs.delayed(21.0)) for own in workload.applications)
    scenario = make_scenario(board, workload._replace(applications=late))
    run_controller(scenario, watch=lambda sample, _: times_s.append(sample.time_s))
    assert max(np.diff([time_s for time_s in times_s if time_s < 21])) > 3
    assert min(time_s for time_s in times_s if time_s > 21) < 22


def test_the_share_between_cpus_and_gpu_is_near_an_oracle_s():
    scenario = make_scenario(ORIN, "cpu-gpu", 3, 40)
    runs = (governors.run(scenario, name, 60).outcome for name in (governors.OURS, "limit-oracle"))
    ours, best = (served_score(outcome, unthrottled(scenario)) for outcome in runs)
    assert 0.96 * best < ours < 0.95


def test_an_accelerator_keeps_to_its_configured_range():
    scenario, levels = make_scenario(ORIN, "gpu", 3, 30), set()
    gpu = scenario.board.accelerators[0]
    floor_khz, ceiling_khz = gpu.steps_khz[2], gpu.steps_khz[-2]
    settings = Settings(
        limit_c=40, accelerators={gpu.name: AcceleratorSettings(floor_khz, ceiling_khz)}
    )
    run_controller(
        scenario, settings, watch=lambda _, d: levels.add(gpu.steps_khz[-1 - d.state[gpu.name]])
    )
    assert floor_khz == min(levels) <= max(levels) <= ceiling_khz


@pytest.mark.parametrize("reading", ["snapshot", "sliding", "held"])
@pytest.mark.parametrize("workload", ["cpu-gpu", "moving"])
def test_no_second_passes_the_budget_and_it_is_used(reading, workload):
    case = budgeted(ORIN, workload)._replace(duration_s=45)
    scenario = case.scenario()
    rails = tuple(rail._replace(reading=reading) for rail in scenario.board.rails)
    scenario = scenario._replace(board=scenario.board._replace(rails=rails))
    result = run_controller(scenario, Settings(limit_c=90, power_limit_w=case.limit_w))
    assert worst_second_w(result.outcome) < 1.05 * case.limit_w
    assert result.outcome.input_w[150:].mean() > 0.93 * case.limit_w
    assert result.controller.report().budget.problem is None


def test_the_budget_and_the_temperature_hold_together():
    scenario, bound = make_scenario(ORIN, "cpu-gpu", 3, 120), set()
    settings = Settings(limit_c=62, power_limit_w=budgeted(ORIN, "gpu").limit_w)
    result = run_controller(scenario, settings)
    bound.update(result.controller.report().limiter.binding.values())
    assert worst_second_w(result.outcome, after_s=3) < 1.05 * settings.power_limit_w
    assert result.scores.peak_c < 63.5
    assert bound and "VDD_IN" not in bound


def test_a_budget_that_the_floors_pass_is_reported():
    result = run_controller(make_scenario(ORIN, "cpu-gpu", 3, 15), Settings(power_limit_w=1))
    assert result.controller.report().budget.problem == "floors"


@pytest.mark.parametrize("lost_s", [0, 20])
def test_with_the_rail_lost_it_stays_under_the_budget_and_says_so(lost_s):
    def lose(sample):
        return sample._replace(power_w=EMPTY) if sample.time_s > lost_s else sample

    case = budgeted(ORIN, "moving")._replace(duration_s=40)
    result = run_controller(case.scenario(), Settings(power_limit_w=case.limit_w), edit=lose)
    assert worst_second_w(result.outcome) < 1.05 * case.limit_w
    assert result.controller.report().budget.problem == "lost"


@pytest.mark.parametrize("window", [1, 5, 10])
def test_the_estimate_shows_what_a_late_mean_has_yet_to(window):
    rng = np.random.default_rng(0)
    inputs = np.repeat(rng.random((60, 2)), 7, axis=0)
    true = 5 + inputs @ (9.0, 24.0)
    read = np.convolve(true, np.ones(window) / window)[: len(true)] + rng.normal(0, 0.2, len(true))
    model = LateArma(np.array([20.0, 20.0]), np.array([14.0, 14.0]))
    estimates = [model.update(x, y, 0.1) for x, y in zip(inputs, read.tolist(), strict=True)]
    assert model.gains == pytest.approx([9, 24], rel=0.03)
    assert np.abs(estimates - true)[200:].max() < 0.5
