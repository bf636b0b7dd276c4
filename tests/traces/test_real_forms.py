"""Logs as people really have them: shell loops, reports, placeholders, odd cells and floods."""

import gzip
import re
import shlex

import pytest
from pytest import approx

from tests.traces import logs
from tests.traces.test_importers import controlling, series, times
from thermald_rl.errors import InputError
from thermald_rl.text import MAX_GZIP_RATIO
from thermald_rl.traces.recording import MAX_LINES_WITHOUT_ROW, open_recording

MOMENTS = ((0, 46.2), (2, 61.5), (4, 53.0))
TEMPS_C = [c for _, c in MOMENTS]


def loop(form):
    return "".join(
        form.format(s=s, c=c, milli=round(c * 1000), f=c * 1.8 + 32, comma=str(c).replace(".", ","))
        for s, c in MOMENTS
    )


@pytest.mark.parametrize("tail", ["", "/70.5C", "/50.25C/70.5C"])
@pytest.mark.parametrize(
    ("gpu", "load", "khz"),
    [
        ("GR3D 7%@76", 0.07, 76_000),
        ("GR3D_FREQ 99%", 0.99, None),
        ("GR3D_FREQ 50%@[0,1300]", 0.5, 1_300_000),
        ("GR3D_FREQ 0%@[0,0]", 0, None),
        ("GR3D_FREQ @[315,315,315]", None, 315_000),
    ],
)
def test_tegrastats_temperatures_and_gpu(read, tail, gpu, load, khz):
    sensors = f"cpu@58.25C{tail} gpu@60C{tail} VDD_GPU 1500mW/9mW/9mW VIN 8000mW/9mW/9mW"
    got = read(f"RAM 1/9MB CPU [3%@972] EMC_FREQ 1%@665 {gpu} {sensors}\n", period_s=1)
    (sample,) = got.samples
    assert sample.temp_c == {"cpu": 58.25, "gpu": 60}
    assert sample.power_w == {"vdd_gpu": 1.5, "vin": 8}
    assert (sample.load.get("gpu"), sample.level.get("gpu")) == (approx(load), khz)
    assert [(d.name, d.kind) for d in got.machine.accelerators] == [("gpu", "gpu")]
    assert [sensor.device for sensor in got.machine.sensors] == [None, "gpu"]
    assert [(r.devices, r.input) for r in got.machine.rails] == [(("gpu",), False), ((), True)]


def test_jtop_has_loads_and_a_fan_and_its_power_mode_is_no_rail(read):
    first, second = read(logs.JTOP).samples
    assert (first.util, second.util) == ({0: 0.01}, approx({0: 0.8, 1: 0.6}))
    assert (first.load, second.load) == ({"gpu": 0.005}, {"gpu": 0.995})
    assert (first.level, second.level) == ({"pwmfan0": 51}, {"pwmfan0": 255})
    assert (first.temp_c, first.power_w) == ({"cpu": 44.5}, approx({"tot": 4.1}))


@pytest.mark.parametrize("name", ["nvp model", "nvpmodel", "power_profile", "Power mode"])
def test_a_power_mode_in_any_table_is_no_rail(read, name):
    assert read(f"time,temp,{name}\n0,50,15W\n").machine.rails == ()


def test_sensors_on_a_pc(read):
    got = read(logs.SENSORS)
    assert times(got) == [0, 5]
    assert controlling(got) == ["coretemp_package_id_0", "coretemp_core_0"]
    assert list(got.samples[1].temp_c.values()) == [99, 38.9, 77, 41]
    assert series(got, "rpm", "nct6798_fan2") == [640, 1710]
    assert [fan.name for fan in got.machine.fans] == ["nct6798_fan2"]


ADC = "rp1_adc-isa-0000\nAdapter: ISA adapter\nin1:  1.48 V\ntemp1:  +90.0°C\n\n"
ZONE = "cpu_thermal-virtual-0\nAdapter: Virtual device\ntemp1:  +{c}°C  (crit = +110.0°C)\n\n"
DATE = "Thu Jan  9 08:00:0{s} AM CET 2025\n"


