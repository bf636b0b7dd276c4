"""How well the model says what a load would draw under another cap."""

import random
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean

from fakesysfs.board import Board, shipped_boards
from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workloads import make_workload
from thermald_rl.control.parts import Context
from thermald_rl.control.power import Power
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.records import EMPTY, Policy, Sample
from thermald_rl.settings import Settings
from tools import recordings
from tools.bench_power.run import contexts
from tools.tables import header, row

XU3_BIG_STEPS_KHZ = tuple(range(200_000, 2_000_001, 100_000))
PERIOD_S, HOLD, MOVES, UNSCORED_MOVES = 0.1, 10, 60, 20


def replayed_errors(suite: str) -> dict[str, float]:
    """Each benchmark's mean power at one frequency, foretold from its run at another."""
    runs = {mhz: recordings.armpm(suite, mhz) for mhz, n in recordings.armpm_runs(suite) if n == 1}
    measured_w: dict[tuple[int, str], list[float]] = defaultdict(list)
    foretold_w: dict[tuple[int, int, str], list[float]] = defaultdict(list)
    for mhz, run in runs.items():
        cpus, (rail,) = run.machine.policies[0].cpus, run.machine.rails
        power = Power(run.machine._replace(policies=(Policy(cpus, XU3_BIG_STEPS_KHZ),)), Settings())
        for sample, context, name in zip(
            run.samples, contexts(run.samples), run.benchmarks, strict=True
        ):
            # The benchmarks always have work to do, which the recording does not say.
            power.update(sample._replace(util=dict.fromkeys(cpus, 1.0)), context)
            measured_w[mhz, name].append(sample.power_w[rail.name])
            by_step = power.heat_by_step(cpus[0])
            for to_mhz in runs.keys() - {mhz}:
                foretold_w[mhz, to_mhz, name].append(by_step[to_mhz // 100 - 2])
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
    power = Power(source.machine if metered else source.machine._replace(rails=()), Settings())
    steps = [len(policy.steps_khz) - 1 for policy in policies]
    errors, was_w = defaultdict(list), 0.0
    ratios: dict[str, float] = {}
    for move in range(MOVES):
        cap_khz = {p.cpu: p.steps_khz[step] for p, step in zip(policies, steps, strict=True)}
        simulation.set_caps(list(cap_khz.values()))
        context = Context(75.0, PERIOD_S, EMPTY, EMPTY, cap_khz, EMPTY, False)
        start_j = _energy_j(simulation, metered)
        for sample in _samples(simulation, source):
            power.update(sample, context)
        true_w = (_energy_j(simulation, metered) - start_j) / (HOLD * PERIOD_S)
        if move > UNSCORED_MOVES:
            for guess, ratio in ratios.items():
                errors[guess].append(abs(ratio * was_w / true_w - 1))
        steps = [rng.randrange(len(p.steps_khz) // 3, len(p.steps_khz)) for p in policies]
        heat, moved = power.heat(), list(zip(policies, steps, strict=True))
        model = sum(power.heat_by_step(p.cpu)[step] for p, step in moved)
        linear = sum(heat[p.cpu] * p.steps_khz[step] / cap_khz[p.cpu] for p, step in moved)
        total, was_w = sum(heat.values()), true_w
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


def print_replayed() -> None:
    header("Replayed suite", "Model", "In proportion to frequency", "No change")
    for suite in recordings.ARMPM_SUITES:
        if errors := replayed_errors(suite):
            row(suite, *(f"{error:.1%}" for error in errors.values()))


def print_simulated() -> None:
    """Each cell holds the model's error, and that of scaling power with the frequency."""
    header("Simulated board", "Power sensor", "Full load", "Build", "Partial load")
    for name in shipped_boards():
        board = load_board(name)
        for metered in (True, False) if board.rails else (False,):
            runs = (simulated_errors(board, load, metered) for load in ("full", "build", "steady"))
            cells = (f"{errors['model']:.1%} ({errors['linear']:.1%})" for errors in runs)
            row(name, "yes" if metered else "no", *cells)
