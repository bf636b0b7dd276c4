import csv
import gzip
import json
import math
import random
from itertools import pairwise

import pytest
from pytest import approx

from tests.traces import logs

HEADER = (
    "time_s,temp_c.cpu,temp_c.gpu,power_w.cpu,freq_khz.0,util.0,count.cycles,count.instructions"
)
DECIDED = ["change", "power_estimate_w", "power_forecast_w", "power_forecast_w.rtdp"]
DECIDED += ["power_forecast_w.arma", "power_forecast_w.lstm", "cap_khz.0", "reason"]


def rows_of_a_run():
    """Cool and slow, then hot at a clock that was not seen before, and with another workload."""
    noise, rows = random.Random(1), []
    for n in range(300):
        khz, temp_c, ipc = (600_000, 50, 0.4) if n < 150 else (1_800_000, 80, 1.6)
        cycles = khz * 100 * noise.uniform(0.99, 1)
        instructions = cycles * ipc * noise.uniform(0.95, 1.05)
        watts = 0.5 + instructions / 1e8
        rows.append([n / 10, temp_c + n % 2 / 4, 99, watts, khz, 1, cycles, instructions])
    return rows


@pytest.fixture
def replay(cli, saved, tmp_path):
    """Gives the JSON summary and the rows of --out."""

    def run(log, *options):
        if not isinstance(log, str):
            log = "\n".join([HEADER, *(",".join(map(str, row)) for row in log)]) + "\n"
        out = tmp_path / "out.csv"
        status, text, errors = cli("replay", saved(log), "--out", out, "--json", *options)
        assert (status, errors) == (0, "")
        summary = json.loads(text)
        assert summary["faults"] == {}
        return summary, list(csv.DictReader(out.read_text(encoding="utf-8").splitlines()))

    return run


def test_one_row_for_each_row_and_a_summary(replay):
    rows = rows_of_a_run()
    summary, out = replay(rows)
    assert list(out[0])[:9] == ["time_s", *DECIDED]
    assert [float(row["time_s"]) for row in out] == [row[0] for row in rows]
    assert (summary["samples"], summary["peak_celsius"]) == (300, 80.25)
    assert summary["over_limit_s"] == approx(15)
    changes = [n for n, row in enumerate(out) if row["change"] == "1"]
    assert summary["changes"] == len(changes) and 150 <= changes[0] < 180
    misses = [float(a["power_forecast_w"]) - float(b["power_w.cpu"]) for a, b in pairwise(out)]
    rmse_w = math.sqrt(sum(miss**2 for miss in misses) / len(misses))
    assert summary["power_forecast"]["rmse_w"] == approx(rmse_w, abs=1e-5)


def test_caps_follow_the_limit_and_stay_in_the_recorded_range(replay):
    _, tight = replay(rows_of_a_run(), "--limit", 70)
    _, loose = replay(rows_of_a_run(), "--limit", 120)
    assert (tight[-1]["cap_khz.0"], loose[-1]["cap_khz.0"]) == ("600000", "1800000")
    assert tight[-1]["reason"] in ("limiter", "guard") and loose[-1]["reason"] == "none"


@pytest.mark.parametrize("kept", [1, 40, 150, 151, 220])
def test_later_rows_change_no_earlier_output(replay, kept):
    rows = rows_of_a_run()
    _, whole = replay(rows)
    assert replay(rows[:kept])[1] == whole[:kept]
    other = [[t, 95, "", 40 * w, 3_100_000 - 999 * t, 0.1, 5, 7] for t, _, _, w, *_ in rows[kept:]]
    assert replay(rows[:kept] + other)[1][:kept] == whole[:kept]


def test_the_estimate_does_not_see_its_own_measurement(replay):
    rows = rows_of_a_run()
    before = replay(rows)[1][-1]
    rows[-1][3] *= 3
    after = replay(rows)[1][-1]
    assert after["power_estimate_w"] == before["power_estimate_w"] != ""
    assert after["power_forecast_w"] != before["power_forecast_w"]


