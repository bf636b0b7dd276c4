"""What release 839512d wrote still opens whole."""

import csv
import json
from pathlib import Path

import pytest

from thermald_rl.documents import plain
from thermald_rl.model_file import load_forecaster

RELEASED = Path(__file__).parents[1] / "fixtures" / "839512d"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_model_keeps_every_number():
    path = RELEASED / "model.json"
    assert plain(load_forecaster(path).model) == json.loads(path.read_text())["model"]


def test_a_replay_with_that_model_keeps_its_columns_and_forecasts(cli, tmp_path):
    options = ("--model", RELEASED / "model.json", "--out", tmp_path / "out.csv")
    assert cli("replay", RELEASED / "simulation.csv", *options)[0] == 0
    then, now = rows_of(RELEASED / "replay.csv"), rows_of(tmp_path / "out.csv")
    assert list(now[0])[:-1] == list(then[0])[:-1]  # the last describes the machine
    for column in ("power_forecast_w.lstm", "cap_khz.0"):
        expected = [float(row[column]) for row in then]
        assert [float(row[column]) for row in now] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("comparison.json", "seeds 100 to 101"),
        ("simulation.csv", "A simulated run, with the caps applied: 12 rows"),
        ("replay.csv", "A replay: 12 rows"),
    ],
)
def test_report_reads_what_was_written(cli, tmp_path, name, words):
    assert cli("report", RELEASED / name, "--out", tmp_path / "page.html")[0] == 0
    assert words in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_comparison_keeps_its_keys(cli):
    then = json.loads((RELEASED / "comparison.json").read_text())
    options = ("--board", "pi4", "--workload", "video", "--governor", "ondemand", "--duration", 1)
    now = json.loads(cli("compare", *options, "--seeds", 2, "--jobs", 1, "--json")[1])
    assert {key: now[key] for key in then} | {"rows": 0} == then | {"rows": 0}
    row_then, row_now = then["rows"][0], now["rows"][0]
    assert row_now.keys() == row_then.keys()
    assert row_now["scores"].keys() >= row_then["scores"].keys()
    assert row_now["series"].keys() >= row_then["series"].keys()
