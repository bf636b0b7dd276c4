"""The cost of a step on boards whose CPUs each have a policy and a sensor.

The board runs in virtual time behind its files. Only the daemon's part of each step is timed.
"""

import time
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from fakesysfs.board import Board, Node, Sensor, Trip
from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.tree import Tree
from fakesysfs.workloads import make_workload
from thermald_rl.control.controller import Controller
from thermald_rl.daemon.actuate.actuator import Actuator
from thermald_rl.linux.source import Source
from thermald_rl.settings import Settings
from tools.bench_overhead.resident import LOW_LIMIT_C

SETTLE_S, MEASURE_S = 30.0, 60.0


def wide_board(cpus: int) -> Board:
    """The RK3399's big core many times over, with cooling in proportion."""
    board = load_board("rk3399")
    trips = (Trip("critical", 100),)
    return replace(
        board,
        clusters=tuple(replace(board.clusters[1], cpus=(cpu,)) for cpu in range(cpus)),
        package=Node(8 / cpus, 3),
        sink=Node(28 / cpus, 70),
        base_w=0.3 * cpus,
        sensors=tuple(
            Sensor(f"cpu{cpu}-thermal", (cpu,), 0.1, 0.2, 0.5, trips=trips) for cpu in range(cpus)
        ),
    )


def step_s(board: Board, folder: Path) -> float:
    """CPU seconds for each step under full load, the work of every lane included."""
    load = make_workload("full", board, SETTLE_S + MEASURE_S + 10)
    simulation = Simulation(Scenario(board, load))
    root, settings = folder / "root", Settings(limit_c=LOW_LIMIT_C)
    with closing(Tree(simulation, root)) as tree:
        tree.publish()
        source = Source(root, settings)
        controller, actuator = Controller(source.machine, settings), Actuator(root, folder, False)
        costs_s = []
        while (now_s := simulation.now_s) < SETTLE_S + MEASURE_S:
            began_s = time.process_time()
            decision = controller.step(actuator.observe(source.read(now_s)))
            actuator.apply(decision)
            if now_s >= SETTLE_S:
                costs_s.append(time.process_time() - began_s)
            tree.take_writes()
            simulation.advance(now_s + decision.period_s)
            tree.publish()
        source.close()
    if faults := controller.report().last_fault:
        raise RuntimeError(f"a part failed, so its cost is not counted: {faults}")
    return sum(costs_s) / len(costs_s)
