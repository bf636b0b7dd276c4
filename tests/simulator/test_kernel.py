"""The scheduler and the kernel's governors, against their documented laws."""

import numpy as np
import pytest

from fakesysfs.board import Trip
from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.rivals.power_allocator import PowerAllocator
from fakesysfs.thermal_zone import ThermalZones
from fakesysfs.workload import Jobs
from tests.simulator.scenes import endless, every, running


@pytest.mark.parametrize(("load", "mhz"), [(0.1, 700), (0.45, 1000), (0.8, 1300), (0.96, 1500)])
def test_ondemand_maps_load_onto_the_range(load, mhz):
    """600 + load × 900 MHz to the nearest step, and the top above 95%."""
    jobs = every(0.001, 1, load * 0.001, memory=1.0)  # as busy at any frequency
    simulation = running("pi4", jobs, 1, cpufreq="ondemand")
    simulation.advance(0.5)
    assert simulation.frequencies_khz() == [mhz * 1000]


def test_ondemand_reuses_the_load_from_before_a_sleep():
    simulation = running("pi4", every(0.08, 1, 0.032, memory=1.0), 1, cpufreq="ondemand")
    seen_khz = set()
    for time_s in (0.078, 0.082, 0.086):  # asleep, and just woken
        simulation.advance(time_s)
        seen_khz.update(simulation.frequencies_khz())
    assert seen_khz == {1_500_000}


@pytest.mark.parametrize(("util", "mhz"), [(0.2, 600), (0.5, 1000), (0.62, 1200), (0.79, 1500)])
def test_schedutil_asks_for_a_quarter_more_than_is_used(util, mhz):
    simulation = running("pi4", every(0.002, 2, util * 0.002), 2, cpufreq="schedutil")
    simulation.advance(1.5)
    assert simulation.frequencies_khz() == [mhz * 1000]


def test_utilisation_has_pelts_half_life():
    simulation = running("pi4", endless(), 1)
    simulation.set_caps([1_500_000])
    simulation.advance(0.168)  # five half-lives
    assert simulation.plant.threads.get("util")[0] == pytest.approx(1 - 2**-5, abs=0.005)


@pytest.mark.parametrize("memory", [0.0, 0.7])
def test_only_computing_scales_with_frequency(memory):
    simulation = running("pi4", every(0.1, 1, 0.02, memory=memory), 1, "frames", fps=10)
    simulation.set_caps([699_999])
    simulation.advance(1)
    busy_s = [frame.busy_s for frame in simulation.take_frames()]
    assert busy_s == pytest.approx([0.02 * (memory + (1 - memory) * 1500 / 600)] * 10)


def test_requests_queue_as_lindleys_recursion_says():
    rng = np.random.default_rng(0)
    release_s, work_s = 0.1 + np.cumsum(rng.exponential(0.01, 500)), rng.exponential(0.008, 500)
    free_s, latency_s = 0.0, []
    for arrives_s, needs_s in zip(release_s, work_s, strict=True):
        free_s = max(free_s, arrives_s) + needs_s
        latency_s.append(free_s - arrives_s)
    outcome = play(running("pi4", Jobs(release_s, work_s), 10, "requests"))
    assert outcome.latency_s == pytest.approx(latency_s, abs=1e-6)


def test_a_frame_that_overruns_is_late():
    work_s = np.where(np.arange(20) == 5, 0.15, 0.03)
    outcome = play(running("pi4", every(0.1, 2.0, work_s), 2.05, "frames", fps=10))
    assert np.flatnonzero(outcome.late).tolist() == [5]


def test_busy_threads_take_the_big_cores_and_then_spread():
    simulation = running("rk3399", endless(5), 2, weights=(1.0,) * 5)
    assert play(simulation).work_s[-1] == pytest.approx(2 * (2 + 3 * 381 / 1024), rel=0.01)


