from functools import partial

import numpy as np
import pytest
from padasip.filters import FilterRLS

from tests.power.plain import PlainRls
from thermald_rl.models.arma import Arma
from thermald_rl.models.kalman import Kalman
from thermald_rl.models.mvnr import BLOCK_ROWS, BlockMvnr, Mvnr, oracle
from thermald_rl.models.rls import Rls
from tools.bench.power import published

TRUE = np.array([0.5, -1.0, 2.0, 0.25])
SOLVERS = [Rls, Kalman, Mvnr, BlockMvnr]


def examples(rows, weights=TRUE, noise=0.05):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, len(weights)))
    return x, x @ weights + rng.normal(0, noise, rows)


def taught(factory, x, y):
    solver = factory(np.zeros(x.shape[1]), np.full(x.shape[1], 100.0))
    for row, target in zip(x, y, strict=True):
        solver.update(row, target)
    return solver


def test_rls_gives_padasips_answers():
    x, y = examples(500)
    theirs, _, _ = FilterRLS(4, mu=0.98, eps=0.01, w="zeros").run(y, x)
    ours, answers = Rls(np.zeros(4), np.full(4, 100.0), 0.98), []
    for row, target in zip(x, y, strict=True):
        answers.append(ours.predict(row))
        ours.update(row, target)
    assert answers == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize(("factory", "rows"), [(Mvnr, 300), (BlockMvnr, BLOCK_ROWS)])
def test_mvnr_is_least_squares_over_its_rows(factory, rows):
    x, y = examples(300, noise=1.0)
    expected = np.linalg.lstsq(x[-rows:], y[-rows:], rcond=None)[0]
    assert taught(factory, x, y).weights == pytest.approx(expected, abs=1e-3)


def test_kalman_follows_the_textbook_equations():
    x, y = examples(200)
    state, covariance = np.zeros(4), 100 * np.eye(4)
    for h, z in zip(x, y, strict=True):
        gain = covariance @ h / (h @ covariance @ h + 1)
        state = state + gain * (z - h @ state)
        covariance = (np.eye(4) - np.outer(gain, h)) @ covariance + 0.1 * np.eye(4)
    assert taught(Kalman, x, y).weights == pytest.approx(state, abs=1e-9)


def test_oracle_fits_a_linear_law_despite_a_dead_counter():
    x, y = examples(50, noise=0)
    inputs = np.column_stack([x * 1e9, np.zeros(50)])
    assert oracle(inputs, y + 3) == pytest.approx(y + 3)


def test_constant_input_overflows_the_textbook_rls():
    plain, row = PlainRls(4, 100.0, 0.98), np.array([1.0, 0, 0, 0])
    with np.errstate(all="ignore"):
        for _ in range(40_000):
            plain.update(row, 1.0)
        assert np.isnan(plain.predict(row))


def test_rls_learns_again_after_a_million_constant_samples():
    rls, row = Rls(np.zeros(4), np.full(4, 100.0), 0.98), np.array([1.0, 0.2, 0, 0])
    for _ in range(1_000_000):
        rls.update(row, 1.0)
    assert rls.predict(row) == pytest.approx(1.0)
    for row, target in zip(*examples(300), strict=True):
        rls.update(row, target)
    assert rls.weights == pytest.approx(TRUE, abs=0.03)


def test_an_outlier_barely_moves_a_robust_rls():
    x, y = examples(300)
    y[-1] += 1000
    assert taught(partial(Rls, outlier_sigmas=2.5), x, y).weights == pytest.approx(TRUE, abs=0.05)
    assert abs(taught(Rls, x, y).weights - TRUE).max() > 1


@pytest.mark.parametrize("factory", SOLVERS)
def test_forgetting_all_returns_to_the_prior(factory):
    solver = taught(factory, *examples(100))
    solver.forget(0.0)
    assert solver.weights == pytest.approx(np.zeros(4))


@pytest.mark.parametrize("factory", SOLVERS)
def test_published_arma_identifies_a_lagging_system_and_ma0_cannot(factory):
    inputs, watts = np.random.default_rng(0).uniform(0, 1, (600, 2)), np.ones(600)
    for t in range(2, 600):
        watts[t] = 0.5 * watts[t - 1] + inputs[t, 0] + 0.8 * inputs[t - 2, 1]
    errors = [
        abs(published(partial(Arma, solver=factory, order=order), inputs, watts) - watts)[300:]
        for order in (4, 0)
    ]
    assert errors[0].mean() < 0.04
    assert errors[1].mean() > 0.2


def test_equation_12_forecasts_a_periodic_series_65_steps_ahead():
    values = 2 + np.sin(np.arange(900) / 5)
    model = partial(Arma, solver=Rls, gap=64, current=False)
    assert published(model, np.ones((900, 1)), values, 64)[600:] == pytest.approx(
        values[600:], abs=0.05
    )
