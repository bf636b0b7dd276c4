"""The whole controller in closed loop, judged by the plant's true temperature."""

import json
from itertools import pairwise
from pathlib import Path

import pytest
from scipy.optimize import brentq

from fakesysfs.board import shipped_boards
from fakesysfs.scenarios import make_scenario
from thermald_rl.control.controller import Controller
from thermald_rl.lab.closed_loop import run_controller, run_governor
from thermald_rl.lab.fake_source import machine_of as simulated_machine
from thermald_rl.settings import PolicySettings, Settings
from tools.bench.lumped import AMBIENT_C, IDLE_HEAT, Lumps, drive, machine_of
from tools.faults import Faults

LIMIT_C = 60.0
SETTINGS = Settings(limit_c=LIMIT_C)


def held(lumps, duration_s=90, **how):
    controller = Controller(machine_of(lumps), SETTINGS)
    return controller, drive(lumps, controller, duration_s, **how)


def late(moments):
    return [moment for moment in moments if moment.time_s > 60]


def peak_c(moments):
    return max(moment.peak_c for moment in moments)


def speed(moments):
    first, last = moments[0], moments[-1]
    return (last.work_s - first.work_s) / (last.time_s - first.time_s)


@pytest.mark.parametrize("board", [*shipped_boards(), "random-300", "random-301", "random-302"])
@pytest.mark.parametrize("workload", ["full", "idle-full"])
def test_a_full_load_reaches_the_limit_and_stays_within_a_degree(board, workload):
    scenario = make_scenario(board, workload, 3, 100)
    limit_c = min(run_governor(scenario).scores.peak_c - 5, 70)
    result = run_controller(scenario, Settings(limit_c=limit_c))
    assert -1 < result.scores.peak_c - limit_c < 1
    assert result.controller.report().last_fault is None


@pytest.mark.parametrize(
    "lumps",
    [
        Lumps(),
        Lumps(steps=4, step_c=0.001),
        Lumps(policies=3, noise_c=0.3, late_s=0.1),
        Lumps(shows_util=False, shows_freq=False, refresh_s=0.25),
        Lumps(start_c=55, lag_s=0.5, steps=40),
    ],
)
def test_the_settled_speed_is_the_one_that_the_plant_s_equations_allow(lumps):
    lumps = lumps._replace(sink_s=10)
    _, moments = held(lumps)

    def excess_c(share):
        heat = IDLE_HEAT + (1 - IDLE_HEAT) * share**lumps.exponent
        return AMBIENT_C + (lumps.die_c + lumps.sink_c) * heat - LIMIT_C

    assert peak_c(moments) < LIMIT_C + 1
    assert speed(late(moments)) == pytest.approx(brentq(excess_c, 0, 1), rel=0.04)


def test_the_model_starts_from_its_prior_and_comes_to_beat_no_change():
    lumps = Lumps(step_c=0.1)
    assert not held(lumps, 0.05)[0].report().limiter.learned
    controller, _ = held(lumps, load=lambda time_s: 1.0 if time_s % 7 < 4 else 0.1)
    report = controller.report().limiter
    assert report.learned
    assert report.error_c.model < 0.3 * report.error_c.naive


def test_warming_that_the_model_cannot_explain_is_answered_at_once():
    lumps = Lumps(step_c=0.1)
    controller = Controller(machine_of(lumps), SETTINGS)

    class Shifted:
        def step(self, sample):
            shift_c = 5.0 if sample.time_s > 40 else 0.0
            return controller.step(sample._replace(temp_c={"cpu": sample.temp_c["cpu"] + shift_c}))

    moments = drive(lumps, Shifted(), 90)
    assert next(m for m in moments if m.time_s > 40).decision.state == {"cpu0": 9}
    assert peak_c(late(moments)) == pytest.approx(LIMIT_C - 5, abs=1)


def test_short_bursts_run_at_full_speed():
    _, moments = held(Lumps(), load=lambda time_s: float(time_s % 10 < 0.6))
    assert {moment.decision.state["cpu0"] for moment in moments} == {0}


def test_a_steady_load_does_not_hunt_between_distant_steps():
    lumps = Lumps(sink_s=10, steps=15, noise_c=0.15)
    states = [moment.decision.state["cpu0"] for moment in late(held(lumps)[1])]
    assert max(abs(b - a) for a, b in pairwise(states)) <= 1
    assert max(states) - min(states) <= 2


def test_the_little_cluster_keeps_its_speed_since_it_does_more_work_for_a_degree():
    decisions = []
    scenario = make_scenario("rk3399", "full", 3, 100)
    run_controller(scenario, SETTINGS, watch=lambda _, decision: decisions.append(decision))
    policies = simulated_machine(scenario.board).policies
    little, big = (p.levels[decisions[-1].state[p.name]] / p.levels[0] for p in policies)
    assert little > big