def test_pinned_threads_share_their_cpu_and_move_up_when_freed():
    simulation = running("rk3399", endless(2), 2, weights=(1.0, 1.0))
    for thread in (0, 1):
        simulation.set_affinity(thread, {1})
    simulation.advance(1)
    assert simulation.busy_s() == pytest.approx([0, 1, 0, 0, 0, 0])
    assert simulation.plant.threads.get("ran_s") == pytest.approx([0.5, 0.5])
    for thread in (0, 1):
        simulation.set_affinity(thread, None)
    simulation.advance(2)
    assert sorted(simulation.plant.threads.get("cpu")) == [4, 5]


@pytest.mark.parametrize(("other_cpu", "cost_s"), [(5, 50e-6), (6, 400e-6)])
def test_a_move_costs_time(other_cpu, cost_s):
    simulation = running("rk3588", every(0.1, 0.3, 0.02), 1, "frames", fps=10)
    simulation.advance(0.15)
    simulation.set_affinity(0, {other_cpu})
    simulation.advance(0.3)
    _, stayed, moved = simulation.take_frames()
    assert moved.busy_s - stayed.busy_s == pytest.approx(cost_s)


def states(variant, readings_c):
    zones = ThermalZones(load_board("pi4"), [[Trip("passive", 70, 2, (0,))]], variant)
    return [(zones.update([temp_c]), zones.states[0])[1] for temp_c in readings_c]


@pytest.mark.parametrize(
    ("variant", "readings_c", "expected"),
    [
        # Hot: a step for each rise, and none while level.
        ("classic", [60, 71, 72, 72, 73], [0, 1, 2, 2, 3]),
        ("6.12", [60, 71, 72, 72, 73], [0, 1, 2, 2, 3]),
        # Hot and falling: the old law waits, and the new one eases off, but not to nothing.
        ("classic", [71, 72, 74, 73, 72, 71], [1, 2, 3, 3, 3, 3]),
        ("6.12", [71, 72, 74, 73, 72, 71], [1, 2, 3, 2, 1, 1]),
        # Under the trip: a step for each fall, or all at once past the hysteresis.
        ("classic", [71, 72, 73, 69, 69, 69.5, 68, 67], [1, 2, 3, 2, 2, 2, 1, 0]),
        ("6.12", [71, 72, 73, 69, 69.5, 67], [1, 2, 3, 2, 3, 0]),
        # As seen on a 6.1 kernel: a forced level moves one step, and a jump down frees only one.
        ("classic", [50, 80, 80, 80, 81, 82, 40, 40], [0, 1, 1, 1, 2, 3, 2, 2]),
    ],
)
def test_step_wise(variant, readings_c, expected):
    assert states(variant, readings_c) == expected


def test_step_wise_keeps_to_each_trips_range_of_states():
    board = load_board("odroid-xu3")
    zones = ThermalZones(board, [sensor.trips for sensor in board.sensors], "6.12")
    for temps_c, deepest in ((range(70, 85), [2, 2]), ([85], [3, 3]), (range(86, 110), [8, 14])):
        for temp_c in temps_c:
            zones.update([temp_c] * 5)
        assert zones.states[:2] == deepest


def test_power_allocator_by_hand():
    """On the RK3399, a core takes 0.06 to 0.18 W (little) and 0.12 to 1.13 W (big)."""
    governor = PowerAllocator(load_board("rk3399"), 75, sustainable_w=1.5, span_c=10)
    loads, top_khz = [4, 2], [1_416_000, 1_800_000]
    assert governor.update(64, loads, top_khz) == top_khz
    # At the limit, 1.5 W is shared 0.717 : 2.260, so a core gets 0.090 W or 0.569 W.
    assert governor.update(75, loads, top_khz) == [1_008_000, 1_200_000]
    # 2 °C under, k_pu adds 0.6 W: 0.126 W and 0.797 W.
    assert governor.update(73, loads, top_khz) == [1_200_000, 1_416_000]
    # 2 °C over, k_po takes 0.3 W and the integral 0.06 W: 0.069 W and 0.433 W.
    assert governor.update(77, loads, top_khz) == [816_000, 1_008_000]
    # The integral stays until the governor switches off.
    for _ in range(4):
        governor.update(77, loads, top_khz)
    assert governor.update(75, loads, top_khz) == [816_000, 1_008_000]
    governor.update(60, loads, top_khz)
    assert governor.update(75, loads, top_khz) == [1_008_000, 1_200_000]
