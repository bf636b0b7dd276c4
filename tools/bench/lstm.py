"""Every forecaster on the same unseen rows of the real recordings."""

import importlib.util
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from thermald_rl.control.trained import HORIZONS, TrainedModel
from thermald_rl.lab.training.runs import WITH_TEST, WITHOUT_TEST, Array, Role, Run, collect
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
from tools import recordings
from tools.data import require_data
from tools.tables import Skipped, header, row

Scores = dict[str, dict[int, dict[str, Measures]]]  # by title, horizon and forecaster

ZEROTH_LENGTHS = (2, 5, 31)  # the last is the paper's
ZEROTH_RADII = (0.5, 1, 2)  # for each value compared, in mean steps of the series
SIDE_BY_SIDE = {
    "history": "History table",
    "ar4": "AR(4)",
    "zeroth": "Zeroth",
    "paper": "RTDP, the paper's settings",
    "rtdp": "RTDP",
    "arma": "ARMA",
    "linear": "LSTM's linear term alone",
    "lstm": "LSTM",
    "mix": "Mix",
    "mix+lstm": "Mix with LSTM",
}
BY_BLOCKS = {
    "Orin Nano, CPU rail": "jetson/orin-nano_multi_workload",
    "XU3, load steps": "xu3/xu3_dataset_V2",
    "XU4, bodytrack": "xu4/userspace_ondemand_bodytrack",
    "RAPL, hpl_atlas": "rapl/hpl_atlas",
    "Google PDU 6": "pdu/cella_pdu6",
}


class Case(NamedTuple):
    """One model. A run's test rows count in the table's row of its title."""

    runs: list[Run]
    titles: list[str | None]


def cases() -> Iterator[Case]:
    for suite in recordings.ARMPM_SUITES:
        if len(recordings.armpm_runs(suite)) >= len(recordings.ARMPM_SUITES[suite]):
            yield by_benchmark(suite)
    rapl = recordings.names("rapl")
    for name in rapl:
        others = [_split(_load(other), WITHOUT_TEST) for other in rapl if other != name]
        yield Case(
            [*others, _load(name)],
            [*[None] * len(others), f"RAPL, unseen {name.partition('/')[2]}"],
        )
    for title, name in BY_BLOCKS.items():
        yield Case([_split(_load(name), WITH_TEST)], [f"{title}, unseen blocks"])


def _load(name: str) -> Run:
    machine, samples, _ = recordings.load(name)
    return collect(name, machine, samples)


def _split(run: Run, pattern: tuple[Role, ...]) -> Run:
    run.split(pattern)
    return run


def by_benchmark(suite: str) -> Case:
    """The author's training benchmarks at the outer frequencies; his test benchmarks at all."""
    low, middle, high = recordings.ARMPM_SUITES[suite]
    case = Case([], [])
    for mhz in (low, middle, high):
        recorded = recordings.armpm(suite, mhz)
        trained_on = [name in recorded.train for name in recorded.benchmarks]
        # The test benchmarks are cut out, so that training does not even see them as history.
        kept = [
            sample._replace(gap=sample.gap or not trained_on[row - 1])
            for row, sample in enumerate(recorded.samples)
            if trained_on[row]
        ]
        if mhz != middle:
            case.runs.append(_split(collect(suite, recorded.machine, kept), WITHOUT_TEST))
            case.titles.append(None)
        whole = collect(suite, recorded.machine, recorded.samples)
        name_at = dict(zip((s.time_s for s in recorded.samples), recorded.benchmarks, strict=True))
        whole.roles[[name_at[s.time_s] not in recorded.test for s in whole.samples]] = Role.UNUSED
        case.runs.append(whole)
        case.titles.append(
            f"{suite}, unseen " + ("frequency too" if mhz == middle else "benchmarks")
        )
    return case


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
    return model._replace(head=Dense(weights, [0.0] * len(HORIZONS)))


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


def _cell(scores: Scores, horizon: int, name: str) -> str:
    """RMSE over the last reading's: the geometric mean, and the worst case."""
    by_name = [by_horizon[horizon] for by_horizon in scores.values()]
    if name not in by_name[0]:
        return ""
    ratios = np.array([measures[name].rmse_w / measures["last"].rmse_w for measures in by_name])
    return f"{np.exp(np.log(ratios).mean()):.2f} ({ratios.max():.2f})"


def forecasters() -> None:
    require_data()
    if not importlib.util.find_spec("torch"):
        raise Skipped("training needs PyTorch")
    scores: Scores = {}
    for case in cases():
        scores |= score_case(case, train(case.runs).model)
    repeated = {title: own for title, own in scores.items() if "blocks" in title}
    unseen = {title: own for title, own in scores.items() if title not in repeated}
    header("Forecaster", "Unseen programs", f"The same, {HORIZONS[1]} ahead", "A repeated job")
    for name, title in SIDE_BY_SIDE.items():
        row(title, *(_cell(unseen, h, name) for h in HORIZONS), _cell(repeated, 1, name))


SLOW_TABLES = (forecasters,)