@pytest.mark.parametrize(
    ("form", "dated"),
    [
        (ADC + ZONE, False),
        (DATE + ZONE + ADC, True),
        (ZONE + ADC + DATE, True),
        ("=== 2025-01-09 08:00:0{s} ===\n" + ADC + ZONE, True),
        ("173640000{s}\n" + ZONE, True),
        (re.sub(r"(?m)^(?=.|\n)", "Jan 09 08:00:0{s} ", ZONE + ADC), True),
        (ZONE.replace("{c}°C", "{f:.2f}°F"), False),
        (ZONE.replace("°C", " C") + ADC, False),
        (ZONE.replace("{c}", "{comma}"), False),
        ("k10temp-pci-00c3\nTctl:  +95.0°C\nTdie:  +{c}°C\n", False),
        ("acpitz-acpi-0\ntemp1:  +{c}°C\n\nsht4x-i2c-1-44\ntemp1:  +99.0°C\n", False),
        ("Core 0:  +{c}°C  (high = +80.0°C)\nCore 1:  +30.0°C  (high = +80.0°C)\n", False),
        (DATE + "temp1:  +30.0°C\ntemp1:  +{c}°C\n", True),
        ("2025-01-09 08:00:0{s} Package id 0:  +{c}°C  (high = +80.0°C)\n", True),
        ("soc_thermal-virtual-0\ntemp1:\n  temp1_input: {c}00\n  temp1_crit: 115.000\n", False),
        ('{{\n "k10temp-pci-00c3":{{\n  "Tctl":{{\n   "temp1_input": {c}\n  }}\n }}\n}}\n', False),
    ],
)
def test_sensors_loops(read, form, dated):
    got = read(loop(form), period_s=None if dated else 2)
    hottest_c = [max(sample.temp_c[name] for name in controlling(got)) for sample in got.samples]
    assert (got.account.format, times(got), hottest_c) == ("sensors", [0, 2, 4], approx(TEMPS_C))


@pytest.mark.parametrize("value", ["{c}", "{milli}", "temp={c}'C", "{c} °C", "CPU temp: {c}"])
@pytest.mark.parametrize(
    "form",
    [
        "2025-01-09 08:00:0{s},@",
        "2025-01-09T08:00:0{s}+01:00;@",
        "2025-01-09 08:00:0{s}.250000|@",
        "09/01/2025,08:00:0{s},@",
        '"09.01.2025 08:00:0{s}","@"',
        "[08:00:0{s}] @",
        "08:00:0{s}: @",
        "2025/01/09 08:00:0{s} - @",
        "Thu Jan  9 08:00:0{s} UTC 2025 @",
        "Thu 09 Jan 2025 08:00:0{s} AM EST, @",
        "Thu, 09 Jan 2025 08:00:0{s} +0000\t@",
        "Do 9. Mai 08:00:0{s} CEST 2025 @",
        "173640000{s} @",
        "2025-01-09_08-00-0{s} @",
        "20250109-08000{s},@",
        "@,2025-01-09 08:00:0{s}",
        "Thu Jan  9 08:00:0{s} UTC 2025\n@",
        "@\n08:00:0{s}",
    ],
)
def test_a_time_and_a_temperature_without_a_header(read, form, value):
    got = read(loop(form.replace("@", value) + "\n"))
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 2, 4], approx(TEMPS_C))
    assert ("assumed" in " ".join(got.account.notes)) == (value in ("{c}", "{milli}"))


@pytest.mark.parametrize(
    "form",
    ["{s},{c}\n", "08:00:0{s} {comma}\n", "08:00:0{s} {f:.2f}F\n", "08:00:0{s},1500000,{milli}\n"],
)
def test_other_logs_without_a_header(read, form):
    got = read(loop(form))
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 2, 4], approx(TEMPS_C))


def test_a_spreadsheets_days_without_a_header(read):
    assert times(read("45676.00000,46\n45676.00025,61\n45676.00050,53\n")) == approx(
        [0, 21.6, 43.2]
    )


def test_a_date_column_without_a_header_counts(read):
    got = read("2025-01-09,08:00:00,46.5,1500\n2025-01-10,08:00:05,47.5,600\n")
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 86405], [46.5, 47.5])


def test_values_from_before_the_loop_had_a_date_are_skipped(read):
    got = read("45000\n45500\n" + loop("08:00:0{s}|{milli}\n"), mapping=["2=temp_c.soc"])
    assert series(got, "temp_c", "soc") == approx(TEMPS_C)
    assert (got.account.skipped, got.account.notes) == ({"rows without a time": (2, 1)}, [])


