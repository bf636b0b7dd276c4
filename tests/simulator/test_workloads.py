import itertools

import numpy as np
import pytest

from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario, Simulation
from fakesysfs.workload import in_sequence
from fakesysfs.workloads import PACED, WORKLOADS, make_workload
from thermald_rl.errors import InputError
from thermald_rl.lab.simulate.recorded import load_of
from thermald_rl.traces.recording import load_recording
from tools import recordings

BOARD = load_board("rk3588")


def work_s(name, seed=0):
    return np.asarray(make_workload(name, BOARD, 120, seed).applications[0].jobs.work_s)


def perform(workload):
    return play(simulation := Simulation(Scenario(BOARD, workload, 0, "performance"))), simulation


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_seed_fixes_a_run(name):
    first, second = (play(Simulation(make_scenario(BOARD, name, 3, 30))) for _ in range(2))
    assert first.energy_j.tolist() == second.energy_j.tolist()
    assert (first.work_s[-1] > 0) == (name != "idle")


@pytest.mark.parametrize("name", PACED)
def test_paced_work_fits_at_full_speed(name):
    outcome, _ = perform(make_workload(name, BOARD, 120))
    assert outcome.late_share() < 0.005
    assert work_s(name, 0).tolist() != work_s(name, 1).tolist()


def test_phases_fill_the_time_and_return():
    phases = make_workload("video", BOARD).phases
    assert (phases[0].start_s, phases[-1].end_s) == (0, 240)
    assert all(a.end_s == b.start_s and a.label != b.label for a, b in itertools.pairwise(phases))
    assert min(phase.end_s - phase.start_s for phase in phases) >= 12
    assert len({phase.label for phase in phases}) < len(phases)


def test_video_has_key_frames_and_the_camera_a_heavy_tail():
    video_s, camera_s = work_s("video"), work_s("camera")[:180]
    assert video_s[::15].mean() / video_s[1::15].mean() == pytest.approx(1.6, rel=0.03)
    low, middle, high = np.percentile(camera_s, [1, 50, 99])
    assert high - middle > 2 * (middle - low)


def test_workloads_in_sequence_do_the_work_of_both():
    parts = [make_workload(name, BOARD, 10) for name in ("player", "full")]
    first, second = (perform(part)[0].work_s[-1] for part in parts)
    outcome, _ = perform(in_sequence(*parts))
    assert outcome.work_s[[99, -1]] == pytest.approx([first, first + second], rel=0.01)


def load_in(tmp_path, text):
    (path := tmp_path / "load.csv").write_text(text)
    return load_of(load_recording(path))


def test_a_recording_loads_the_cpus_as_it_was_loaded(tmp_path):
    rows = "".join(f"{t},{0.8 * (t <= 5)},0.25\n" for t in range(11))
    load = load_in(tmp_path, "time_s,util.0,util.1\n" + rows)
    outcome, simulation = perform(load.workload(BOARD, 15))  # once and a half
    assert outcome.work_s[[49, 99, 149]] == pytest.approx([5.25, 6.5, 11.75], rel=0.01)
    assert sorted(simulation.busy_s())[-2:] == pytest.approx([3.75, 8], rel=0.01)


@pytest.mark.parametrize(("column", "low"), [("count.cycles", 0), ("power_w.cpu", 2)])
def test_without_utilisation_the_recordings_own_range_is_the_scale(tmp_path, column, low):
    rows = "".join(f"{t},{low if t <= 10 else 9}\n" for t in range(21))
    outcome, _ = perform(load_in(tmp_path, f"time_s,{column}\n{rows}").workload(BOARD, 20))
    assert outcome.work_s[[99, 199]] == pytest.approx([0, 10 * (4 + 4 * 397 / 1024)], abs=0.5)


@pytest.mark.parametrize("text", ["time_s,temp_c.cpu\n0,50\n1,51\n", "time_s,util.0\n0,1\n"])
def test_a_recording_without_load_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="shows no load"):
        load_in(tmp_path, text)


def test_a_real_recordings_load_heats_the_fake_xu3_when_the_real_one_heated(data_dir):
    recording = recordings.load("xu3/xu3_dataset_V2")
    board, load = load_board("odroid-xu3"), load_of(recording)
    outcome = play(Simulation(Scenario(board, load.workload(board, load.time_s[-1]))))
    real_c = [max(sample.temp_c.values()) for sample in recording.samples]
    fake_c = np.interp(load.time_s, outcome.time_s, outcome.true_c)
    # The real board idled at a fixed clock, where ondemand slows down, so they differ at rest.
    assert np.corrcoef(real_c, fake_c)[0, 1] > 0.7
