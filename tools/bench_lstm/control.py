"""Whether a trained model changes what the controller does, on simulated boards."""

from functools import partial

from fakesysfs.scenarios import make_scenario
from thermald_rl.control.controller import Controller
from thermald_rl.control.trained import TrainedForecaster, TrainedModel
from thermald_rl.lab.fake_source import machine_of
from thermald_rl.lab.governors import OURS, run
from thermald_rl.lab.training.runs import WITH_TEST, collect
from thermald_rl.lab.training.train import train
from thermald_rl.records import Decision, Sample
from tools.tables import header, row

BOARDS = ("odroid-xu3", "jetson-nano")  # both have power sensors
WORKLOADS = ("periodic", "bursts", "build")
LIMIT_C = 70.0
TRAINING_SEED, TEST_SEED = 1, 100


def _train_on(board: str, workload: str) -> TrainedModel:
    """The model's best chance: the same kind of work, as the daemon samples it under the limit."""
    scenario = make_scenario(board, workload, TRAINING_SEED)
    samples: list[Sample] = []
    run(scenario, OURS, LIMIT_C, watch=lambda sample, _: samples.append(sample))
    trace = collect(workload, machine_of(scenario.board), samples)
    trace.split(WITH_TEST)
    return train([trace]).model


def _compare(board: str, workload: str) -> None:
    scenario = make_scenario(board, workload, TEST_SEED)
    forecaster = TrainedForecaster(_train_on(board, workload))
    before: list[Decision] = []
    after: list[Decision] = []
    forecasts: list[bool] = []

    def watch(sample: Sample, decision: Decision) -> None:
        after.append(decision)
        forecasts.append(forecaster.mean_ahead_w is not None)

    alone = run(scenario, OURS, LIMIT_C, watch=lambda _, decision: before.append(decision)).scores
    joined = run(scenario, partial(Controller, forecaster=forecaster), LIMIT_C, watch=watch).scores
    changed = sum(a.cap_khz != b.cap_khz for a, b in zip(before, after, strict=False))
    row(
        board,
        workload,
        f"{sum(forecasts) / len(forecasts):.0%}",
        f"{changed} of {len(after)}",
        f"{joined.work_s / alone.work_s - 1:+.2%}",
        f"{joined.peak_c - alone.peak_c:+.2f}",
    )


def print_control() -> None:
    header("Board", "Workload", "Steps with a forecast", "Caps changed", "Work", "Peak, °C")
    for board in BOARDS:
        for workload in WORKLOADS:
            _compare(board, workload)
