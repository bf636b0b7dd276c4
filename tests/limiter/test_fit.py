"""The batch ARX model and `fit`."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.signal import lfilter

from thermald_rl.lab.fit.model import fit, forecast
from thermald_rl.lab.fit.signals import Signals
from thermald_rl.models.thermal.aic import aic, smoothed_weights
from thermald_rl.models.thermal.arx import Arx, identify
from thermald_rl.models.thermal.refine import simulation_error
from tools.bench.fit import splits

SWING = np.ones(1)


def windows(signal, length):
    return np.lib.stride_tricks.sliding_window_view(signal, length)[:, :, None]


def plant(rows=1200, seed=0):
    """Heat, and the temperature of a die on a sink, at 2 Hz."""
    heat_w = np.repeat(np.random.default_rng(seed).uniform(1, 5, rows // 20), 20)
    rises_c = (
        lfilter([gain * (1 - pole)], [1, -pole], heat_w) for gain, pole in ((3, 0.7), (6, 0.99))
    )
    return heat_w, 25 + sum(rises_c)


def write(path, heat_w, temp_c):
    rows = (
        f"{i / 2},{c:.1f},{w:.3f}\n" for i, (w, c) in enumerate(zip(heat_w, temp_c, strict=True))
    )
    path.write_text("time_s,temp_c.cpu,power_w.cpu\n" + "".join(rows))
    return path


def test_aic_and_its_weights_follow_the_equations():
    residuals = np.random.default_rng(0).normal(0, 2, 50)
    variance = np.mean(residuals**2)
    likelihood = np.sum(-(residuals**2) / (2 * variance) - np.log(2 * np.pi * variance) / 2)
    assert aic(variance, 50, 3) == pytest.approx(-2 * likelihood + 2 * 3)
    shares = np.array([math.exp(-1), 0, 1, math.exp(-2)])
    weights = smoothed_weights(1e6 + np.array([2.0, 5, 0, 4]))
    np.testing.assert_allclose(weights, shares / shares.sum())


def test_it_recovers_a_known_arx_process():
    rng = np.random.default_rng(1)
    heat = rng.normal(size=5000)
    temp = lfilter([1], [1, -1.2, 0.35], lfilter([0.5, 0.2], [1], heat) + rng.normal(0, 0.1, 5000))
    model, candidates = identify(windows(temp, 11), windows(heat, 11), SWING, ridge=0.0)
    a, b = (part.ravel() for part in model.split())
    np.testing.assert_allclose(a, [1.2, -0.35] + [0] * 8, atol=0.03)
    np.testing.assert_allclose(b, [0.5, 0.2] + [0] * 9, atol=0.03)
    assert model.gains().item() == pytest.approx(0.7 / 0.15, rel=0.03)
    assert candidates[0].weight == 0
    assert sum(candidate.weight > 0 for candidate in candidates) == 3


@pytest.mark.parametrize(
    ("pole", "gain", "sound"), [(0.9, 1, True), (1.01, 1, False), (0.9, -1, False)]
)
def test_an_unstable_model_or_one_that_heat_cools_is_unsound(pole, gain, sound):
    assert Arx(np.array([[0], [gain], [pole], [0.0]]), 1).sound(SWING) == sound


def test_the_refinement_s_gradient_equals_finite_differences():
    rng = np.random.default_rng(2)
    outputs, inputs = rng.normal(size=(6, 7, 2)), rng.normal(size=(6, 7, 1))
    weights = rng.normal(0, 0.2, (8, 2))

    def error(flat):
        return simulation_error(Arx(flat.reshape(8, 2), 1), outputs, inputs)[0]

    gradient = simulation_error(Arx(weights, 1), outputs, inputs)[1]
    np.testing.assert_allclose(gradient.ravel(), approx_fprime(weights.ravel(), error), atol=1e-5)


def test_later_temperatures_change_no_earlier_forecast():
    heat_w, temp_c = plant()
    signals = Signals(np.arange(1200) / 2, [], temp_c[:, None], heat_w[:, None])
    model = fit(signals, 1, 5.0)
    changed = signals._replace(temp_c=signals.temp_c + 9 * (np.arange(1200) >= 600)[:, None])
    first, second = (forecast(model, own, 5.0).predicted_c for own in (signals, changed))
    np.testing.assert_array_equal(first[:600], second[:600])
    assert first[600] != second[600]


def test_fit_scores_another_run_in_another_room(cli, tmp_path):
    heat_w, temp_c = plant(seed=1)
    test = write(tmp_path / "test.csv", heat_w, temp_c + 8)
    status, out, _ = cli("fit", write(tmp_path / "a.csv", *plant()), "--test", test, "--json")
    result, rounded_c = json.loads(out), np.round(temp_c, 1)
    assert status == 0
    no_change_c = math.sqrt(np.mean((rounded_c[10:] - rounded_c[:-10]) ** 2))
    assert result["persistence_rmse_c"] == pytest.approx(no_change_c, rel=1e-3)
    assert result["rmse_c"] < 0.15 * no_change_c


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("time_s,power_w.cpu\n0,1\n1,2\n", (), "no temperature"),
        ("time_s,temp_c.cpu\n0,40\n1,41\n", (), "too short"),
        (None, ("--horizon", "nan"), "--horizon"),
        (None, ("--horizon", "5000"), "--horizon"),
    ],
)
def test_fit_names_what_it_lacks(cli, tmp_path, text, flags, cause):
    path = write(tmp_path / "a.csv", *plant())
    if text:
        path.write_text(text)
    status, out, errors = cli("fit", path, *flags)
    assert (status, out) == (2, "")
    assert cause in errors


def test_real_boards_are_predicted_far_better_than_by_no_change(data_dir):
    for split in splits():
        model_c, no_change_c = split.rmse_c()
        assert model_c < 0.5 * no_change_c, split.name
