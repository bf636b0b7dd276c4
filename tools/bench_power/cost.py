"""CPU time: RLS and RTDP beside other forms of them, a whole step, and a very long idle."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from padasip.filters import FilterRLS

from fakesysfs.catalog import load_board
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workloads import make_workload
from thermald_rl.control.power import Power
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.models.rls import Rls
from thermald_rl.models.rtdp import WINDOW, Rtdp, random_patterns
from thermald_rl.models.solver import Vector
from thermald_rl.settings import Settings
from tools.bench_power.cases import Case
from tools.bench_power.plain import PlainRls, PlainRtdp, ProductRtdp
from tools.bench_power.run import contexts, rmse_ratio, run
from tools.tables import header, row

CHUNK, CHUNKS = 64, 15  # the quickest chunk counts: other programs only ever add time
ROUNDS = 9  # likewise for whole runs
RLS_SIZE = 24  # the coefficients of the paper's ARMA(4,4) with four counters
VARIANCE, FORGETTING = 10.0, 0.99
IDLE_SAMPLES = 1_000_000

Step = Callable[[Any], Any]


def _race(steps: dict[str, Step], items: Sequence[Any]) -> dict[str, tuple[float, list[Any]]]:
    """Each one's microseconds a step over the last items, and its answers. They take turns."""
    untimed = len(items) - CHUNK * CHUNKS
    answers = {name: list(map(step, items[:untimed])) for name, step in steps.items()}
    spent_s: dict[str, list[float]] = {name: [] for name in steps}
    for start in range(untimed, len(items), CHUNK):
        for name, step in steps.items():
            start_s = time.process_time()
            answers[name] += map(step, items[start : start + CHUNK])
            spent_s[name].append(time.process_time() - start_s)
    return {name: (min(spent_s[name]) / CHUNK * 1e6, answers[name]) for name in steps}


def _print_race(title: str, steps: dict[str, Step], items: Sequence[Any]) -> None:
    header(title, "µs", "Times ours", "Largest difference from our answers")
    results = _race(steps, items)
    our_us, ours = results["Ours"]
    for name, (spent_us, answers) in results.items():
        difference = np.nanmax(abs(np.array(answers, float) - np.array(ours, float)))
        row(name, f"{spent_us:.1f}", f"{spent_us / our_us:.1f}", f"{difference:.0e}")


def _learning(predict: Step, update: Callable[[Vector, float], object]) -> Step:
    def step(item: tuple[Vector, float]) -> Any:
        answer = predict(item[0])
        update(*item)
        return answer

    return step


def print_rls() -> None:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(CHUNK * (CHUNKS + 1), RLS_SIZE))
    targets = rows @ rng.normal(size=RLS_SIZE) + rng.normal(0, 0.1, len(rows))
    ours = Rls(np.zeros(RLS_SIZE), np.full(RLS_SIZE, VARIANCE), FORGETTING)
    plain = PlainRls(RLS_SIZE, VARIANCE, FORGETTING)
    theirs = FilterRLS(RLS_SIZE, mu=FORGETTING, eps=1 / VARIANCE, w="zeros")
    steps = {
        "Ours": _learning(ours.predict, ours.update),
        "Direct numpy": _learning(plain.predict, plain.update),
        "padasip": _learning(theirs.predict, lambda x, y: theirs.adapt(y, x)),
    }
    _print_race("RLS, predict and update", steps, list(zip(rows, targets.tolist(), strict=True)))


def print_rtdp() -> None:
    rng = np.random.default_rng(0)
    phases = np.arange(WINDOW + CHUNK * CHUNKS) / 7
    series = 2 + np.sin(phases) + rng.normal(0, 0.3, len(phases))
    paper = (random_patterns([25] * 30, 5), 125, 21)
    steps: dict[str, Step] = {
        "Ours": Rtdp(*paper).update,
        "Direct numpy": PlainRtdp(*paper).update,
        "numpy, one matrix product": ProductRtdp(*paper).update,
    }
    _print_race("RTDP forecast, the paper's settings", steps, series.tolist())


def simulated(board_name: str, workload: str, samples: int) -> Case:
    """At 10 Hz, with counters, under the kernel's governor."""
    board = load_board(board_name)
    simulation = Simulation(Scenario(board, make_workload(workload, board, samples / 10 + 1)))
    source, taken = FakeSource(simulation), []
    for index in range(samples):
        simulation.advance((index + 1) / 10)
        taken.append(source.sample())
    return Case(source.machine, taken)


def _step_us(case: Case) -> float:
    power, steps = Power(case.machine, Settings()), contexts(case.samples)
    start_s = time.process_time()
    for sample, context in zip(case.samples, steps, strict=True):
        power.update(sample, context)
    return (time.process_time() - start_s) / len(steps) * 1e6


def print_step() -> None:
    header("Simulated board", "Power sensors", "Policies", "µs a step")
    for name in ("pi4", "rk3588", "jetson-nano", "odroid-xu3"):
        case = simulated(name, "build", 2000)
        spent_us = min(_step_us(case) for _ in range(ROUNDS))
        rails = sum(rail.followed for rail in case.machine.rails)
        row(name, rails, len(case.machine.policies), f"{spent_us:.0f}")


def print_idle() -> None:
    """The same load before and after a million identical idle samples."""
    machine, samples = simulated("jetson-nano", "bursts", 1000)
    idle = simulated("jetson-nano", "idle", 2).samples
    power, context = Power(machine, Settings()), contexts(idle)[-1]
    before = run(machine, samples, power=power)
    for _ in range(IDLE_SAMPLES):
        power.update(idle[-1], context)
    after = run(machine, samples, power=power)
    header("RMSE over the last reading's", "From a cold start", "After a million idle samples")
    for name in ("estimate", "forecast"):
        ratios = (rmse_ratio(r["measured"], r[name], r["last"]) for r in (before, after))
        row(name.capitalize(), *(f"{ratio:.2f}" for ratio in ratios))
