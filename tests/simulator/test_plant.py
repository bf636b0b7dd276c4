"""Heat and sensors, against scipy and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.rivals.step_wise import StepWise
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import PowerMeter, Simulation
from tests.simulator.scenes import without_leakage


def flat_out(board, duration_s, *disturbances, **changes):
    scenario = make_scenario(board, "full", 0, duration_s, disturbances)
    return Simulation(scenario._replace(cpufreq="performance", **changes))


def integrate(board, start_c, times_s):
    """Each core's temperature under full load, and the energy, from the differential equations."""
    owners = [cluster for cluster in board.clusters for _ in cluster.cpus]
    top = [max(cluster.mv_by_khz.items()) for cluster in owners]
    mhz, volts = np.array(top).T / 1000
    dynamic_w = np.array([c.dynamic_uw_per_mhz_v2 for c in owners]) * mhz * volts**2 / 1e6
    leakage_w = np.array([c.leakage_w for c in owners]) * volts
    nodes = [*(c.core for c in owners), board.package, board.sink]
    k_per_w, tau_s = np.array([(node.k_per_w, node.tau_s) for node in nodes]).T

    def slopes(_, state):
        *cores_c, package_c, sink_c = temp_c = state[:-1]
        power_w = dynamic_w + leakage_w * 2 ** ((np.array(cores_c) - 50) / 30)
        out_w = (temp_c - [*[package_c] * len(owners), sink_c, board.ambient_c]) / k_per_w
        in_w = [*power_w, out_w[:-2].sum() + board.base_w, out_w[-2]]
        return [*((in_w - out_w) * k_per_w / tau_s), power_w.sum() + board.base_w]

    start = [start_c] * len(nodes) + [0]
    solution = solve_ivp(slopes, (0, times_s[-1]), start, "LSODA", times_s, rtol=1e-8).y
    return solution[: len(owners)], solution[-1]


@pytest.mark.parametrize(
    ("name", "duration_s", "within_c"),
    [("rk3588", 120, 0.2), ("jetson-nano", 120, 0.1), ("odroid-xu3", 3, 1.0)],
)
def test_heating_follows_the_differential_equations(name, duration_s, within_c):
    board = load_board(name)
    outcome = play(flat_out(board, duration_s, start_c=40.0))
    cores_c, energy_j = integrate(board, 40.0, outcome.time_s)
    sensed = sorted({cpu for sensor in board.sensors for cpu in sensor.cpus})
    assert outcome.true_c[-1] > 60
    assert outcome.true_c == pytest.approx(cores_c[sensed].max(axis=0), abs=within_c)
    assert outcome.energy_j[-1] == pytest.approx(energy_j[-1], rel=0.01)


@pytest.mark.parametrize(
    ("disturbances", "ambient_c", "sink_k_per_w"),
    [((), 35, 8.5), (("ambient-step",), 45, 8.5), (("stopped-fan",), 35, 8.5 * 1.5)],
)
def test_it_settles_where_ohms_law_says(disturbances, ambient_c, sink_k_per_w):
    board = without_leakage("jetson-nano")
    board = board._replace(sink=board.sink._replace(tau_s=4))
    core_w = 520e-6 * 1479 * 1.12**2
    settled_c = ambient_c + (4 * core_w + 1.0) * (sink_k_per_w + 1.8) + core_w * 6
    assert play(flat_out(board, 900, *disturbances)).true_c[-1] == pytest.approx(settled_c, abs=0.1)


def test_an_idle_board_starts_settled():
    outcome = play(Simulation(make_scenario("odroid-xu3", "idle", duration_s=300)))
    assert np.ptp(outcome.true_c[100:]) < 0.2


def test_a_sensor_trails_a_ramp_by_its_lag():
    board = load_board("jetson-nano")
    exact = tuple(s._replace(noise_c=0, step_c=0.001) for s in board.sensors)
    simulation = flat_out(board._replace(sensors=exact), 100, "lagging-sensors")
    simulation.advance(80)
    then_c = simulation.true_c
    simulation.advance(82)
    assert simulation.true_c - then_c > 0.2
    assert simulation.read_temperatures()[1] == pytest.approx(then_c, abs=0.01)


def test_readings_are_noisy_and_quantised():
    simulation = Simulation(make_scenario("pi4", "idle"))
    readings_c = np.array([simulation.read_temperatures()[0] for _ in range(4000)])
    assert readings_c / 0.487 == pytest.approx(np.round(readings_c / 0.487))
    assert readings_c.mean() == pytest.approx(simulation.true_c, abs=0.03)
    assert readings_c.std() == pytest.approx(np.hypot(0.3, 0.487 / 12**0.5), rel=0.05)


def test_a_rail_shows_what_its_cluster_draws():
    simulation = flat_out(without_leakage("odroid-xu3"), 1)
    simulation.advance(0.1)
    meter = PowerMeter(simulation)
    simulation.advance(1)
    big_w, little_w = 4 * 591e-6 * 2000 * 1.3125**2, 4 * 90e-6 * 1400 * 1.275**2
    assert meter.read() == pytest.approx([big_w, 1.76, 0, little_w], rel=0.04)


def test_the_pis_firmware_throttles_unseen_by_cpufreq():
    simulation = flat_out("pi4", 60, start_c=65.0)
    outcome = play(simulation)
    assert 80 < outcome.true_c[-1] < 85
    assert simulation.frequencies_khz() == simulation.limits_khz() == [1_500_000]
    assert simulation.cycles()[0] < 0.8 * 1.5e9 * 60


@pytest.mark.parametrize(
    ("board", "workload", "cpufreq"),
    [
        ("odroid-xu3", "mixed", "ondemand"),
        ("rk3588", "server", "schedutil"),
        ("pi4", "unequal", "ondemand"),
        ("pi5", "bursts", "ondemand"),
        ("jetson-orin-nano", "pipeline", "ondemand"),
        ("rk3588", "all-devices", "ondemand"),
    ],
)
def test_compiled_and_plain_engines_agree(board, workload, cpufreq):
    pytest.importorskip("numba")
    scenario = make_scenario(board, workload, 1, 5)._replace(cpufreq=cpufreq, start_c=79.0)
    fast, plain = (
        play(Simulation(scenario, compiled), StepWise(scenario.board, 80, "6.12"))
        for compiled in (True, False)
    )
    assert fast.work_s[-1] > 0
    for ours, theirs in zip(fast, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
