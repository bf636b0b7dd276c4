"""These need PyTorch, and skip without it."""

import json

import numpy as np
import pytest

from thermald_rl.model_file import load_forecaster
from thermald_rl.models.lstm import Lstm

pytestmark = pytest.mark.usefixtures("torch")


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr("thermald_rl.lab.training.network.MAX_EPOCHS", 2)


def square_wave(rows, seed=0):
    return 3 + 2 * (np.arange(rows) % 11 < 4) + np.random.default_rng(seed).normal(0, 0.03, rows)


@pytest.mark.parametrize("widths", [(7,), (16, 16), (30, 60, 30, 30, 10)])
def test_numpy_equals_pytorch(torch, widths):
    from thermald_rl.lab.training.network import Network

    torch.manual_seed(0)
    network, x = Network(9, widths), 2 * torch.randn(1, 400, 9)
    with torch.no_grad():
        for parameter in network.parameters:
            parameter *= 2  # as large as trained weights
        expected = network(x)[0].numpy()
    ours = Lstm(9, *network.export())
    assert expected.std(axis=0).min() > 1e-3
    assert np.abs([ours.update(row) for row in x[0].tolist()] - expected).max() < 1e-5


def test_it_learns_what_ar4_cannot_and_records_its_error(cli, write_trace, tmp_path):
    trace = write_trace(power_w__cpu=square_wave(600))
    unseen = write_trace("unseen.csv", power_w__cpu=1 + square_wave(400, seed=1))
    status, out, err = cli("train", trace, "--test", unseen, "--out", tmp_path / "m", "--json")
    assert status == 0 and "epoch 1" in err
    errors = json.loads(out)["held_out"]["1"]
    assert errors["lstm"]["rmse_w"] < 0.6 * errors["ar4"]["rmse_w"]
    assert (errors["lstm"]["lag_samples"], errors["last"]["lag_samples"]) == (0, -1)
    assert errors["mix+lstm"]["rmse_w"] < errors["last"]["rmse_w"] > errors["mix"]["rmse_w"]
    stored = load_forecaster(tmp_path / "m").model.held_out
    assert stored[1]["lstm"].rmse_w == errors["lstm"]["rmse_w"]
    assert set(stored[10]) == {"last", "history", "ar4", "lstm"}


@pytest.mark.usefixtures("brief")
def test_a_model_that_adds_nothing_to_the_mix_is_not_recommended(cli, write_trace, tmp_path):
    walk = 50 + np.cumsum(np.random.default_rng(0).normal(0, 0.1, 600))
    status, out, _ = cli("train", write_trace(power_w__cpu=walk), "--out", tmp_path / "m")
    assert status == 0 and "you can do without it" in out


@pytest.mark.usefixtures("brief")
def test_a_seed_repeats_exactly(cli, write_trace, tmp_path):
    trace = write_trace(power_w__cpu=square_wave(180))
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        assert cli("train", trace, "--out", tmp_path / name, "--seed", seed)[0] == 0
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.usefixtures("brief")
@pytest.mark.parametrize("period_s", [0.001, 300])
def test_any_period_holes_and_a_moving_clock(cli, write_trace, tmp_path, period_s):
    rng = np.random.default_rng(0)
    power_w = np.where(rng.random(500) < 0.03, np.nan, square_wave(500))
    cycles = np.where(rng.random(500) < 0.3, np.nan, 1e9 * power_w)
    columns = {"count__cycles": cycles, "freq_khz__0": rng.choice([6e5, 15e5], 500)}
    trace = write_trace(period_s=period_s, power_w__cpu=power_w, util__0=np.ones(500), **columns)
    status, out, _ = cli("train", trace, "--out", tmp_path / "m")
    assert status == 0 and "No voltage" in out
    inputs = load_forecaster(tmp_path / "m").model.inputs
    assert inputs.period_s == pytest.approx(period_s)
    assert inputs.columns() == ["freq_khz.0", "util.0", "count.cycles"]


@pytest.mark.usefixtures("brief")
def test_search_writes_the_network_that_it_chose(cli, write_trace, tmp_path):
    trace, options = write_trace(power_w__cpu=square_wave(200)), ("--search", "--budget", 2)
    status, out, _ = cli("train", trace, "--out", tmp_path / "m", "--json", *options)
    layers = load_forecaster(tmp_path / "m").model.layers
    assert status == 0 and json.loads(out)["widths"] == [len(layer.bias) // 4 for layer in layers]


def test_unseen_benchmarks_and_frequencies_of_a_real_board(data_dir):
    from thermald_rl.lab.training.train import train
    from tools.bench.lstm import by_benchmark, score_case

    case = by_benchmark("PARSEC_2core")
    scores = score_case(case, train(case.runs).model)
    assert len(scores) == 2
    for by_horizon in scores.values():
        for errors in by_horizon.values():
            assert errors["lstm"].rmse_w < min(errors["last"].rmse_w, errors["ar4"].rmse_w)
        assert by_horizon[1]["mix+lstm"].rmse_w < 1.01 * by_horizon[1]["mix"].rmse_w
