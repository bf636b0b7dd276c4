"""The targets on real recordings, from what `thermald-rl replay --out` writes."""

import csv
from statistics import fmean

import numpy as np
import pytest

from tools import recordings
from tools.bench.watts import armpm, delayed, forecast_series, maeds, named, readings, rmse_ratio

pytestmark = pytest.mark.usefixtures("data_dir")


@pytest.fixture
def replay(cli, tmp_path):
    def columns(trace):
        out = tmp_path / "out.csv"
        assert cli("replay", trace, "--out", out)[0] == 0
        with out.open() as file:
            rows = list(csv.DictReader(file))
        out.unlink()
        names = ("power_estimate_w", "power_forecast_w")
        return [np.array([row[name] or "nan" for row in rows], float) for name in names]

    return columns


def check_estimate(replay, trace, case, most):
    watts, (estimates, _) = readings(*case), replay(trace)
    assert maeds(watts, estimates) < 8
    assert rmse_ratio(watts, estimates, delayed(watts, 1)) < most


@pytest.mark.parametrize(
    ("suite", "most"),
    [("PARSEC_1core", 1), ("PARSEC_2core", 0.8), ("cBench", 1), ("cBench_list2", 0.8)],
)
def test_estimate_on_the_xu3(replay, suite, most):
    for run, case in zip(recordings.armpm_runs(suite), armpm()[suite], strict=True):
        check_estimate(replay, recordings.armpm_folder(suite, *run) / "results.data", case, most)


def test_estimate_on_rapl(replay):
    for name in recordings.names("rapl"):
        check_estimate(replay, recordings.path(name), named(name), 1)


def test_a_cold_start_does_no_harm(replay):
    """These runs are short, and their largest steps come within the first 15 rows."""
    for name in recordings.names("rapl"):
        watts, (estimates, forecasts) = readings(*named(name)), replay(recordings.path(name))
        said = (estimates, delayed(forecasts, 1), delayed(watts, 1))
        estimate, forecast, naive = (np.nanmean((x - watts)[2:] ** 2) ** 0.5 for x in said)
        assert estimate < naive and forecast < 1.05 * naive


@pytest.mark.parametrize(("series", "most"), list(enumerate([0.68, 0.81, 0.94, 0.91])))
def test_forecast_from_power_alone(replay, tmp_path, series, most):
    ratios, trace = [], tmp_path / "trace.csv"
    for case in list(forecast_series().values())[series]:
        watts = readings(*case)
        watts = watts[np.isfinite(watts)]
        trace.write_text("time_s,power_w.x\n" + "".join(f"{t},{w}\n" for t, w in enumerate(watts)))
        ratios.append(rmse_ratio(watts, delayed(replay(trace)[1], 1), delayed(watts, 1)))
    assert fmean(ratios) <= most
