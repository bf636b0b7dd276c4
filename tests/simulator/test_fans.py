"""Fans: the air, the kernel's writes, the noise measure and the rivals."""

import numpy as np
import pytest

from fakesysfs.board import BoardError
from fakesysfs.catalog import load_board
from fakesysfs.measures import audible_changes_s, audible_per_minute
from fakesysfs.outcome import play
from fakesysfs.rivals.fans import ConstantFan, lowest_constant_pwm
from fakesysfs.rivals.registry import make_rival
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Simulation
from tests.simulator.scenes import without_leakage


def without_curve(board):
    return board._replace(sensors=board.without_fan().sensors, firmware=None)


def pi5_fan():
    return Simulation(make_scenario("pi5", "idle")._replace(start_c=30.0)).fan


def duties(fan, readings_c):
    return [(fan.poll([temp_c]), fan.pwm)[1] for temp_c in readings_c]


@pytest.mark.parametrize(("pwm", "air"), [(0, 0), (49, 0), (51, 0.2**0.7), (255, 1)])
def test_the_board_settles_where_the_air_says(pwm, air):
    """The fan starts at a duty of 50."""
    board = without_curve(without_leakage("pi5"))
    board = board._replace(sink=board.sink._replace(tau_s=10))
    core_w = 820e-6 * 2400 * 0.87**2
    settled_c = 27 + (4 * core_w + 2) * (9 / (1 + 2.8 * air) + 1.1) + 4 * core_w
    outcome = play(Simulation(make_scenario(board, "full", duration_s=600)), ConstantFan(pwm))
    assert outcome.true_c[-1] == pytest.approx(settled_c, abs=0.1)


def test_a_fan_spins_up_stalls_and_dies():
    simulation = Simulation(make_scenario(without_curve(load_board("pi5")), "idle"))

    def rpm_after(pwm, seconds):
        simulation.fan.write(pwm)
        simulation.advance(simulation.now_s + seconds)
        return simulation.fan.rpm

    assert rpm_after(255, 1) == pytest.approx(8000 * (1 - np.exp(-1)), abs=30)
    assert rpm_after(40, 10) == pytest.approx(8000 * 40 / 255, abs=30)
    assert [rpm_after(pwm, 10) for pwm in (29, 40)] == [0, 0]
    simulation.fan.set_dead(True)
    assert (rpm_after(255, 10), simulation.fan.pwm) == (0, 255)


def test_the_kernel_follows_its_curve_with_hysteresis():
    readings_c = [45, 51, 61, 68, 76, 71, 69, 62, 54, 46, 44]
    assert duties(pi5_fan(), readings_c) == [0, 75, 125, 175, 250, 250, 175, 125, 75, 75, 0]


def test_a_low_duty_lasts_until_a_target_changes():
    fan = pi5_fan()
    duties(fan, [61])
    fan.write(10)
    assert duties(fan, [62, 61, 66, 68]) == [10, 10, 10, 175]
    duties(fan, [76])
    fan.write(10)
    assert (duties(fan, [80, 90]), fan.kernel_pwm) == ([10, 10], 250)


def test_a_falling_temperature_steps_a_raised_fan_down():
    """As an owner saw on a Pi 5: a 255 written by hand fell through 175 and 125 to 75."""
    fan = pi5_fan()
    duties(fan, [58])
    fan.write(255)
    assert duties(fan, [59, 57, 56, 55, 54]) == [255, 175, 125, 75, 75]


def test_an_optional_fan_is_there_only_when_asked_for():
    cases = [("rk3588", None), ("rk3588", True), ("pi5", None), ("pi5", False), ("pi4", True)]
    fitted = [Simulation(make_scenario(name, "idle", fans=fans)).fan for name, fans in cases]
    assert [fan is not None for fan in fitted] == [False, True, True, False, False]
    with pytest.raises(BoardError, match="needs a fan"):
        make_rival("fan-pid", make_scenario("rk3588", "full"), 70)


@pytest.mark.parametrize("name", ["pi5", *(f"random-fan-{seed}" for seed in range(10))])
def test_full_air_holds_70_and_a_dead_fan_does_not(name):
    scenario = make_scenario(name, "full", 0, 1200, ["stopped-fan"])
    true_c = play(Simulation(scenario), ConstantFan(255)).true_c
    assert true_c[:6000].max() < 68 < 72 < true_c[-1]


@pytest.mark.parametrize(
    ("by_second", "count"),
    [
        ([100, 120, 100, 80, 100], 0),  # never a tenth from the start
        ([0, 255, 0, 255], 3),
        (range(0, 256, 5), 1),  # a ramp
        ([*range(0, 256, 5), *range(255, -1, -5)], 2),
        ([0, *[50] * 5, *[100] * 5], 2),  # steps with a pause between
        (np.repeat(range(0, 65, 5), 10), 2),  # a slow creep is heard at 30 and at 60
    ],
)
def test_audible_changes(by_second, count):
    assert len(audible_changes_s(np.repeat(list(by_second), 10).astype(float))) == count


def test_the_lowest_constant_duty_is_the_lowest():
    scenario = make_scenario(without_curve(load_board("pi5")), "full", duration_s=120)
    pwm = lowest_constant_pwm(scenario, 70, kernel_curve=False)
    lower, own = (play(Simulation(scenario), ConstantFan(p)).peak_c for p in (pwm - 1, pwm))
    assert own <= 70 < lower


def test_the_tuned_pid_holds_a_limit_that_the_kernels_curve_passes():
    scenario = make_scenario("pi5", "full", duration_s=240)
    pid, constant = (
        play(Simulation(scenario), make_rival(name, scenario, 64))
        for name in ("fan-pid", "fan-constant")
    )
    assert pid.peak_c <= 65 < play(Simulation(scenario)).peak_c
    assert audible_per_minute(pid, after_s=60) <= 1
    assert pid.pwm.mean() < constant.pwm.mean() + 10
