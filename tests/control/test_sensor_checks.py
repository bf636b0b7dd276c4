import math
import random

import pytest

from thermald_rl.control.sensor_checks import SensorChecks
from thermald_rl.records import Machine, Sample, Sensor, cpu_policy

POLICY = cpu_policy((0,), (500_000, 1_000_000))


class Run:
    def __init__(self, names="ab"):
        self.checks = SensorChecks(Machine((POLICY,), tuple(map(Sensor, names))))
        self.time_s = 0.0

    def step(self, util=1.0, **temp_c):
        self.time_s += 0.1
        self.sample = self.checks.update(Sample(self.time_s, temp_c, util={0: util}), 0.1)
        return self.checks.distrusted


@pytest.mark.parametrize("reading_c", [-256, 254, math.nan, math.inf, 125])
def test_an_impossible_reading_is_never_believed(reading_c):
    run = Run()
    for _ in range(5):
        assert run.step(a=50, b=reading_c) == {"b": "implausible"}
    assert run.sample.temp_c == {"a": 50}


def test_a_jump_is_believed_at_the_second_reading_and_a_spike_never():
    run = Run("a")
    doubts = [run.step(a=reading_c).get("a") for reading_c in (50, 95, 50, 51, 90, 91, 91)]
    assert doubts == [None, "spike", None, None, "spike", None, None]


def test_zero_is_believed_of_a_cold_board_only():
    warm, cold = Run("a"), Run("a")
    assert [warm.step(a=reading_c) for reading_c in (60, *[0] * 99)][-1] == {"a": "implausible"}
    assert not any(cold.step(a=reading_c) for reading_c in (3, 1, 0, 0, -1))


def test_a_board_that_really_is_that_hot_is_believed():
    assert Run().step(a=112, b=100) == {}


def test_an_absurd_reading_that_moves_is_believed():
    run = Run()
    assert [run.step(a=50, b=reading_c) for reading_c in (115, 116, 116)][1:] == [{}, {}]


@pytest.mark.parametrize(("devices", "doubted"), [((POLICY,), 300), ((), 1)])
def test_a_rail_s_leap_is_believed_once_it_has_lasted(devices, doubted):
    checks = SensorChecks(Machine(devices))
    watts = [0.2, 9.0 if devices else 0.3, -1.0, math.nan, *[655.0] * 400]
    believed = [checks.update(Sample(0, power_w={"in": w}), 0.1).power_w.get("in") for w in watts]
    assert believed == [*watts[:2], *[None] * (2 + doubted), *[655.0] * (400 - doubted)]


def test_a_sensor_that_stays_while_its_peer_warms_is_stuck_until_it_moves():
    run = Run()
    for step in range(900):
        doubts = run.step(a=50 + step / 30, b=50)
    assert doubts == {"b": "stuck"}
    assert run.step(a=80, b=51) == {}


def test_a_noisy_sensor_that_freezes_under_a_steady_load_is_stuck():
    run, rng = Run("a"), random.Random(0)
    assert not any(run.step(a=round(rng.gauss(55, 0.4), 1)) for _ in range(300))
    doubts = [run.step(a=55.05) for _ in range(120)]
    assert doubts[-1] == {"a": "stuck"}


def test_a_lone_sensor_that_ignores_a_new_load_is_stuck():
    run = Run("a")
    for step in range(100):
        run.step(util=0, a=40 + step % 2)
    assert [run.step(a=41) for _ in range(120)][-1] == {"a": "stuck"}


@pytest.mark.parametrize("noise_c", [0, 0.1, 0.3, 1])
def test_whole_degrees_that_settle_are_not_stuck(noise_c):
    run, rng = Run("a"), random.Random(1)
    for step in range(6000):
        true_c = 70 - 15 * math.exp(-step / 10) - 15 * math.exp(-step / 600)
        assert run.step(a=round(rng.gauss(true_c, noise_c))) == {}
