"""The rivals are as strong as they are said to be."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import linprog

from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.rivals import cache
from fakesysfs.rivals.frame_rule import FrameRule
from fakesysfs.rivals.phase_oracle import PhaseOracle, plan_phases
from fakesysfs.rivals.pi_loop import PiLoop, tune_pi
from fakesysfs.rivals.power_allocator import PowerAllocator, tune_power_allocator
from fakesysfs.rivals.thermald import Thermald
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario, Simulation
from tests.simulator.scenes import every, running, without_leakage
from thermald_rl.lab.governors import run


def network(board):
    """Conductances and capacities, with a node for each cluster, the package and the sink."""
    counts = [len(cluster.cpus) for cluster in board.clusters] + [1, 1]
    nodes = [cluster.core for cluster in board.clusters] + [board.package, board.sink]
    w_k = np.array(counts) / [node.k_per_w for node in nodes]
    links = np.eye(len(nodes))
    links[:-2, -2] = links[-2, -1] = -1
    return links.T @ np.diag(w_k) @ links, w_k * [node.tau_s for node in nodes]


def most_work_s(board, limit_c, start_c, seconds):
    """A linear programme: how long each cluster spends at each step, in each second."""
    w_k, j_k = network(board)
    size, clusters = len(j_k), len(board.clusters)
    decay = expm(-w_k / j_k[:, None])
    gain = (np.eye(size) - decay) @ np.linalg.inv(w_k)
    steps = [(i, c, khz) for i, c in enumerate(board.clusters) for khz in c.steps_khz]
    owner = np.array([[i == node for i, _, _ in steps] for node in range(size)], float)
    watts = owner * [len(c.cpus) * c.dynamic_w(khz) for _, c, khz in steps]
    work = [len(c.cpus) * c.capacity / 1024 * khz / c.steps_khz[-1] for _, c, khz in steps]
    each = sparse.eye(seconds)
    carry = sparse.eye(seconds * size) - sparse.kron(sparse.eye(seconds, k=-1), decay)
    laws = [[sparse.kron(each, -gain @ watts), carry], [sparse.kron(each, owner[:clusters]), None]]
    given = np.tile(gain[:, clusters] * board.base_w, seconds)
    given[:size] += decay.sum(axis=1) * (start_c - board.ambient_c)
    sensed = {cpu for sensor in board.sensors for cpu in sensor.cpus}
    tops = [limit_c - board.ambient_c if c.cpus[0] in sensed else None for c in board.clusters]
    bounds = [(0, 1)] * (seconds * len(steps)) + [(0, top) for top in (*tops, None, None)] * seconds
    cost = -np.append(np.tile(work, seconds), np.zeros(seconds * size))
    sums = np.append(given, np.ones(seconds * clusters))
    return -linprog(cost, A_eq=sparse.bmat(laws), b_eq=sums, bounds=bounds).fun


@pytest.mark.parametrize("name", ["pi4", "odroid-xu3", "rk3588", "random-5"])
def test_the_limit_oracle_is_within_a_hundredth_of_the_optimum(name):
    board = without_leakage(name)
    scenario = make_scenario(board, "full", duration_s=60)._replace(start_c=52.0)
    scores = run(scenario, "limit-oracle", 70).scores
    assert 69.9 < scores.peak_c < 70.1
    assert scores.work_s == pytest.approx(most_work_s(board, 70, 52, 60), rel=0.01)


def test_tuned_rivals_keep_their_peak_and_come_close_to_the_oracle():
    scenario = make_scenario("rk3399", "full", duration_s=30)._replace(start_c=56.0)
    board, most_s = scenario.board, run(scenario, "limit-oracle", 70).scores.work_s
    allocator = PowerAllocator(board, *tune_power_allocator([scenario], 70, 71))
    for governor in (PiLoop(board, tune_pi([scenario], 71)), allocator):
        outcome = play(Simulation(scenario), governor)
        assert outcome.peak_c <= 71
        assert outcome.work_s[-1] > 0.96 * most_s


def test_thermald_steps_up_exponentially_and_down_singly():
    governor = Thermald(load_board("odroid-xu3"), 70)
    hot = [governor.update(71, second) for second in range(16)]
    assert hot == [1, 1, 1, 3, 3, 3, 5, 5, 5, 9, 9, 9, 17, 17, 17, 18]
    assert [governor.update(c, 16 + i) for i, c in enumerate([69, 64, 62.9])] == [17, 16, 0]


@pytest.mark.parametrize(("mhz_needed", "mhz"), [(730, 800), (740, 900), (1400, 1500)])
def test_the_frame_rule_leaves_nine_percent(mhz_needed, mhz):
    simulation = running("pi4", every(0.04, 3, 0.04 * mhz_needed / 1500), 3, "frames", fps=25)
    assert play(simulation, FrameRule()).late_share() == 0
    assert simulation.frequencies_khz() == [mhz * 1000]


def test_the_phase_oracle_finds_the_lowest_cap_that_keeps_up():
    scenario = make_scenario("pi4", "player", seed=1, duration_s=90)
    plan, phases = plan_phases(scenario), scenario.workload.phases
    assert len({caps[0] for caps in plan}) > 1
    outcome = play(Simulation(scenario), PhaseOracle(plan))
    lower = play(Simulation(scenario), PhaseOracle([[caps[0] - 1] for caps in plan]))
    for (start_s, end_s, _), caps in zip(phases, plan, strict=True):
        assert outcome.late_share(start_s, end_s) <= 0.01
        assert caps == (600_000,) or lower.late_share(start_s, end_s) > 0.01


def test_tuning_is_kept_for_the_same_scenario_only(cache_home, monkeypatch):
    calls = []

    @cache.cached
    def tune(scenario: Scenario) -> tuple[float, int]:
        calls.append(scenario.seed)
        return 0.1, len(calls)

    def ask(seed):
        return tune(make_scenario("pi4", "video", seed, 5)._replace(seed=0))[1]

    assert [ask(0), ask(0), ask(1), ask(0)] == [1, 1, 2, 1]
    for path in cache.cache_dir().iterdir():
        assert cache_home in path.parents
        path.write_text("[0.")
    assert [ask(0), ask(0)] == [3, 3]
    monkeypatch.setenv("XDG_CACHE_HOME", str(path))  # not a directory
    assert [ask(0), ask(0)] == [4, 5]
