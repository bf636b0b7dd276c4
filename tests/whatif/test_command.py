import json

import numpy as np
import pytest

from fakesysfs.catalog import load_board
from thermald_rl.lab.whatif.recording import read_recording
from thermald_rl.traces.writer import TraceWriter, columns_for

QUICK = ("--governor", "step-wise-classic")


@pytest.fixture
def write_trace(recorded, tmp_path):
    def write(edit=lambda sample: sample, rows=slice(None)):
        machine, samples = recorded
        with (path := tmp_path / "trace.csv").open("w") as file:
            writer = TraceWriter(file, machine, columns_for(machine, samples[0]))
            for sample in samples[rows]:
                writer.write(edit(sample))
        return path

    return write


def test_the_daemon_holds_the_limit_and_the_board_can_be_kept(cli, write_trace, tmp_path):
    board = tmp_path / "board.yaml"
    status, out, _ = cli("what-if", write_trace(), "--limit", 62, "--out", board, "--json")
    answer = json.loads(out)
    assert status == 0 and 0.1 < answer["speed_lost"] < 0.4
    assert answer["simulated"]["peak_c"] < 65 < 72 < answer["recorded"]["peak_c"]
    assert answer["held_out"]["rmse_c"] < 1
    assert load_board(str(board)).clusters[0].steps_khz[-1] == 1_800_000


def test_the_text_gives_the_loss_the_error_and_what_is_assumed(cli, write_trace):
    trace = write_trace(lambda sample: sample._replace(level={}))
    status, out, _ = cli("what-if", trace, "--limit", 62, *QUICK)
    assert status == 0
    for words in ("would lose about", "held-out", "simulation", "No frequency", "No voltage"):
        assert words in out


def temperature(of_time):
    return lambda sample: sample._replace(temp_c={"cpu-thermal": of_time(sample.time_s)})


@pytest.mark.parametrize(
    ("edit", "rows", "cause"),
    [
        (lambda s: s, slice(40), "40 temperature readings"),
        (lambda s: s, slice(100), "50 s"),
        (lambda s: s._replace(time_s=60 * s.time_s), slice(None), "30 s apart"),
        (lambda s: s._replace(temp_c={}), slice(None), "0 temperature readings"),
        (lambda s: s._replace(util={}, level={}), slice(None), "no CPU load"),
        (lambda s: s._replace(util={0: 1, 1: 1}, level={}), slice(None), "hardly changes"),
        (lambda s: s._replace(overridden={"cpu0": "firmware"}, cycles={}), slice(None), "firmware"),
        (temperature(lambda t: 50 + t / 100), slice(None), "stays within"),
        (temperature(lambda t: 60 + 10 * np.sin(t / 2)), slice(None), "does not explain"),
        (temperature(lambda t: 70 + t / 10), slice(None), "hardly ever cooler"),
    ],
)
def test_it_declines_what_a_recording_cannot_support(cli, write_trace, tmp_path, edit, rows, cause):
    trace = write_trace(edit, rows)
    status, out, err = cli("what-if", trace, "--limit", 62, "--out", tmp_path / "board.yaml")
    assert (status, out) == (2, "")
    assert cause in err and len(err.splitlines()) == 2
    assert list(tmp_path.iterdir()) == [trace]


def test_a_clock_stuck_at_its_lowest_is_declined(cli, tmp_path):
    rows = (f"{t},{50 + 20 * (t // 50 % 2)},{t // 50 % 2},200000\n" for t in range(200))
    (trace := tmp_path / "t.csv").write_text(
        "time_s,temp_c.cpu,util.0,freq_khz.0\n" + "".join(rows)
    )
    status, _, err = cli("what-if", trace, "--limit", 62)
    assert status == 2 and "never passes 200 MHz" in err


@pytest.mark.parametrize("options", [["--limit", "nan"], ["--limit", 70, "--governor", "x"], []])
def test_wrong_use_is_refused(cli, write_trace, options):
    assert cli("what-if", write_trace(), *options)[:2] == (2, "")


def test_the_trace_is_never_overwritten(cli, write_trace):
    before = (trace := write_trace()).read_text()
    assert cli("what-if", trace, "--limit", 62, "--out", trace)[0] == 2
    assert trace.read_text() == before


def test_cycles_show_the_clock_that_the_firmware_hides(recorded):
    machine, samples = recorded
    hidden = [
        s._replace(level={"cpu0": 2_400_000}, overridden={"cpu0": "firmware"}) for s in samples
    ]
    assert read_recording(machine, hidden).groups[0].khz[140:220] == pytest.approx(1.8e6, rel=1e-3)


def test_a_hole_leaves_the_longer_stretch(recorded):
    machine, samples = recorded
    recording = read_recording(machine, samples[:40] + samples[120:])
    assert recording.duration_s == pytest.approx(99.5) and "holes" in recording.notes[0]
