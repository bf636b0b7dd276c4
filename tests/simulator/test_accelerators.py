"""Accelerators, the input rail, and the rivals that share a limit among devices."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

from fakesysfs.board import BoardError
from fakesysfs.catalog import load_board
from fakesysfs.measures import served_score, unthrottled, worst_second_w
from fakesysfs.outcome import play
from fakesysfs.rivals.fixed_mode import FixedMode, best_fixed_mode
from fakesysfs.rivals.forecast import HORIZONS_S, Forecast
from fakesysfs.rivals.registry import make_rival
from fakesysfs.rivals.tuning import Bounds
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import PowerMeter, Scenario, Simulation
from fakesysfs.workload import Application, Phase, Workload
from tests.simulator.scenes import every, without_leakage

NANO_GPU_W = 4000e-6 * 921.6 * 1.05**2


def nano(**rail):
    """Without leakage, and with an exact input rail."""
    board = without_leakage("jetson-nano")
    gpu = board.accelerators[0]._replace(leakage_w=0)
    return board._replace(accelerators=(gpu,), rails=(board.rails[0]._replace(noise=0, **rail),))


def frames(work_s, offload_s, fps=10):
    jobs = every(1 / fps, 3, work_s, offload_s=offload_s)
    application = Application("test", "frames", (1.0,), jobs, fps, accelerator=0)
    workload = Workload("test", 3, (application,), (Phase(0, 3, "A"),))
    return Simulation(Scenario(load_board("rk3588"), workload, cpufreq="performance"))


def rival(name, scenario, *limits):
    return play(Simulation(scenario), make_rival(name, scenario, *limits))


def test_a_gpu_settles_where_ohms_law_says():
    board = nano()
    board = board._replace(sink=board.sink._replace(tau_s=4))
    simulation = Simulation(make_scenario(board, "gpu", duration_s=600))
    package_c = 35 + (NANO_GPU_W + 1) * (8.5 + 1.8)
    assert play(simulation).true_c[-1] == pytest.approx(package_c + 2 * NANO_GPU_W, abs=0.05)
    assert simulation.read_temperatures()[1] == pytest.approx(package_c, abs=0.8)


def test_a_frame_takes_its_time_on_the_cpu_and_then_on_the_gpu():
    simulation = frames(0.02, 0.03)
    simulation.set_caps([1_800_000, 1_200_000, 1_200_000, 400_000, 1_000_000])
    simulation.accelerators[0].use_performance_governor()
    outcome = play(simulation)
    assert simulation.take_frames()[0].busy_s == pytest.approx(0.02 * 2 + 0.03 * 2.5)
    assert outcome.late_share() > 0.9


@pytest.mark.parametrize(("load", "mhz"), [(0.05, 300), (0.24, 600), (0.35, 900), (0.5, 1000)])
def test_simple_ondemand_keeps_the_load_under_its_threshold(load, mhz):
    """It takes the lowest step at which the load is under 42.5%, or else the top."""
    simulation = frames(0.0001, load / 250, fps=250)
    simulation.advance(2)
    assert simulation.accelerators[0].khz == mhz * 1000


@pytest.mark.parametrize(
    ("reading", "shares"),
    [("snapshot", [0, 0, 0]), ("sliding", [0.8, 0.2, 0]), ("held", [1, 1, 0])],
)
def test_a_rails_sensor_shows_the_end_of_a_load_in_its_own_time(reading, shares):
    simulation = Simulation(make_scenario(nano(reading=reading, off_chip_w=2), "gpu", 0, 2.0))
    meter, seen = PowerMeter(simulation), []
    for time_s in (2.1, 2.4, 2.6):
        simulation.advance(time_s)
        seen.append((meter.read()[0] - 1 - 2) / NANO_GPU_W)
    assert seen == pytest.approx(shares, abs=0.001)


def test_the_score_is_the_geometric_mean_of_the_shares_served():
    scenario = make_scenario("rk3588", "all-devices", duration_s=20)
    outcome = play(Simulation(scenario), FixedMode((9_000_000,) * 3 + (500_000, 800_000)))
    assert served_score(outcome, unthrottled(scenario)) == pytest.approx(0.4 ** (1 / 3), rel=0.01)


def test_the_moving_load_visits_the_cpus_the_gpu_and_both():
    outcome = play(Simulation(make_scenario("rk3399", "moving", duration_s=60)))
    on_cpus, on_gpu = np.diff(outcome.work_s) > 0, np.diff(outcome.offloaded_s[:, 0]) > 0
    assert set(zip(on_cpus, on_gpu, strict=True)) == {(True, False), (False, True), (True, True)}


@pytest.mark.parametrize("name", ["rk3588", "jetson-orin-nano", "random-gpu-2"])
def test_the_kernels_governors_keep_up_with_the_pipeline(name):
    scenario = make_scenario(name, "pipeline", duration_s=90)
    assert {phase.end_s - phase.start_s for phase in scenario.workload.phases} == {10}
    assert play(Simulation(scenario)).late_share() < 0.005


def test_what_a_board_lacks_is_refused():
    with pytest.raises(BoardError, match="needs a GPU"):
        make_scenario("pi4", "gpu")
    with pytest.raises(BoardError, match="no input rail"):
        make_rival("pi", make_scenario("pi4", "full"), 70, 5)


def test_the_oracles_forecast_is_what_the_plant_then_does():
    board = nano()
    simulation = Simulation(make_scenario(board, "cpu-gpu"))
    simulation.advance(1)
    powers_w = [device.dynamic_w(device.steps_khz[-1]) for device in board.clocked]
    forecast_c, reached_c = Forecast(board, 1).temperatures_c(simulation, powers_w), []
    for horizon_s in HORIZONS_S:
        simulation.advance(1 + horizon_s)
        reached_c += simulation.plant.sensors.get("true_c")[1:3]
    assert forecast_c == pytest.approx(reached_c, abs=0.05)


def test_the_oracle_is_within_a_hundredth_of_the_best_use_of_a_budget():
    board, budget_w = nano(), 5.0
    speeds = [np.divide(d.steps_khz, d.steps_khz[-1]) for d in board.clocked]
    watts = [
        [n * d.dynamic_w(f) for f in d.steps_khz]
        for n, d in zip((4, 1), board.clocked, strict=True)
    ]

    def loss(cpus_w):
        shares_w = cpus_w[0], budget_w - board.base_w - cpus_w[0]
        return -math.sqrt(math.prod(map(np.interp, shares_w, watts, speeds)))

    scenario = make_scenario(board, "cpu-gpu", duration_s=30)
    outcome = rival("limit-oracle", scenario, 150, budget_w)
    assert outcome.input_w.mean() <= budget_w and worst_second_w(outcome) < 1.05 * budget_w
    best = -minimize(loss, [2.0], method="Nelder-Mead").fun
    assert served_score(outcome, unthrottled(scenario)) == pytest.approx(best, rel=0.01)


def test_the_best_fixed_mode_is_the_best_of_all():
    scenario, kept = make_scenario(nano(), "cpu-gpu", duration_s=17), {}
    for caps in itertools.product(*(device.steps_khz for device in scenario.board.clocked)):
        outcome = play(Simulation(scenario), FixedMode(caps))
        if worst_second_w(outcome) <= 6:
            kept[caps] = outcome.served_s.prod()
    assert best_fixed_mode(scenario, Bounds(150, 6)) == max(kept, key=kept.get)


@pytest.mark.parametrize(
    ("name", "limit_c", "limit_w", "rivals"),
    [
        ("rk3399", 65, None, {"pi": 0.95, "power-allocator": 0.8, "fixed-mode": 0.8}),
        ("random-gpu-1", 65, None, {"pi": 0.9}),  # its GPU has no zone
        ("random-gpu-7", 100, 0.6, {"pi": 0.85, "fixed-mode": 0.8}),  # its rail is late
    ],
)
def test_tuned_rivals_keep_their_bounds_and_trail_the_oracle(name, limit_c, limit_w, rivals):
    scenario = make_scenario(name, "moving", duration_s=40)._replace(start_c=56.0)
    demand = unthrottled(scenario)
    limit_w = limit_w and limit_w * worst_second_w(demand)
    oracle = rival("limit-oracle", scenario, limit_c + 1.5, limit_w)
    assert oracle.peak_c < limit_c + 1.6
    assert served_score(oracle, demand) < 0.95
    for own, least in rivals.items():
        outcome = rival(own, scenario, limit_c, limit_w)
        assert outcome.peak_c <= limit_c + 1.5
        assert worst_second_w(outcome) <= 1.05 * (limit_w or math.inf)
        assert least < served_score(outcome, oracle) < 1.01, own


def test_frames_on_a_gpu_need_a_wider_margin_and_the_oracle_saves_about_as_much():
    scenario = make_scenario("jetson-nano", "pipeline", duration_s=40)
    stock_j = play(Simulation(scenario)).energy_j[-1]
    rule, tuned, oracle = (
        rival(name, scenario, 75) for name in ("frame-rule", "frame-rule-tuned", "phase-oracle")
    )
    assert rule.late_share() > 0.1
    assert tuned.late_share() <= 0.02 and oracle.late_share() <= 0.01
    assert stock_j - oracle.energy_j[-1] > 0.9 * (stock_j - tuned.energy_j[-1]) > 0


def test_the_phase_oracle_strands_no_thread_on_a_little_core():
    scenario = make_scenario("odroid-xu3", "pipeline", 1, 90)
    assert rival("phase-oracle", scenario, 75).late_share() <= 0.01