def test_what_the_trace_cannot_support_stays_empty(replay):
    summary, out = replay("time_s,temp_c.cpu\n" + "".join(f"{n},{80 + n}\n" for n in range(9)))
    assert {row[name] for row in out for name in DECIDED[1:-1]} == {""}
    assert out[-1]["reason"] in ("limiter", "guard") and summary["power_forecast"] is None
    summary, out = replay("time_s\n0\n1\n")
    assert (summary["samples"], summary["peak_celsius"], out[1]["reason"]) == (2, None, "")


@pytest.mark.parametrize("name", logs.ALL)
def test_a_replay_is_a_trace_with_the_same_readings(replay, tmp_path, name):
    first, out = replay(logs.ALL[name], "--period", 1)
    again, _ = replay((tmp_path / "out.csv").read_text(encoding="utf-8"))
    assert again["samples"] == first["samples"] == len(out)
    for figure in ("peak_celsius", "throttled_s", "duration_s"):
        assert again[figure] == first[figure]


def test_throttling_is_named_where_the_log_names_it(replay):
    assert replay(logs.VCGENCMD)[0]["throttled_s"] == {"firmware": 5}
    log = "time_s,temp_c.cpu,freq_khz.0,util.0\n0,80,2e6,1\n1,85,1e6,1\n3,80,1e6,0.1\n6,50,1e6,1\n"
    assert replay(log)[0]["throttled_s"] == {"slowed": 1}


def test_a_hot_gpu_is_capped_and_a_fan_is_no_cap(replay):
    header = "time_s,temp_c.cpu,temp_c.gpu,freq_khz.0,util.0,freq_khz.gpu,util.gpu,pwm.case\n"
    rows = "".join(f"{n / 10},{50 + n % 2},{90 + n % 2},1500000,0,900000,1,90\n" for n in range(80))
    summary, out = replay(header + rows)
    assert summary["peak_celsius"] == 91
    assert (out[-1]["cap_khz.gpu"], out[-1]["pwm.case"]) == ("450000", "90")
    assert "cap_khz.case" not in out[-1]


def test_ahead_adds_its_columns(replay):
    last = replay(rows_of_a_run(), "--ahead", 5)[1][-1]
    assert float(last["ipc_ahead"]) == approx(1.6, rel=0.3)
    assert float(last["power_ahead_w"]) == approx(3.4, rel=0.3)


def test_it_says_what_was_read_and_what_a_replay_cannot_do(cli, saved, tmp_path):
    log = saved("time,temp \x07\x9b31m\n0,50\n1,51\n")
    status, text, _ = cli("replay", log, "--out", tmp_path / "out.csv.gz")
    assert status == 0 and "2 rows, one every 1 s" in text
    assert "cannot change the recorded temperatures" in text
    assert all(line.isprintable() for line in text.splitlines())
    assert gzip.decompress((tmp_path / "out.csv.gz").read_bytes()).count(b"\n") == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--limit", "nan"], "from 20 to 125"),
        (["--period", "0"], "seconds"),
        (["--map", "time_s=clock"], "COLUMN=ROLE"),
        (["--model", "absent"], "cannot read the model"),
        (["--ahead", "66"], "1 to 65"),
        (["--out", "log"], "also an input"),
        (["--out", "absent/out.csv"], "cannot write"),
        (["--out", "old.csv"], "line 6"),
    ],
)
def test_wrong_use_loses_nothing(cli, saved, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    files = {"log": logs.NATIVE + "1,1,1,1,1,1\n", "old.csv": "kept"}
    for name, text in files.items():
        saved(text, name)
    status, text, errors = cli("replay", "log", "--json", *options)
    assert (status, text) == (2, "") and cause in errors
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_clock_stuck_at_its_lowest_does_not_hide_the_need_for_a_cap(replay):
    rows = "".join(f"{n / 5},90,200,1\n" for n in range(50))
    summary, _ = replay(f"time,temp,freq (MHz),usage\n{rows}")
    assert sum(summary["capped_s"].values()) > 8


def test_a_log_without_frequencies_is_not_cleared_of_throttling(cli, saved):
    _, text, _ = cli("replay", saved("time,temp\n0,82\n1,83\n"))
    assert "Unknown: no frequency was recorded" in text
