"""Fans in closed loop, judged by the plant and by a search for the lowest constant duty."""

import json

import pytest

from fakesysfs.measures import audible_per_minute, unthrottled
from fakesysfs.rivals.fans import lowest_constant_pwm
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Event
from thermald_rl.control.controller import Controller
from thermald_rl.lab.closed_loop import run_controller
from thermald_rl.records import EMPTY, Machine, Sample, Sensor, accelerator, cpu_policy
from thermald_rl.settings import FanSettings, Settings

LIMIT_C = 67
SETTINGS = Settings(limit_c=LIMIT_C)
FULL = make_scenario("pi5", "full", 1, 200)


def test_air_is_spent_before_speed_and_no_more_than_is_needed():
    result = run_controller(FULL, SETTINGS)
    assert result.scores.peak_c < LIMIT_C + 1
    assert result.scores.work_s > 0.98 * unthrottled(FULL).work_s[-1]
    assert result.outcome.pwm.mean() < lowest_constant_pwm(FULL, LIMIT_C) + 30
    assert audible_per_minute(result.outcome, after_s=80) <= 1
    assert result.controller.report().fans["pwmfan"].stalled is False


def test_far_under_the_limit_the_fan_is_left_to_the_kernel():
    states = set()
    run_controller(FULL, Settings(limit_c=80), watch=lambda _, d: states.add(d.state["pwmfan"]))
    assert states == {0}


def test_the_fan_is_let_go_when_the_load_ends():
    scenario = FULL._replace(workload=make_scenario("pi5", "full", 1, 120).workload)
    scenario = scenario._replace(workload=scenario.workload._replace(duration_s=240))
    states = {}
    run_controller(scenario, SETTINGS, watch=lambda s, d: states.update({int(s.time_s): d.state}))
    assert states[119]["pwmfan"] > 0
    assert states[max(states)]["pwmfan"] == 0


def test_past_the_noise_ceiling_speed_is_given_up():
    settings, asked = Settings(limit_c=63, fans={"pwmfan": FanSettings(max_percent=55)}), set()
    result = run_controller(FULL, settings, watch=lambda _, d: asked.add(5 * d.state["pwmfan"]))
    assert max(asked) == 140
    assert result.scores.peak_c < 64
    assert result.scores.work_s < 0.98 * unthrottled(FULL).work_s[-1]


@pytest.mark.parametrize("tachometer", [True, False])
def test_the_limit_holds_with_a_dead_fan(tachometer):
    scenario = FULL._replace(events=(Event(80, fan_stopped=True),))
    edit = None if tachometer else lambda sample: sample._replace(rpm=EMPTY)
    result = run_controller(scenario, Settings(limit_c=76), edit=edit)
    assert 75 < result.scores.peak_c < 77
    assert result.controller.report().fans["pwmfan"].stalled is tachometer


def test_a_fan_under_its_stall_threshold_is_not_called_dead():
    def stalls(sample):
        return sample._replace(rpm={"pwmfan": 0}) if sample.level["pwmfan"] < 140 else sample

    assert (
        not run_controller(FULL, Settings(limit_c=80), edit=stalls)
        .controller.report()
        .fans["pwmfan"]
        .stalled
    )


def test_the_zone_of_a_gpu_that_fell_asleep_hot_tells_of_no_coming_limit():
    gpu = accelerator("gpu", "gpu", (200_000, 800_000))
    sensors = (Sensor("cpu"), Sensor("gpu", device="gpu"))
    machine = Machine((cpu_policy((0,), (400_000, 1_600_000)), gpu), sensors)
    controller = Controller(machine, Settings(limit_c=70))
    for step in range(600):
        awake = Sample(step / 10, {"cpu": 50.0, "gpu": 69.8}, util={0: 0.5}, load={"gpu": 1.0})
        asleep = awake._replace(temp_c={"cpu": 50.0}, asleep=frozenset({"gpu"}))
        controller.step(awake if step < 300 else asleep)
    assert controller.report().time_to_limit_s is None


@pytest.mark.parametrize("board", ["jetson-nano", "random-301"])
def test_after_a_restart_the_time_to_the_limit_is_within_a_quarter(board):
    settings, scenario = Settings(limit_c=70), make_scenario(board, "idle-full", 1, 300)
    first = run_controller(scenario, settings).controller
    restarted, told = Controller(first.machine, settings), {}
    assert restarted.load(json.loads(json.dumps(first.dump()))) == []

    def ask(sample, decision):
        if int(sample.time_s) not in told:
            told[int(sample.time_s)] = max(sample.util.values()), restarted.report().time_to_limit_s

    run_controller(scenario._replace(seed=2), settings, lambda *_: restarted, watch=ask)
    began_s = next(time_s for time_s, (util, _) in told.items() if util > 0.9)
    slowed_s = next(time_s for time_s, (_, answer_s) in told.items() if answer_s == 0)
    halfway_s = (began_s + slowed_s) // 2
    assert told[max(time_s for time_s in told if time_s < began_s - 1)][1] is None
    assert told[halfway_s][1] == pytest.approx(slowed_s - halfway_s, rel=0.25)
