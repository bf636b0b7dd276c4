"""The whole controller, over seeded random boards, loads and faults."""

import random

import pytest

from fakesysfs.scenarios import make_scenario
from fakesysfs.workloads import WORKLOADS
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.lab.fake_source import machine_of
from thermald_rl.settings import LearnerSettings, PowerSettings, Settings
from tools.faults import Faults, check_decision, check_models


@pytest.mark.parametrize("seed", range(24))
def test_caps_stay_in_range_and_models_stay_finite_under_faults(seed):
    rng = random.Random(seed)
    scenario = make_scenario(f"random-{seed}", WORKLOADS[seed % len(WORKLOADS)], seed, 60)
    applications = scenario.workload.applications
    settings = Settings(
        limit_c=rng.uniform(65, 80),
        learner=LearnerSettings(rng.choice(["guided", "guided", "published"])),
        power=PowerSettings(estimator=rng.choice(["rls", "kalman", "ma0"])),
        place=tuple(a.name for a in applications if rng.random() < 0.5),
    )
    machine, movable = machine_of(scenario.board), {}

    def watch(sample, decision):
        check_decision(machine, sample, decision)
        movable.update((t.tid, t.allowed) for t in sample.threads or () if t.movable)
        for tid, cpus in decision.affinity.items():
            assert tid in movable
            assert cpus is None or (cpus and cpus <= movable[tid])

    result = run_controller(
        scenario, settings, counters=seed % 3 > 0, edit=Faults(seed), watch=watch
    )
    check_models(result.controller)


@pytest.mark.parametrize("board", ["pi4", "rk3588", "random-3", "random-4"])
def test_the_limit_holds_under_faults(board):
    scenario = make_scenario(board, "full", 1, 150)
    faults = Faults(7, pause_s=1)
    result = run_controller(scenario, Settings(limit_c=65), edit=faults)
    assert len(faults.seen) > 10
    assert 62 < result.scores.peak_c < 68


@pytest.mark.parametrize("reading_c", [None, -256.0, 0.0, 50.0, 125.0, 254.0])
def test_one_bad_sensor_costs_no_speed(reading_c):
    scenario = make_scenario("odroid-xu3", "full", 0, 60)
    bad = scenario.board.sensors[0].name

    def edit(sample):
        temp_c = {**sample.temp_c, bad: reading_c}
        return sample._replace(temp_c={n: c for n, c in temp_c.items() if c is not None})

    def from_20_s(sample):
        return edit(sample) if sample.time_s > 20 else sample

    sound, faulty = (run_controller(scenario, edit=each).scores for each in (None, from_20_s))
    assert faulty.work_s > 0.99 * sound.work_s
    assert faulty.peak_c < 78  # the other cores' sensors stand in for it


def test_a_run_repeats_exactly():
    def decisions():
        seen = []
        scenario = make_scenario("rk3399", "mixed", 3, 30)
        run_controller(scenario, Settings(limit_c=55), watch=lambda _, d: seen.append(d))
        return seen

    assert decisions() == decisions()
