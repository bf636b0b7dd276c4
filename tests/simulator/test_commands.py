"""`simulate`, `compare` and `demo`, as a user runs them."""

import csv
import json
import os
import signal
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

from fakesysfs.catalog import load_board
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl.lab.governors import GOVERNORS

TUNED = ("pi", "power-allocator", "fan-pid", "fan-constant")
TINY = """
version: 1
name: tiny
clusters:
  - {cpus: [0], mv_by_khz: {1000000: 1000}, dynamic_uw_per_mhz_v2: 2000, leakage_w: 0,
     core: {k_per_w: 5, tau_s: 0.05}}
package: {k_per_w: 2, tau_s: 0.05}
sink: {k_per_w: 3, tau_s: 0.05}
base_w: 1
ambient_c: 20
sensors: [{name: cpu-thermal, cpus: [0]}]
"""


def rows_of(cli, *argv):
    status, out, err = cli(*argv, "--json")
    assert status == 0, err
    return json.loads(out)["rows"]


@pytest.fixture
def tiny(tmp_path):
    (path := tmp_path / "tiny.yaml").write_text(TINY)
    return path


def test_a_users_board_gives_the_figures_worked_out_by_hand(cli, tiny):
    argv = "--board", tiny, "--workload", "full", "--governor", "performance", "--duration", 100
    (row,) = rows_of(cli, "simulate", *argv)
    means = {key: spread and spread["mean"] for key, spread in row["scores"].items()}
    assert means["peak_c"] == pytest.approx(20 + 3 * (3 + 2) + 2 * 5)
    assert (means["energy_j"], means["work_s"]) == pytest.approx((300, 100))
    assert means["late_share"] is None
    assert means["relative_lifetime"] > 1
    assert row["series"]["power_w"] == [3.0] * 120


def test_every_governor_runs_on_a_board_with_one_cpu_and_one_step(cli, tiny):
    untuned = [name for name in GOVERNORS if name not in TUNED]
    governors = [word for name in untuned for word in ("--governor", name)]
    argv = "--board", tiny, "--duration", 3, "--limit", 30, "--seeds", 1, "--jobs", 1, "--place"
    rows = rows_of(cli, "compare", *argv, *governors)
    assert [row["governor"] for row in rows] == untuned * 2
    assert [row["notes"] for row in rows] == [[]] * len(rows)


@pytest.mark.parametrize("governor", ["thermald-rl", "step-wise-6.12", "frame-rule"])
def test_a_trace_changes_nothing_and_replays(cli, tmp_path, governor):
    argv = (
        "simulate",
        "--workload",
        "mixed",
        "--governor",
        governor,
        "--limit",
        50,
        "--duration",
        20,
    )
    trace = tmp_path / "run.csv"
    (plain,), (traced,) = rows_of(cli, *argv), rows_of(cli, *argv, "--out", trace)
    for key in ("peak_c", "work_s"):
        assert traced["scores"][key]["mean"] == pytest.approx(plain["scores"][key]["mean"], 1e-3)
    with trace.open() as file:
        rows = list(csv.DictReader(file))
    assert len({(row["cap_khz.0"], row["cap_khz.4"]) for row in rows}) > 1
    assert any(row["reason"] for row in rows) == (governor == "thermald-rl")
    replayed = json.loads(cli("replay", trace, "--json")[1])
    assert replayed["samples"] == 200
    assert replayed["peak_celsius"] == pytest.approx(plain["scores"]["peak_c"]["mean"], abs=1.5)


def test_compare_gives_the_spread_of_single_runs_with_any_number_of_jobs(cli, tmp_path):
    argv = "--workload", "video", "--governor", "schedutil", "--duration", 30
    singles = [rows_of(cli, "simulate", *argv, "--seed", seed)[0] for seed in (7, 8, 9)]
    energy_j = [row["scores"]["energy_j"]["mean"] for row in singles]
    argv = "compare", *argv, "--governor", "ondemand", "--seed", 7
    rows = rows_of(cli, *argv, "--jobs", 1)
    spread = {"mean": statistics.fmean(energy_j), "sd": statistics.stdev(energy_j)}
    assert rows[0]["scores"]["energy_j"] == pytest.approx(spread)
    status, out, _ = cli(*argv, "--jobs", 2, "--out", tmp_path / "result.json")
    assert status == 0
    assert "{mean:.0f}±{sd:.0f}".format(**spread) in out
    assert json.loads((tmp_path / "result.json").read_text())["rows"] == rows


def test_a_run_that_no_real_board_would_survive_says_so(cli):
    argv = "simulate", "--board", "odroid-xu3", "--governor", "ondemand", "--duration", 20
    assert "passes the critical trip (120 °C)" in cli(*argv)[1]
    assert "critical" not in cli(*argv, "--kernel-trips")[1]


