import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.control.trained import PATIENCE, SignalReader, TrainedForecaster
from thermald_rl.model_file import encode_model
from thermald_rl.models.lstm_inputs import operating_point
from thermald_rl.records import Sample


def sample(khz=1_000_000, cycles=5e8, util=1.0):
    return Sample(0.0, level={"cpu0": khz}, util={0: util}, counts={"cycles": cycles})


def test_the_same_work_reads_the_same_at_another_frequency(model):
    """Equations 2 and 3: 1.5 W per GHz·V² over the static power, and one cycle for each tick."""
    slow = SignalReader(model.inputs).read(sample(1_000_000, 5e8), 0.2 + 1.5 * 1 * 0.9**2, 0.5)
    fast = SignalReader(model.inputs).read(sample(2_000_000, 1e9), 0.6 + 1.5 * 2 * 1.2**2, 0.5)
    assert slow[0] == pytest.approx(1.5)
    assert slow[:3] == pytest.approx(fast[:3])


def test_operating_points_are_joined_and_extended(model):
    points = model.inputs.points
    assert operating_point(points, 1_500_000) == pytest.approx((1.5 * 1.05**2, 0.4))
    scales = [operating_point(points, khz)[0] for khz in range(200_000, 3_000_000, 100_000)]
    assert scales == sorted(set(scales))


def test_a_missing_input_is_named(model):
    forecaster = TrainedForecaster(model)
    lacking = sample()._replace(counts={})
    assert [forecaster.update(lacking, 2.0, 0.5) for _ in range(PATIENCE)] == [None] * PATIENCE
    assert "count.cycles" in forecaster.notice
    assert forecaster.update(sample(), 2.0, 0.5) is not None
    assert forecaster.notice is None


def test_another_period_is_named(model):
    forecaster = TrainedForecaster(model)
    assert [forecaster.update(sample(), 2.0, 0.1) for _ in range(PATIENCE)] == [None] * PATIENCE
    assert "0.5 s" in forecaster.notice and "0.1 s" in forecaster.notice


def test_an_idle_spell_or_a_lost_reading_is_no_news(model):
    forecaster = TrainedForecaster(model)
    forecaster.update(sample(), 2.0, 0.5)
    assert forecaster.update(Sample(0.0), 2.0, 0.5) == pytest.approx(2.0)
    for _ in range(2 * PATIENCE):
        forecaster.update(sample(), 2.0, 2.0)
    assert forecaster.notice is None


def test_nothing_carries_over_a_gap(model):
    forecaster = TrainedForecaster(model)
    for power_w in [1.0, 3.0] * 50:
        ahead_w = forecaster.update(sample(), power_w, 0.5)
    assert ahead_w < 2.5  # it has learned to expect the fall
    twin = TrainedForecaster(model)
    for power_w in [1.0, 3.0] * 50:
        twin.update(sample(), power_w, 0.5)
    twin.update(sample(), 900.0, 0.0)
    assert twin.update(sample(), 2.0, 0.0) == forecaster.update(sample(), 2.0, 0.0)


def test_any_readings_give_finite_watts(model):
    readings = st.builds(sample, st.integers(0, 10**12), st.floats(-1, 1e19), st.floats(0, 1))

    @given(st.lists(st.tuples(readings, st.floats(0, 1e9), st.sampled_from([0, 0.5, 0.5, 9]))))
    def check(steps):
        forecaster = TrainedForecaster(model)
        for step in steps:
            assert 0 <= (forecaster.update(*step) or 0) < math.inf

    check()


@pytest.fixture
def model_path(model, tmp_path):
    (path := tmp_path / "model.json").write_bytes(encode_model(model))
    return path


def test_running_a_model_needs_numpy_alone(model_path):
    code = (
        "import sys; from thermald_rl.model_file import load_forecaster;"
        "load_forecaster(sys.argv[1]); print({'torch', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, model_path], text=True) == "set()\n"


@pytest.mark.parametrize("fits", [True, False])
def test_replay_runs_with_the_model_or_says_why_not(cli, write_trace, model_path, tmp_path, fits):
    ones = np.ones(40)
    counts = {"count__cycles": 5e8 * ones} if fits else {}
    power_w = 2 + np.arange(40) % 3
    trace = write_trace(power_w__cpu=power_w, freq_khz__0=1e6 * ones, util__0=ones, **counts)
    status, out, err = cli("replay", trace, "--model", model_path, "--out", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert status == 0 and last["power_forecast_w"]
    assert bool(last["power_forecast_w.lstm"]) == fits
    assert ("needs count.cycles" in out + err) != fits
