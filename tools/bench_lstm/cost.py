"""The CPU time of one step, beside an RLS update and an RTDP forecast in the same run."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from thermald_rl.control.power.forecasting import short_rtdp
from thermald_rl.control.trained import TrainedForecaster
from thermald_rl.lab.training.train import train
from thermald_rl.models.rls import Rls
from thermald_rl.models.rtdp import Rtdp
from tools.bench_lstm.cases import by_benchmark
from tools.tables import header, row

ROUNDS = 7  # in turn, and the quickest counts: other programs only ever add time
ARMA_WEIGHTS = 40  # ARMA(4,4) on seven counters


def _step_us(update: Callable[..., object], arguments: Sequence[tuple[Any, ...]]) -> float:
    start_s = time.process_time()
    for step in arguments:
        update(*step)
    return (time.process_time() - start_s) / len(arguments) * 1e6


def print_cost() -> None:
    runs = by_benchmark("cBench").runs
    model, rows = train(runs).model, list(runs[1].rows())
    watts = [(power_w,) for _, power_w, _ in rows]
    regressors = np.random.default_rng(0).normal(size=(len(rows), ARMA_WEIGHTS))
    examples = list(zip(regressors, runs[1].power_w.tolist(), strict=True))
    lstm_us, rls_us, shipped_us, papers_us = np.min(
        [
            [
                _step_us(TrainedForecaster(model).update, rows),
                _step_us(Rls(np.zeros(ARMA_WEIGHTS), np.ones(ARMA_WEIGHTS)).update, examples),
                _step_us(short_rtdp().update, watts),
                _step_us(Rtdp.random().update, watts),
            ]
            for _ in range(ROUNDS)
        ],
        axis=0,
    )
    header("RTDP's settings", "LSTM step, µs", "RLS update, µs", "RTDP forecast, µs", "Ratio")
    for title, rtdp_us in (("Shipped", shipped_us), ("Paper's", papers_us)):
        costs = (f"{us:.0f}" for us in (lstm_us, rls_us, rtdp_us))
        row(title, *costs, f"{lstm_us / (rls_us + rtdp_us):.1f}")
