"""The CPU time of one step, beside an RLS update and an RTDP forecast in the same run."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from thermald_rl.control.power.forecasting import short_rtdp
from thermald_rl.control.trained import TrainedForecaster, TrainedModel
from thermald_rl.lab.training.search import DEFAULT_WIDTHS, Widths
from thermald_rl.lab.training.train import train
from thermald_rl.models.lstm_inputs import network_inputs
from thermald_rl.models.rls import Rls
from tools.bench_lstm.cases import by_benchmark
from tools.tables import header, row

ROUNDS = 7  # in turn, and the quickest counts: other programs only ever add time
ARMA_WEIGHTS = 40  # ARMA(4,4) on seven counters
PAPERS_WIDTHS = (30, 60, 30, 30, 10)


def _step_us(update: Callable[..., object], arguments: Sequence[tuple[Any, ...]]) -> float:
    start_s = time.process_time()
    for step in arguments:
        update(*step)
    return (time.process_time() - start_s) / len(arguments) * 1e6


def _with_layers(model: TrainedModel, widths: Widths) -> TrainedModel:
    """Untrained, which costs the same."""
    from thermald_rl.lab.training.network import Network

    layers, head = Network(network_inputs(len(model.scales)), widths).export()
    return replace(model, layers=layers, head=head)


def print_cost() -> None:
    runs = by_benchmark("cBench").runs
    model, rows = train(runs).model, list(runs[1].rows())
    models = {DEFAULT_WIDTHS: model, PAPERS_WIDTHS: _with_layers(model, PAPERS_WIDTHS)}
    watts = [(power_w,) for _, power_w, _ in rows]
    regressors = np.random.default_rng(0).normal(size=(len(rows), ARMA_WEIGHTS))
    examples = list(zip(regressors, runs[1].power_w.tolist(), strict=True))
    rls_us, rtdp_us, *lstms_us = np.min(
        [
            [
                _step_us(Rls(np.zeros(ARMA_WEIGHTS), np.ones(ARMA_WEIGHTS)).update, examples),
                _step_us(short_rtdp().update, watts),
                *(_step_us(TrainedForecaster(each).update, rows) for each in models.values()),
            ]
            for _ in range(ROUNDS)
        ],
        axis=0,
    )
    header("Layers", "LSTM step, µs", "RLS update, µs", "RTDP forecast, µs", "Over their sum")
    for widths, lstm_us in zip(models, lstms_us, strict=True):
        costs = (f"{us:.0f}" for us in (lstm_us, rls_us, rtdp_us))
        row("-".join(map(str, widths)), *costs, f"{lstm_us / (rls_us + rtdp_us):.1f}")
