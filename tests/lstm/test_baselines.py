import numpy as np
import pytest
from scipy.signal import lfilter

from thermald_rl.models.autoregression import Autoregression, lagged
from thermald_rl.models.forecast_measures import measure, peak_lag
from thermald_rl.models.history_table import HistoryTable


def test_ar4_finds_the_coefficients_of_its_process():
    truth = [0.5, -0.3, 0.2, 0.1]
    series = lfilter([1], [1, *np.negative(truth)], np.random.default_rng(0).normal(1, 1, 20_000))
    fitted = Autoregression(lagged(series)[:-1], series[1:], constant=True)
    assert fitted.coefficients == pytest.approx([*truth, 1], abs=0.03)


@pytest.mark.parametrize("horizon", [1, 3])
def test_history_table_foresees_a_pattern_that_it_has_seen(horizon):
    series = ([1.0] * 6 + [5.0] * 4) * 6
    table = HistoryTable(band=1.0, horizon=horizon)
    forecasts = [table.update(x) for x in series]
    assert forecasts[5] == 1  # the first step comes as a surprise
    assert forecasts[40:50] == pytest.approx(
        [np.mean(series[k + 1 : k + 1 + horizon]) for k in range(40, 50)]
    )


def test_measures_of_a_worked_example():
    measures = measure(np.array([1.0, 2.5, np.nan, 2.0]), np.array([2.0, 2.0, 9.0, 4.0]))
    assert measures.mape_percent == pytest.approx((50 + 25 + 50) / 3)
    assert measures.rmse_w == pytest.approx((5.25 / 3) ** 0.5)
    assert measures.worst_w == 2


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_lag_shows_a_forecast_that_trails(delay):
    series = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=500))
    assert peak_lag(np.roll(series, delay), series) == -delay


def test_a_constant_forecast_has_measures():
    assert measure(np.ones(20), np.zeros(20)).lag_samples == 0
