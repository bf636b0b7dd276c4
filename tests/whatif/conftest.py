import numpy as np
import pytest

from fakesysfs.board import FORMAT, Board, Cluster, Node, Sensor
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import Application, Jobs, Workload
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.models.voltage import assumed_volts

STEPS_KHZ = range(600_000, 1_800_001, 100_000)
BOARD = Board(
    version=FORMAT,
    name="truth",
    clusters=(
        Cluster(
            (0, 1), {f: 1000 * assumed_volts(f, 1_800_000) for f in STEPS_KHZ}, 900, 0.1, Node(6, 1)
        ),
    ),
    package=Node(3, 4),
    sink=Node(6, 40),
    base_w=1.5,
    ambient_c=28,
    sensors=(Sensor("cpu-thermal", (0, 1), noise_c=0.2, step_c=0.5),),
)
# Idle, one thread for 30 s, idle, two threads for 60 s, idle.
WORKLOAD = Workload(
    "jobs",
    160.0,
    (
        Application("one", "batch", (1.0,), Jobs(np.array([15.0]), 30.0)),
        Application("two", "frames", (1.0, 1.0), Jobs(np.array([60.0]), 60.0)),
    ),
    (),
)


@pytest.fixture(scope="session")
def scenario():
    return Scenario(BOARD, WORKLOAD)


@pytest.fixture(scope="session")
def recorded(scenario):
    """The machine and the samples of that scenario, uncapped, twice a second."""
    simulation = Simulation(scenario)
    source = FakeSource(simulation)
    samples = []
    while simulation.now_s < scenario.workload.duration_s:
        simulation.advance(simulation.now_s + 0.5)
        samples.append(source.sample())
    return source.machine, samples