def test_a_budget_a_gpu_and_a_fan_reach_the_scores_the_trace_and_the_report(cli, tmp_path):
    argv = "simulate", "--board", "jetson-orin-nano", "--workload", "gpu", "--duration", 25, "--fan"
    trace, page = tmp_path / "run.csv", tmp_path / "page.html"
    (row,) = rows_of(cli, *argv, "--power-limit", 8, "--out", trace)
    (stock,) = rows_of(cli, *argv, "--power-limit", 8, "--governor", "ondemand")
    ours, theirs = ({k: s and s["mean"] for k, s in r["scores"].items()} for r in (row, stock))
    assert ours["worst_second_w"] < 8.5 < theirs["worst_second_w"]
    assert ours["served_share"] < 0.95 < theirs["served_share"]
    assert ours["accelerator_work_s"] < theirs["accelerator_work_s"]
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    gpu = load_board("jetson-orin-nano").accelerators[0]
    assert int(rows[-1][f"freq_khz.{gpu.name}"]) < gpu.steps_khz[-1]
    assert int(rows[-1][f"cap_khz.{gpu.name}"]) < gpu.steps_khz[-1]
    duty = statistics.fmean(int(row["pwm.pwmfan"]) for row in rows) / 255
    assert duty == pytest.approx(ours["fan_share"], abs=0.01)
    assert cli("report", trace, "--out", page)[0] == 0
    assert all(title in page.read_text(encoding="utf-8") for title in ("GPU, MHz", "Fan, %"))


def test_the_configuration_reaches_the_controller(cli, tmp_path):
    (config := tmp_path / "c.yaml").write_text("policies: {0: {ceiling_khz: 600000}}\n")
    argv = "--board", "pi4", "--workload", "full", "--duration", 10, "--config", config
    assert rows_of(cli, "simulate", *argv)[0]["scores"]["work_s"]["mean"] == pytest.approx(16, 0.02)


@pytest.mark.parametrize(
    ("argv", "said"),
    [
        (["simulate", "--board", "pi"], "Choose from intel-laptop"),
        (["simulate", "--board", "x" * 5000], "there is no board or file"),
        (["simulate", "--workload", "vidoe"], "Choose from player"),
        (["simulate", "--governor", "best"], "invalid choice"),
        (["simulate", "--duration", "nan"], "from 1 to 100000"),
        (["simulate", "--duration", "50000"], "at most 12500 seconds"),
        (["simulate", "--model", "absent.json"], "cannot read the model"),
        (["simulate", "--board", "tiny.yaml", "--out", "tiny.yaml"], "also an input"),
        (["simulate", "--board", "pi4", "--power-limit", "5"], "no input rail"),
        (["simulate", "--board", "pi4", "--workload", "gpu"], "needs a GPU"),
        (["simulate", "--governor", "fan-pid"], "Add --fan"),
        (["compare", "--board", "pi4", "--disturb", "stopped-fan"], "needs a fan"),
        (["compare", "--seeds", "0"], "from 1 to 1000"),
        (["compare", "--full", "--seeds", "1000"], "the most is 20000"),
        (["compare", "--out", "absent/result.json"], "cannot write"),
        (["demo", "--board", "pi4", "--limit", "90"], "critical trip"),
        (["demo", "--out", "absent/run.csv"], "cannot write"),
    ],
    ids=lambda value: " ".join(value)[:40] if isinstance(value, list) else "",
)
def test_wrong_use_is_refused_before_anything_runs(cli, tiny, monkeypatch, argv, said):
    monkeypatch.chdir(tiny.parent)
    status, out, err = cli(*argv)
    assert (status, out) == (2, "")
    assert said in err and len(err.splitlines()) <= 2
    assert tiny.read_text() == TINY


def start_demo(tmp_path, *argv):
    """Where importing numba fails, with a temporary directory of its own."""
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "numba.py").write_text("raise SystemExit('the demo must not need numba')")
    environment = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "thermald_rl", "demo", *map(str, argv)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True), scratch


def test_the_demo_runs_the_daemon_and_leaves_only_its_trace(tmp_path, cli):
    trace = tmp_path / "run.csv"
    demo, scratch = start_demo(tmp_path, "--duration", 8, "--limit", 45, "--out", trace, "--json")
    result = json.loads(demo.communicate(timeout=PATIENCE_S)[0])
    assert demo.returncode == 0
    assert result["restored"] and result["simulated"]
    assert result["thermald-rl"]["build_power_w"] < 0.8 * result["ondemand"]["build_power_w"]
    assert list(scratch.iterdir()) == []
    assert json.loads(cli("replay", trace, "--json")[1])["peak_celsius"] > 45


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGKILL])
def test_no_daemon_outlives_the_demo(tmp_path, cli, number):
    demo, scratch = start_demo(tmp_path, "--duration", 600)
    with demo:
        try:
            run_dir = wait_for(lambda: next(scratch.glob("*/run/status.sock"), None)).parent
            answer = wait_for(lambda: cli("status", "--run-dir", run_dir, "--json")[1])
        finally:
            demo.send_signal(number)
    wait_for(lambda: not is_running(json.loads(answer)["pid"]))
    assert number == signal.SIGKILL or list(scratch.iterdir()) == []
