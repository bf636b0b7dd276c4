"""What training does before it needs PyTorch."""

import sys

import numpy as np
import pytest

from thermald_rl.lab.training.examples import build_examples
from thermald_rl.lab.training.inputs import choose_inputs
from thermald_rl.lab.training.runs import MIN_BLOCK_ROWS, WITH_TEST, Role, collect
from thermald_rl.lab.training.search import DEFAULT_WIDTHS, search
from thermald_rl.traces.recording import load_recording

ROWS = 420
POWER_W = 2 + np.random.default_rng(0).random(ROWS)


def split_run(path):
    run = collect("trace", *load_recording(path)[:2])
    run.split(WITH_TEST)
    return run


def test_blocks_are_contiguous_and_no_target_crosses_one(write_trace):
    run = split_run(write_trace(power_w__cpu=POWER_W))
    assert np.diff(np.flatnonzero(np.diff(run.roles))).min() >= MIN_BLOCK_ROWS
    for role in (Role.TRAIN, Role.VALIDATE, Role.TEST):
        ahead_w = run.mean_ahead_w(10, role)
        assert np.isfinite(ahead_w).sum() > 30
        for row in np.flatnonzero(np.isfinite(ahead_w)):
            assert set(run.roles[row + 1 : row + 11]) == {role}
            assert ahead_w[row] == pytest.approx(POWER_W[row + 1 : row + 11].mean())


def test_held_out_rows_set_no_scale(write_trace):
    def figures(factor):
        columns = {"power_w__cpu": POWER_W * factor, "count__cycles": 1e9 * POWER_W * factor}
        run = split_run(write_trace(freq_khz__0=np.full(ROWS, 1e6), **columns))
        inputs, _ = choose_inputs([run])
        return inputs, build_examples([run], inputs).scales

    held_out = split_run(write_trace(power_w__cpu=POWER_W)).roles != Role.TRAIN
    assert figures(1) == figures(np.where(held_out, 0.1, 1)) == figures(np.where(held_out, 9, 1))


def test_static_power_and_voltage_are_found_for_each_point(write_trace):
    fast, busy = np.arange(ROWS) % 2, np.arange(ROWS) // 2 % 2
    columns = {"power_w__cpu": 0.2 + 0.5 * fast + 3 * busy, "freq_khz__0": 1e6 + 1e6 * fast}
    inputs, notes = choose_inputs([split_run(write_trace(volts__0=0.9 + 0.3 * fast, **columns))])
    found = [(p.khz, p.volts, p.static_w) for p in inputs.points]
    assert np.allclose(found, [(1e6, 0.9, 0.2), (2e6, 1.2, 0.7)]) and not notes
    assert "No voltage" in choose_inputs([split_run(write_trace(**columns))])[1][0]


def test_a_glitch_and_a_counter_that_no_file_could_hold_are_left_out(write_trace):
    counts = {f"count__{'e' * 300}": POWER_W, "count__cycles": POWER_W}
    run = split_run(
        write_trace(power_w__cpu=np.where(np.arange(ROWS) == 9, 65535, POWER_W), **counts)
    )
    assert run.power_w.max() <= 3
    assert list(choose_inputs([run])[0].events) == ["cycles"]


def test_search_finds_the_depth_and_then_the_widths():
    tried = []

    def loss_of(widths):
        tried.append(widths)
        return 1 + abs(len(widths) - 3) - 0.5 * (widths == (10, 60, 30))

    assert search(loss_of, lambda: 0.0, seed=0) == (10, 60, 30)
    assert len(tried) == len(set(tried))
    assert {len(widths) for widths in tried[1:] if len(set(widths)) > 1} == {3}


@pytest.mark.parametrize("budget", [1, 8])
def test_search_keeps_to_its_budget_and_never_loses_to_the_default(budget):
    tried = []

    def loss_of(widths):
        tried.append(widths)
        return 1.0 if widths == DEFAULT_WIDTHS else 2.0

    assert search(loss_of, lambda: len(tried) / budget, seed=0) == DEFAULT_WIDTHS
    assert len(tried) == budget


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"temp_c__cpu": 40 + POWER_W}, [], "no power column"),
        ({"power_w__cpu": POWER_W[:100]}, [], "at least 180 rows"),
        ({"power_w__cpu": POWER_W[:1]}, [], "no two power readings"),
        ({"power_w__cpu": np.ones(ROWS)}, [], "never changes"),
        ({"power_w__cpu": POWER_W}, ["--budget", "5"], "--search"),
        ({"power_w__cpu": POWER_W}, ["--search", "--budget", "nan"], "--budget"),
        ({"power_w__cpu": POWER_W}, ["--seed", "-1"], "--seed"),
    ],
)
def test_refusals_are_short_and_keep_the_old_model(
    cli, write_trace, tmp_path, columns, options, cause
):
    (model := tmp_path / "model.json").write_text("old")
    status, out, err = cli("train", write_trace(**columns), "--out", model, *options)
    assert (status, out, model.read_text()) == (2, "", "old")
    assert cause in err and len(err.splitlines()) <= 2


def test_traces_of_two_periods_are_refused(cli, write_trace, tmp_path):
    traces = [write_trace(f"{s}.csv", s, power_w__cpu=POWER_W) for s in (0.1, 1)]
    status, _, err = cli("train", *traces, "--out", tmp_path / "m")
    assert status == 2 and "one period" in err


def test_a_trace_is_never_overwritten(cli, write_trace):
    trace = write_trace(power_w__cpu=POWER_W)
    before = trace.read_text()
    assert cli("train", trace, "--out", trace)[0] == 2
    assert trace.read_text() == before


def test_without_pytorch_it_says_what_to_install(cli, write_trace, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    trace = write_trace(power_w__cpu=POWER_W)
    status, _, err = cli("train", trace, "--out", tmp_path / "m")
    assert status == 1 and "pip install '.[train]'" in err and len(err.splitlines()) == 2
    assert list(tmp_path.iterdir()) == [trace]
