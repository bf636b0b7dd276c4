"""How well the model says what a load would draw under another cap."""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import fmean

from fakesysfs.board import Board, shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workloads import make_workload
from thermald_rl.control.parts import Context
from thermald_rl.control.power import Power
from thermald_rl.control.power.model import Demand
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.records import EMPTY, Sample, cpu_policy
from thermald_rl.settings import Settings
from tools import recordings
from tools.data import require_data
from tools.tables import header, row

XU3_BIG_STEPS_KHZ = tuple(range(200_000, 2_000_001, 100_000))
PERIOD_S, HOLD, MOVES, UNSCORED_MOVES = 0.1, 10, 60, 20


def in_states(state: Mapping[str, int], dt_s: float = PERIOD_S) -> Context:
    return Context(EMPTY, dt_s, EMPTY, EMPTY, state, EMPTY, dry_run=False)


def heat_by_state(demand: Demand, device: int = 0) -> list[float]:
    return [demand.static[device] + demand.gain[device] * x for x in demand.activity[device]]


def replayed_errors(suite: str) -> dict[str, float]:
    """Each benchmark's mean power at one frequency, foretold from its run at another."""
    runs = {mhz: recordings.armpm(suite, mhz) for mhz, n in recordings.armpm_runs(suite) if n == 1}
    measured_w: dict[tuple[int, str], list[float]] = defaultdict(list)
    foretold_w: dict[tuple[int, int, str], list[float]] = defaultdict(list)
    for mhz, run in runs.items():
        big, (rail,) = (
            cpu_policy(run.machine.policies[0].cpus, XU3_BIG_STEPS_KHZ),
            run.machine.rails,
        )
        power, last_s = (
            Power(run.machine._replace(devices=(big,)), Settings()),
            run.samples[0].time_s,
        )
        for sample, name in zip(run.samples, run.benchmarks, strict=True):
            context = in_states({big.name: 0}, 0.0 if sample.gap else sample.time_s - last_s)
            last_s = sample.time_s
            # The benchmarks always have work to do, which the recording does not say.
            power.update(sample._replace(util=dict.fromkeys(big.cpus, 1.0)), context)
            measured_w[mhz, name].append(sample.power_w[rail.name])
            by_state = heat_by_state(power.present())
            for to_mhz in runs.keys() - {mhz}:
                foretold_w[mhz, to_mhz, name].append(by_state[big.state_for(1000 * to_mhz)])
    errors = defaultdict(list)
    for (mhz, to_mhz, name), watts in foretold_w.items():
        was_w, true_w = fmean(measured_w[mhz, name]), fmean(measured_w[to_mhz, name])
        guesses_w = {"model": fmean(watts), "linear": was_w * to_mhz / mhz, "same": was_w}
        for guess, guess_w in guesses_w.items():
            errors[guess].append(abs(guess_w / true_w - 1))
    return {guess: fmean(shares) for guess, shares in errors.items()}


def simulated_errors(board: Board, workload: str, metered: bool) -> dict[str, float]:
    """The caps jump each second. The errors are of the ratio of the CPUs' true power after and
    before, over the changes that came once the model had seen a few."""
    duration_s = (MOVES + 2) * HOLD * PERIOD_S
    simulation = Simulation(Scenario(board, make_workload(workload, board, duration_s)))
    source, rng = FakeSource(simulation), random.Random(0)
    policies = source.machine.policies
    machine = source.machine._replace(
        devices=policies, rails=source.machine.rails if metered else ()
    )
    power, state = Power(machine, Settings()), {policy.name: 0 for policy in policies}
    errors, was_w = defaultdict(list), 0.0
    ratios: dict[str, float] = {}
    for move in range(MOVES):
        caps_khz = [p.levels[state[p.name]] for p in policies]
        simulation.set_caps(caps_khz)
        start_j = _energy_j(simulation, metered)
        for sample in _samples(simulation, source):
            power.update(sample, in_states(state))
        true_w = (_energy_j(simulation, metered) - start_j) / (HOLD * PERIOD_S)
        if move > UNSCORED_MOVES:
            for guess, ratio in ratios.items():
                errors[guess].append(abs(ratio * was_w / true_w - 1))
        state = {p.name: rng.randrange(len(p.levels) - len(p.levels) // 3) for p in policies}
        heat, model, linear = power.heat(), 0.0, 0.0
        for index, p in enumerate(policies):
            model += heat_by_state(power.present(), index)[state[p.name]]
            linear += heat[index] * p.levels[state[p.name]] / caps_khz[index]
        total, was_w = sum(heat), true_w
        ratios = {"model": model / total, "linear": linear / total}
    return {guess: fmean(shares) for guess, shares in errors.items()}


def _samples(simulation: Simulation, source: FakeSource) -> Iterator[Sample]:
    for _ in range(HOLD):
        simulation.advance(simulation.now_s + PERIOD_S)
        yield source.sample()


def _energy_j(simulation: Simulation, metered: bool) -> float:
    """Of the CPUs, and of the rest of the board where their only rail feeds that too."""
    board = simulation.board
    with_base = metered and all(rail.base for rail in board.rails if rail.policies)
    cpus_j: float = sum(simulation.plant.clusters.get("energy_j"))
    return cpus_j + with_base * board.base_w * simulation.now_s


def replayed() -> None:
    require_data()
    header("Replayed suite", "Model", "In proportion to frequency", "No change")
    for suite in recordings.ARMPM_SUITES:
        if errors := replayed_errors(suite):
            row(suite, *(f"{error:.1%}" for error in errors.values()))


def simulated() -> None:
    """Each cell holds the model's error, and that of scaling power with the frequency."""
    header("Simulated board", "Power sensor", "Full load", "Build", "Partial load")
    for name in shipped_boards():
        board = load_board(name)
        for metered in (True, False) if board.rails else (False,):
            runs = (simulated_errors(board, load, metered) for load in ("full", "build", "steady"))
            cells = (f"{errors['model']:.1%} ({errors['linear']:.1%})" for errors in runs)
            row(name, "yes" if metered else "no", *cells)


TABLES = (replayed, simulated)
