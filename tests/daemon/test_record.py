import csv
import gzip
import json
import signal
import subprocess

import pytest

from tests.support.daemon import CHECKOUT, COMMAND, ENVIRONMENT, StillBoard
from tests.support.waiting import PATIENCE_S, wait_for


def rows_of(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["trace.csv", "trace.csv.gz"])
def test_a_fake_boards_readings_come_back_from_replay(tmp_path, cli, name):
    board, trace = StillBoard(tmp_path / "root", "odroid-xu3"), tmp_path / name
    board.set_celsius(51.25)
    before = board.contents()
    assert cli("record", trace, "--root", board.root, "--duration", 0.1, "--period", 0.02)[0] == 0
    rows = rows_of(trace)
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s[0] == 0 and times_s == sorted(set(times_s)) and times_s[-1] >= 0.09
    assert {row["temp_c.cpu0-thermal"] for row in rows} == {"51.25"}
    assert sum(column.startswith("power_w.") for column in rows[0]) == len(board.layout.rails)
    assert board.contents() == before
    replayed = json.loads(cli("replay", trace, "--json")[1])
    assert (replayed["samples"], replayed["peak_celsius"]) == (len(rows), 51.25)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_this_machine_until_a_signal(tmp_path, number):
    trace = tmp_path / "trace.csv"
    argv = [*COMMAND, "record", trace]
    with subprocess.Popen(argv, cwd=CHECKOUT, env=ENVIRONMENT) as recorder:
        try:
            wait_for(lambda: trace.exists() and rows_of(trace))
            recorder.send_signal(number)
            assert recorder.wait(PATIENCE_S) == (-number if number == signal.SIGKILL else 0)
        finally:
            recorder.kill()
    assert trace.read_text().endswith("\n")
    shares = [float(v) for k, v in rows_of(trace)[0].items() if k.startswith("util.") and v]
    assert shares and all(0 <= share <= 1 for share in shares)


def test_an_earlier_recording_is_replaced_only_by_force(tmp_path, cli):
    trace = tmp_path / "trace.csv"
    trace.write_text("precious")
    status, _, errors = cli("record", trace, "--duration", 0.01)
    assert status == 2 and "--force" in errors and trace.read_text() == "precious"
    assert cli("record", trace, "--duration", 0.01, "--force")[0] == 0 and rows_of(trace)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["t.csv", "--period", "0"], 2, "--period"),
        (["t.csv", "--duration", "nan"], 2, "--duration"),
        (["absent/t.csv"], 2, "cannot write"),
        (["/dev/full"], 1, "No space left"),
    ],
)
def test_errors(tmp_path, monkeypatch, cli, words, status, message):
    monkeypatch.chdir(tmp_path)
    code, _, errors = cli("record", *words)
    assert code == status and message in errors.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "kinds"), [("pi5", ("pwm", "rpm")), ("jetson-orin-nano", ("freq_khz", "util"))]
)
def test_fans_and_accelerators_are_recorded(tmp_path, cli, name, kinds):
    board, trace = StillBoard(tmp_path / "root", name), tmp_path / "trace.csv"
    assert cli("record", trace, "--root", board.root, "--duration", 0.01)[0] == 0
    device = "pwmfan" if board.layout.fan else board.layout.accelerators[0].name
    assert all(float(rows_of(trace)[0][f"{kind}.{device}"]) >= 0 for kind in kinds)
