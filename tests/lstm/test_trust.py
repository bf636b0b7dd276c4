import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.models.trust import Trust


def error_over_last_readings(series, changes, horizon):
    trust = Trust(horizon)
    forecasts = np.array([trust.update(*pair) for pair in zip(series, changes, strict=True)])
    actual = mean_ahead(series, horizon)
    return np.linalg.norm(forecasts - actual) / np.linalg.norm(series - actual)


def mean_ahead(series, horizon):
    return np.mean([np.roll(series, -k) for k in range(1, horizon + 1)], axis=0)


def walk(seed):
    """The last reading is the best forecast of it. It ends where it began."""
    steps = np.random.default_rng(seed).normal(size=3000)
    return np.cumsum(steps - steps.mean())


@pytest.mark.parametrize("horizon", [1, 10])
def test_true_changes_are_believed(horizon):
    series = walk(0)
    assert error_over_last_readings(series, mean_ahead(series, horizon) - series, horizon) < 0.2


@pytest.mark.parametrize("horizon", [1, 10])
def test_wild_changes_leave_the_last_reading(horizon):
    noise = np.random.default_rng(1).normal(0, 20, 3000)
    assert error_over_last_readings(walk(0), noise, horizon) < 1.05


def test_a_few_lucky_forecasts_earn_little():
    trust = Trust(1)
    for value in range(5):
        trust.update(value, 1.0)
    assert 5 < trust.update(5, 1.0) < 5.1


def test_noise_round_a_level_is_smoothed():
    series = np.random.default_rng(2).normal(5, 1, 3000)
    assert error_over_last_readings(series, np.zeros(3000), 1) < 0.8  # the level itself: 0.71


@given(st.lists(st.tuples(st.floats(0, 1e9), st.floats(-1e12, 1e12))), st.sampled_from([1, 10]))
def test_forecasts_stay_finite(steps, horizon):
    trust = Trust(horizon)
    assert all(math.isfinite(trust.update(*step)) for step in steps)