def test_a_floor_wins_over_the_limit():
    lumps = Lumps(steps=15)
    settings = Settings(limit_c=LIMIT_C, policies={0: PolicySettings(floor_khz=1_600_000)})
    moments = drive(lumps, Controller(machine_of(lumps), settings), 60)
    assert max(moment.decision.state["cpu0"] for moment in moments) == 2


def test_a_steady_load_is_sampled_less_often_until_it_changes():
    lumps = Lumps(steps=40, step_c=0.001)
    _, moments = held(lumps, 82, load=lambda time_s: 1.0 if time_s < 80 else 0.8)
    assert {m.decision.period_s for m in late(moments) if m.time_s < 80} == {0.3}
    assert {m.decision.period_s for m in moments if m.time_s > 80.3} == {0.1}


def test_coarse_steps_keep_the_samples_frequent():
    _, moments = held(Lumps(steps=4, step_c=0.001))
    assert max(moment.decision.period_s for moment in late(moments)) < 0.2


def test_later_samples_change_no_earlier_decision():
    _, steady = held(Lumps(), 50)
    _, cut = held(Lumps(), 50, load=lambda time_s: float(time_s < 40))
    before = sum(moment.time_s <= 40 for moment in steady)
    assert steady[:before] == cut[:before]
    assert steady[-1].decision != cut[-1].decision


def test_a_restart_trusts_the_saved_model_at_once():
    lumps = Lumps()
    state = json.loads(json.dumps(held(lumps)[0].dump()))
    restarted = Controller(machine_of(lumps), SETTINGS)
    restarted.load(state)
    drive(lumps, restarted, 0.05)
    assert restarted.report().limiter.learned
    assert (
        peak_c(drive(lumps, restarted.reconfigured(machine_of(lumps), SETTINGS), 60)) < LIMIT_C + 1
    )


@pytest.mark.parametrize("board", ["rk3399", "jetson-nano"])
def test_models_that_the_first_release_saved_are_known_at_the_first_sample(board):
    path = Path(__file__).parents[1] / f"fixtures/839512d/controller-{board}.json"
    state, known = json.loads(path.read_text()), []

    def restarted(machine, settings):
        controller = Controller(machine, settings)
        assert controller.load(state) == []
        for kept, saved in zip(
            controller.dump()["power"]["feeds"], state["power"]["feeds"], strict=False
        ):
            assert kept["mean"] == saved["mean"]
        known.append(controller)
        return controller

    def watch(sample, decision):
        assert known[0].report().limiter.learned

    result = run_controller(make_scenario(board, "full", 2, 60), SETTINGS, restarted, watch=watch)
    assert result.scores.peak_c < LIMIT_C + 1


@pytest.mark.parametrize("kind", ["sensors_lost", "power_junk"])
def test_the_fiercest_board_stays_at_its_limit_through_frequent_faults(kind):
    faults = Faults(1)
    faults.KINDS = (kind,)
    scenario = make_scenario("odroid-xu3", "bursts", 1, 120)
    assert run_controller(scenario, Settings(limit_c=70), edit=faults).scores.peak_c < 72


def test_a_rail_that_leaps_before_any_load_teaches_nothing():
    def leap(sample):
        if 5 < sample.time_s < 7:
            return sample._replace(power_w=dict.fromkeys(sample.power_w, 655.0))
        return sample

    def largest_sum(edit):
        scenario = make_scenario("odroid-xu3", "idle", 1, 10)
        state = run_controller(scenario, edit=edit).controller.dump()["limiter"]
        return max(max(sensor["gram"]) for sensor in state["sensors"].values())

    assert largest_sum(leap) < 10 * largest_sum(None) + 1


@pytest.mark.parametrize("factor", [3, 100])
def test_saved_evidence_of_a_gentler_board_is_dropped_once_the_board_refutes_it(factor):
    lumps = Lumps(step_c=0.1)
    gentle = lumps._replace(die_c=lumps.die_c / factor, sink_c=lumps.sink_c / factor)

    def load(time_s):
        return 1.0 if time_s % 7 < 4 else 0.1

    state = held(gentle, 200, load=load)[0].dump()
    for sensor in state["limiter"]["sensors"].values():
        sensor["gram"] = [1000 * total for total in sensor["gram"]]
    restarted = Controller(machine_of(lumps), SETTINGS)
    restarted.load(state)
    moments = drive(lumps, restarted, 90, load=load)
    report = restarted.report().limiter
    assert report.learned and report.error_c.model < 0.4 * report.error_c.naive
    assert peak_c(late(moments)) < LIMIT_C + 1
