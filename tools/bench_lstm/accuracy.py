"""Every forecaster on the same unseen rows of the real recordings."""

import sys
from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from thermald_rl.control.trained import HORIZONS, TrainedModel
from thermald_rl.lab.training.runs import Array, Role, Run
from thermald_rl.lab.training.scoring import (
    actual_w,
    baseline_forecasts,
    lstm_forecasts,
    online_forecasts,
    score,
)
from thermald_rl.lab.training.train import train
from thermald_rl.models.forecast_measures import Measures
from thermald_rl.models.lstm import Dense
from thermald_rl.models.rtdp import Rtdp
from thermald_rl.models.zeroth import Zeroth
from tools.bench_lstm.cases import Case, cases
from tools.tables import header, row

Scores = dict[str, dict[int, dict[str, Measures]]]  # by title, horizon and forecaster

ZEROTH_LENGTHS = (2, 5, 31)  # the last is the paper's
ZEROTH_RADII = (0.5, 1, 2)  # for each value compared, in mean steps of the series
SIDE_BY_SIDE = {
    "history": "History table",
    "ar4": "AR(4)",
    "zeroth": "Zeroth",
    "paper": "RTDP, paper's",
    "rtdp": "RTDP",
    "arma": "ARMA",
    "linear": "LSTM less its network",
    "lstm": "LSTM",
    "mix": "Mix",
    "mix+lstm": "Mix with LSTM",
}


def _or_last(update: Callable[[float], float | None], run: Run) -> Array:
    """Where it has no forecast, it says what the last reading does."""
    if Role.TEST not in run.roles:
        return run.power_w
    watts = np.array([*map(update, run.power_w.tolist())], dtype=float)
    return np.where(np.isfinite(watts), watts, run.power_w)


def _best_zeroth(run: Run) -> Array:
    """Its radius is in watts, so it takes the setting that does best on each run's test rows."""
    step_w, actual = float(np.abs(np.diff(run.power_w)).mean()), run.mean_ahead_w(1, Role.TEST)
    candidates = (
        _or_last(Zeroth(length, radius=steps * step_w * length).update, run)
        for length in ZEROTH_LENGTHS
        for steps in ZEROTH_RADII
    )
    return min(candidates, key=lambda forecast: float(np.nansum((forecast - actual) ** 2)))


def without_network(model: TrainedModel) -> TrainedModel:
    weights = np.zeros_like(model.head.weights).tolist()
    return replace(model, head=Dense(weights, [0.0] * len(HORIZONS)))


def score_case(case: Case, model: TrainedModel) -> Scores:
    titles = np.repeat([title or "" for title in case.titles], [len(r.samples) for r in case.runs])
    lstm, linear = (lstm_forecasts(m, case.runs) for m in (model, without_network(model)))
    forecasts = {
        h: {**baseline_forecasts(case.runs, h), "lstm": lstm[h], "linear": linear[h]}
        for h in HORIZONS
    }
    forecasts[1] |= online_forecasts(case.runs, None)
    forecasts[1]["mix+lstm"] = online_forecasts(case.runs, model)["mix"]
    forecasts[1]["paper"] = np.concatenate([_or_last(Rtdp.random().update, r) for r in case.runs])
    forecasts[1]["zeroth"] = np.concatenate([_best_zeroth(run) for run in case.runs])
    return {
        title: {
            h: score(forecasts[h], np.where(titles == title, actual_w(case.runs, h), np.nan))
            for h in HORIZONS
        }
        for title in case.titles
        if title
    }


def _ratios(scores: Scores, horizon: int, name: str, base: str, measure: str = "rmse_w") -> Array:
    by_name = [by_horizon[horizon] for by_horizon in scores.values()]
    return np.array([getattr(m[name], measure) / getattr(m[base], measure) for m in by_name])


def _mean(ratios: Array) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _print_side_by_side(scores: Scores) -> None:
    """One sample ahead: RMSE over the last reading's."""
    header("Recording", "Last reading, W", *SIDE_BY_SIDE.values())
    columns = [_ratios(scores, 1, name, "last") for name in SIDE_BY_SIDE]
    for (title, by_horizon), *ratios in zip(scores.items(), *columns, strict=True):
        row(title, f"{by_horizon[1]['last'].rmse_w:.2g}", *(f"{x:.2f}" for x in ratios))
    row("Geometric mean", "", *(f"{_mean(column):.2f}" for column in columns))


def _print_papers_measures(scores: Scores) -> None:
    titles = {"last": "Last reading", "history": "History table", "ar4": "AR(4)", "lstm": "LSTM"}
    heads = ("RMSE over AR(4)'s", "Median MAPE", "Worst error over AR(4)'s", "Peak at lag 0")
    header("Samples ahead", "Forecaster", *heads)
    for horizon in HORIZONS:
        for name, title in titles.items():
            own = [by_horizon[horizon][name] for by_horizon in scores.values()]
            worst = _ratios(scores, horizon, name, "ar4", "worst_w")
            row(
                horizon,
                title,
                f"{_mean(_ratios(scores, horizon, name, 'ar4')):.2f}",
                f"{np.median([m.mape_percent for m in own]):.1f}%",
                f"{_mean(worst):.2f} ({worst.min():.2f} to {worst.max():.2f})",
                f"{sum(m.lag_samples == 0 for m in own)} of {len(own)}",
            )


def _print_worst_errors(scores: Scores) -> None:
    """The LSTM's worst error over AR(4)'s, on the XU3 suites and over the unseen RAPL runs."""
    header("Worst error over AR(4)'s", *(f"{horizon} ahead" for horizon in HORIZONS))
    for group in ("PARSEC_1core", "PARSEC_2core", "cBench", "RAPL"):
        own = {title: x for title, x in scores.items() if title.startswith(f"{group}, unseen")}
        row(group, *(f"{_mean(_ratios(own, h, 'lstm', 'ar4', 'worst_w')):.2f}" for h in HORIZONS))


def _print_targets(scores: Scores) -> None:
    """On the workloads that training did not see."""
    unseen = {title: own for title, own in scores.items() if "blocks" not in title}
    checks: Sequence[tuple[str, int, str, str]] = (
        *((f"LSTM, {h} ahead", h, "lstm", base) for h in HORIZONS for base in ("last", "ar4")),
        ("Mix with LSTM", 1, "mix+lstm", "mix"),
    )
    bases = {"last": "Last reading", **SIDE_BY_SIDE}
    header("RMSE of", "Over that of", "Geometric mean", "No higher in", "Highest")
    for label, horizon, name, base in checks:
        ratios = _ratios(unseen, horizon, name, base)
        row(
            label,
            bases[base],
            f"{_mean(ratios):.3f}",
            f"{(ratios <= 1).sum()} of {len(ratios)}",
            f"{ratios.max():.3f} ({list(unseen)[ratios.argmax()]})",
        )


def print_accuracy() -> None:
    scores: Scores = {}
    for case in cases():
        print("training for", case.titles[-1], file=sys.stderr)
        scores |= score_case(case, train(case.runs).model)
    _print_side_by_side(scores)
    _print_targets(scores)
    _print_papers_measures(scores)
    _print_worst_errors(scores)
