"""The allocator against a search of every choice, and devices that differ in what they warm."""

import itertools
import math
import random
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.control.controller import Controller
from thermald_rl.control.limiter.allocator import Allocation, Constraint, allocate
from thermald_rl.records import Device, Machine, Sample, Sensor, cpu_policy
from thermald_rl.settings import Settings

SPEEDS = (1.0, 0.75, 0.5, 0.25)
CUBES = [speed**3 for speed in SPEEDS]
STEPS_KHZ = range(400_000, 2_000_001, 200_000)
LIMIT_C = 70


def between(table, position):
    low, high = table[math.floor(position)], table[math.ceil(position)]
    return low + (high - low) * (position % 1)


def allocated(sizes, constraints):
    def loss(device, state, higher):
        return sizes[device] * (SPEEDS[state] - SPEEDS[higher])

    start, count = Allocation([0.0] * len(sizes), {}), len(sizes)
    return allocate(start, [3] * count, [CUBES] * count, constraints, loss)


def total(weights, table, positions):
    return sum(w * between(table, p) for w, p in zip(weights, positions, strict=True))


devices = st.lists(st.tuples(st.floats(0.1, 5), st.floats(0.1, 1)), min_size=1, max_size=3)


@given(devices, st.floats(0.02, 1.2))
def test_no_states_do_more_work_within_a_constraint(devices, share):
    gains, sizes = zip(*devices, strict=True)
    room = share * sum(gains)
    positions, _ = allocated(sizes, [Constraint("a", gains, room, gains)])
    assert total(gains, CUBES, positions) <= room + 1e-5
    every = itertools.product(range(4), repeat=len(sizes))
    best = max(total(sizes, SPEEDS, s) for s in every if total(gains, CUBES, s) <= room)
    assert total(sizes, SPEEDS, positions) >= best - 1e-5


@given(st.lists(st.tuples(st.tuples(*[st.floats(0.01, 5)] * 3), st.floats(0.02, 1)), max_size=4))
def test_every_constraint_that_can_hold_does(rows):
    constraints = [Constraint("c", gains, share * sum(gains), gains) for gains, share in rows]
    positions, _ = allocated([1, 1, 1], constraints)
    assert all(total(c.gains, CUBES, positions) <= c.room + 1e-4 for c in constraints)


def test_a_device_that_adds_nothing_is_spared_even_if_the_constraint_cannot_hold():
    positions, binding = allocated([1, 1], [Constraint("a", (1, 0), -1, (1, 0))])
    assert positions == [3, 0]
    assert {device: name for device, (name, _) in binding.items()} == {0: "a"}


def separate(devices, rises_c, tau_s, noise_c=0.2):
    """Each device warms only its own sensor. Gives their late speeds, and the late peak."""
    sensors = tuple(Sensor(device.name, device=device.name) for device in devices)
    controller = Controller(Machine(devices, sensors), Settings(limit_c=LIMIT_C))
    rng, true_c = random.Random(0), [30.0] * len(devices)
    speeds, late = [1.0] * len(devices), []
    for step in range(500):
        for index, rise_c in enumerate(rises_c):
            true_c[index] += (30 + rise_c * speeds[index] ** 2.6 - true_c[index]) * 0.1 / tau_s
        temp_c = {d.name: rng.gauss(c, noise_c) for d, c in zip(devices, true_c, strict=True)}
        decision = controller.step(Sample(step / 10, temp_c, util=dict.fromkeys(range(4), 1.0)))
        speeds = [d.levels[decision.state[d.name]] / d.levels[0] for d in devices]
        late += [(*speeds, max(true_c))] * (step > 250)
    *columns, peaks_c = zip(*late, strict=True)
    return list(map(fmean, columns)), max(peaks_c), controller.report()


def allowed(rise_c):
    return min(1.0, (40 / rise_c) ** (1 / 2.6))


@pytest.mark.parametrize("tau_s", [1.5, 5, 12])
@pytest.mark.parametrize("rises_c", [(110, 25), (30, 80), (100, 60)])
def test_a_cluster_is_slowed_for_its_own_sensor_alone(rises_c, tau_s):
    clusters = (cpu_policy((0, 1), STEPS_KHZ), cpu_policy((2, 3), STEPS_KHZ))
    speeds, peak_c, _ = separate(clusters, rises_c, tau_s)
    assert speeds == pytest.approx(list(map(allowed, rises_c)), abs=0.02)
    assert peak_c < LIMIT_C + 1


def test_a_kind_of_device_that_the_controller_has_never_heard_of_is_held_to_its_limit():
    radio = Device("modem0", "radio", (100, 80, 70, 60, 50, 30))
    speeds, peak_c, report = separate((cpu_policy((0, 1), STEPS_KHZ), radio), (25, 90), 5)
    assert speeds == pytest.approx([1, allowed(90)], abs=0.02)
    assert peak_c < LIMIT_C + 1
    assert report.limiter.binding == {"modem0": "modem0"}
