"""Our own format: accelerators and fans, and the traces that earlier releases wrote."""

import csv
import io
from pathlib import Path

import pytest

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Rail, Sample, Sensor, accelerator, cpu_policy, fan
from thermald_rl.traces.recording import load_recording
from thermald_rl.traces.writer import TraceWriter, sample_columns

RELEASED = Path(__file__).parents[1] / "fixtures" / "839512d" / "trace.csv"


def test_a_released_trace_opens_whole():
    machine, samples, account = load_recording(RELEASED)
    assert machine.devices == (
        cpu_policy(range(4), range(200_000, 1_400_001, 100_000), 377),
        cpu_policy(range(4, 8), range(200_000, 2_000_001, 100_000)),
    )
    assert machine.sensors[0] == Sensor("cpu0-thermal", critical_c=120)
    assert machine.sensors[4] == Sensor("gpu-thermal", controls=False)
    assert machine.rails[0] == Rail("0-0040", True, ("cpu4",))
    assert not account.skipped
    rows = csv.DictReader(RELEASED.read_text().splitlines())
    for sample, row in zip(samples, rows, strict=True):
        read = {"time_s": sample.time_s}
        read |= {f"freq_khz.{name[3:]}": khz for name, khz in sample.level.items()}
        read |= {f"count.{event}": count for event, count in sample.counts.items()}
        for kind in ("temp_c", "power_w", "util", "cycles", "instructions"):
            read |= {f"{kind}.{key}": value for key, value in getattr(sample, kind).items()}
        decided = ("change", "cap_khz.0", "cap_khz.4", "reason", "limit_c")
        assert read == {k: float(cell) for k, cell in row.items() if cell and k not in decided}


def test_accelerators_and_fans_come_back_as_written(read):
    gpu, npu = "fb000000.GPU", "fdab0000.npu"
    machine = Machine(
        (
            cpu_policy((0, 1), (600_000, 1_200_000)),
            accelerator(gpu, "gpu", (300_000, 900_000)),
            accelerator(npu, "npu", (1_000_000,)),
            fan("pwm fan"),
        ),
        (Sensor("soc"), Sensor("gpu-thermal", True, gpu, 85)),
        (Rail("both", True, ("cpu0", gpu)), Rail("in", input=True)),
    )
    sample = Sample(
        0.1,
        {"soc": 0.0},
        level={"cpu0": 600_000, gpu: 900_000, "pwm fan": 0},
        util={0: 0.5},
        load={gpu: 0.75},
        rpm={"pwm fan": 1200},
        overridden={gpu: "kernel"},
        asleep=frozenset({npu}),
    )
    file = io.StringIO()
    TraceWriter(file, machine, sample_columns(machine)).write(sample)
    assert read(file.getvalue())[:2] == (machine, [sample])


def test_devices_are_inferred_from_the_columns(read):
    machine, (sample,), _ = read(
        "time_s,freq_khz.0,freq_khz.gpu,util.npu,pwm.case,rpm.case,freq_khz.cpu0\n"
        "0,600000,300000,0.5,128,2000,700000\n"
    )
    kinds = {device.name: device.kind for device in machine.devices}
    assert kinds == {"cpu0": "cpu", "gpu": "gpu", "npu": "npu", "case": "fan"}
    assert sample.level == {"cpu0": 600_000, "gpu": 300_000, "case": 128}
    assert (sample.load, sample.rpm) == ({"npu": 0.5}, {"case": 2000})


def test_a_fan_and_an_accelerator_cannot_share_a_name(read):
    with pytest.raises(InputError, match="two devices named 'gpu'"):
        read("time_s,freq_khz.gpu,pwm.gpu\n0,300000,128\n")