@pytest.mark.parametrize(
    "log",
    [
        loop("08:00:0{s},{c},{c}\n"),
        "when,it's,b\n" + loop("08:00:0{s},{c},7000\n"),
        "a,b\n" + loop("900,{milli}\n"),
    ],
)
def test_the_advised_map_works(read, log):
    with pytest.raises(InputError) as refusal:
        read(log)
    _, entry, *period = shlex.split(str(refusal.value).partition("as in ")[2].rstrip("."))
    got = read(log, mapping=[entry], period_s=float(period[1]) if period else None)
    assert series(got, "temp_c", "cpu") == approx(TEMPS_C)


@pytest.mark.parametrize("log", ["disk,kB\nsda,620000\nsdb,4\n", loop("08:00:0{s},1500000\n")])
def test_no_map_is_advised_where_none_would_work(read, log):
    with pytest.raises(InputError, match="none looks like a temperature") as refusal:
        read(log)
    assert "--map" not in str(refusal.value)


REPORT = "sbc-bench v0.7.1 Some board\n\nDevice tps kB_read\nsda 30.5 41.0\n"


@pytest.mark.parametrize(
    ("cells", "khz", "util"),
    [
        ("    MHz  1.00  50%   1%  49%   0%   0%   0%", None, 0.5),
        ("n/a MHz  1.00  50%   1%  49%   0%   0%   0%", None, 0.5),
        (" 900MHz  1.00 -50%   1%-149%   0%   0%   0%", 900_000, None),
        (" 900MHz  1.00    %    %    %    %    %    %", 900_000, None),
        (" 900MHz        50%   1%   --   0%   0%   0%", 900_000, 0.5),
    ],
)
def test_sbc_bench_rows_with_an_odd_cell_after_a_long_preamble(read, cells, khz, util):
    (sample,) = read(REPORT + "  cpu 1\n" * 3000 + f"08:00:00: {cells}  61.5°C\n").samples
    assert (sample.temp_c, sample.level.get("cpu0"), sample.util.get(0)) == (
        {"cpu": 61.5},
        khz,
        util,
    )


def test_a_report_without_monitoring_is_not_taken_for_its_other_tables(read):
    with pytest.raises(InputError, match="no rows of readings"):
        read(REPORT)


@pytest.mark.parametrize(
    ("cells", "temps_c"),
    [
        ("0 0 0", [None] * 3),
        ("45 0 46", [45, None, 46]),
        ("-256 45 -127", [None, 45, None]),
        ("1.5 0 0 -1", [1.5, 0, 0, -1]),
    ],
)
def test_a_placeholder_is_no_temperature_but_frost_is(read, cells, temps_c):
    rows = "".join(f"{s},{cell},600\n" for s, cell in enumerate(cells.split()))
    assert series(read("time,temp,MHz\n" + rows), "temp_c", "cpu") == temps_c


def test_a_working_sensor_controls_in_place_of_a_placeholder(read):
    got = read("RAM 1/9MB CPU [3%@102] cpu@-256C tj@50C\n", period_s=1)
    assert controlling(got) == ["tj"]


@pytest.mark.parametrize("filler", [b"\n", b"0,50\n", b"x" * 999 + b"\n"], ids=len)
def test_a_gzip_bomb_is_refused_before_any_row(saved, filler):
    path = saved(gzip.compress(b"time,temp\n0,50\n" + filler * (8_000_000 // len(filler))))
    with pytest.raises(InputError, match=f"over {MAX_GZIP_RATIO} times its size"):
        open_recording(path)


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        ("", "\n"),
        (logs.NATIVE, ",,\n"),
        (logs.TABLE, "# x\n"),
        (logs.VCGENCMD, "\n"),
        (REPORT, "x\n"),
    ],
    ids=["nothing", "trace", "table", "vcgencmd", "report"],
)
def test_an_endless_flood_of_lines_is_refused(start, filler):
    def pieces():
        yield start
        while True:
            yield filler * 1000

    with pytest.raises(InputError, match=f"{MAX_LINES_WITHOUT_ROW} lines"):
        list(open_recording("pipe", pieces=pieces()).samples)


@pytest.mark.parametrize("name", ["thermald-rl trace", "stressberry"])
def test_a_long_log_is_no_flood(read, monkeypatch, name):
    monkeypatch.setattr("thermald_rl.traces.recording.MAX_LINES_WITHOUT_ROW", 2500)
    seconds = range(6000)
    log = "time_s,temp_c.cpu\n" + "".join(f"{s},50\n" for s in seconds)
    if name == "stressberry":
        log = "temperature:\n" + "- 50\n" * 6000 + "time:\n" + "".join(f"- {s}\n" for s in seconds)
    assert times(read(log)) == list(seconds)
