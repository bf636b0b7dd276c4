"""Real recordings, against the rows, periods and peaks that their sources give."""

import pytest
from pytest import approx

from tools import recordings

pytestmark = pytest.mark.usefixtures("data_dir")


@pytest.mark.parametrize(
    ("name", "rows", "period_s", "peak_c", "rails"),
    [
        ("xu3/xu3_power_blackscholes_log", 1654, 0.2, 92, ["big", "little"]),
        ("xu4/2GHz_run", 1094, 0.24, 89, ["total"]),
        ("pi3/pistress_0000000011", 3604, 1, 77, []),
        ("pi4/firestarter_k5", 11572, 0.01, 86, []),
        ("stressberry/rpi3b-naked", 293, 2, 82, []),
        ("stressberry/rpi4b-stock", 291, 2, 72, []),
        ("bcmstat/rpi3_24C_no_sink", 1096, 2.2, 83, []),
        ("rk3588s/s-tui_log_2026-03-18_12_06_24", 734, 0.54, 88, []),
        ("jetson/orin-nano_multi_workload", 1799, 1, 45, ["vdd_cpu_gpu_cv"]),
        ("jetson/tx2-old_tegrastats", 300, 1, 35, ["vdd_cpu"]),
        ("turbostat/2020_06_16_21H39", 160, 60, 92, ["package"]),
        ("sbc-bench/8acvqG", 51, 12.6, 36, ["board"]),
        ("rapl/hpl_atlas", 613, 0.1, None, ["pkg"]),
        ("odroid-perf/bodytrack_200ms_2GHz_HWP2A", 728, 0.2, None, []),
    ],
)
def test_a_recording_loads_as_it_is(name, rows, period_s, peak_c, rails):
    machine, samples, account = recordings.load(name)
    sensors = [sensor.name for sensor in machine.sensors if sensor.controls]
    temps_c = [sample.temp_c[name] for sample in samples for name in sensors]
    assert (len(samples), account.period_s) == (rows, approx(period_s, rel=0.05))
    assert (round(max(temps_c)) if temps_c else None) == peak_c
    assert [rail.name for rail in machine.rails if rail.followed] == rails


def test_perf_cycles_step_where_the_parallel_phase_starts_and_ends():
    samples = recordings.load("odroid-perf/blackscholes_200ms_2GHz_HWP2A").samples
    parallel = [i for i, sample in enumerate(samples) if sample.counts["cycles"] > 1e9]
    assert (parallel[0], parallel[-1] + 1) == (219, 877)


def test_armpm_runs_have_their_benchmarks():
    run = recordings.armpm("cBench_list2", 1000)
    assert (len(run.samples), len(run.boundaries)) == (2313, 29)
    assert run.train.isdisjoint(run.test) and set(run.benchmarks) <= run.train | run.test
