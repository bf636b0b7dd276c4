"""Each format's readings, and the ways in which its versions and flags vary it."""

import pytest
from pytest import approx

from tests.traces import logs
from thermald_rl.errors import InputError


def series(recording, field, key):
    return [getattr(sample, field).get(key) for sample in recording.samples]


def times(recording):
    return [sample.time_s for sample in recording.samples]


def controlling(recording):
    return [sensor.name for sensor in recording.machine.sensors if sensor.controls]


def followed(recording):
    return [rail.name for rail in recording.machine.rails if rail.followed]


@pytest.mark.parametrize("name", logs.ALL)
def test_the_format_is_told_by_content(read, name):
    assert read(logs.ALL[name], period_s=1).account.format == name


def test_tegrastats_with_offline_cores_and_placeholders(read):
    got = read(logs.TEGRASTATS)
    assert times(got) == [0, 1]
    assert series(got, "temp_c", "cpu") == [41.5, 43]
    assert series(got, "temp_c", "pmic") == series(got, "temp_c", "cv0") == [None, None]
    assert series(got, "power_w", "vdd_cpu_gpu_cv") == approx([0.8, 2.4])
    assert series(got, "level", "cpu2") == [None, 1_907_000]
    assert [sample.offline for sample in got.samples] == [{"cpu2"}, set()]
    assert (controlling(got), followed(got)) == (["cpu"], ["vdd_cpu_gpu_cv"])


def test_old_tegrastats_needs_a_period(read):
    log = "RAM 1/9MB (lfb 1x4MB) cpu [3%,off,50%,0%]@1734 EMC 5%@1600 CPU@40C VDD_CPU 700/650\n" * 3
    with pytest.raises(InputError, match="--period"):
        read(log)
    got = read(log, period_s=0.5)
    assert times(got) == [0, 0.5, 1]
    assert got.samples[0].util == approx({0: 0.03, 2: 0.5, 3: 0})
    assert got.samples[0].level == {"cpu0": 1_734_000}


def test_turbostat_by_cpu(read):
    got = read(logs.TURBOSTAT, period_s=5)
    assert times(got) == [0, 5]
    assert series(got, "temp_c", "package") == [63, 82]
    assert series(got, "power_w", "package") == [12.5, 31.75]
    assert [sample.util for sample in got.samples] == [{0: 0.4, 1: 0.2}, {0: 1, 1: 0.8}]
    assert series(got, "level", "cpu0") == [2_000_000, 4_000_000]
    steps_khz = got.machine.policies[0].levels[::-1]
    assert (steps_khz[0], steps_khz[-1], followed(got)) == (400_000, 4_200_000, ["package"])


TURBOSTATS = {
    "summary": "Avg_MHz\tBusy%\tBzy_MHz\tPkgTmp\tPkgWatt\n600\t30.00\t2000\t63\t12.50\n"
    "3600\t90.00\t4000\t82\t31.75\n",
    "shown columns": "".join(
        f"Busy%\tBzy_MHz\tPkgTmp\tPkgWatt\n{row}\n{row}\n{row[:10]}\n"
        for row in ("30.00\t2000\t63\t12.50", "90.00\t4000\t82\t31.75")
    ),
    "package columns alone": "".join(
        f"PkgTmp\tPkgWatt\n{row}\n{row}\n\n" for row in ("63\t12.50", "82\t31.75")
    ),
    "two packages": "".join(
        f"Package\tCore\tCPU\tBusy%\tPkgTmp\tPkgWatt\n-\t-\t-\t5.00\t{c}\t{w}\n"
        f"0\t0\t0\t5.00\t{c}\t{w - 2}\n1\t0\t1\t5.00\t40\t2.00\n"
        for c, w in ((63, 12.5), (82, 31.75))
    ),
    "blanks": "".join(
        f"5.001 sec\n    Core     CPU Avg_MHz   %Busy Bzy_MHz  PkgTmp PkgWatt\n"
        f"       -       -     600   30.00    2000      {c}   {w}\n"
        f"       0       0     600   30.00    2000      {c}   {w}\n"
        for c, w in ((63, 12.5), (82, 31.75))
    ),
    "through a spreadsheet": "".join(
        f'"CPU";"IPC";"{name}";"PkgWatt"\n"-";"";"{c}";"{w}"\n"0";"1,5";"";""\n'
        for name, c, w in (("PKGTMP", 63, "12,5"), ("PkgTmp", 82, "31,75"))
    ),
    "2013": "".join(
        f"cor CPU    %c0  GHz  TSC SMI CTMP PTMP  Pkg_W\n"
        f"         30.00 2.00 3.40   0   50   {c}  {w}\n"
        f"  0   0  30.00 2.00 3.40   0   50   {c}  {w}\n"
        for c, w in ((63, 12.5), (82, 31.75))
    ),
}


@pytest.mark.parametrize("form", TURBOSTATS)
def test_turbostat_forms(read, form):
    got = read(TURBOSTATS[form], period_s=5)
    assert got.account.format == "turbostat"
    assert series(got, "temp_c", "package") == [63, 82]
    assert series(got, "power_w", "package") == [12.5, 31.75]


def test_turbostat_with_its_clock_and_joules(read):
    got = read(
        "usec\tTime_Of_Day_Seconds\tCore\tCPU\tBusy%\tPkgTmp\tPkg_J\n"
        "  210\t1700000000.250000\t-\t-\t5.00\t50\t9.00\n"
        "   90\t1700000000.249900\t0\t0\t5.00\t50\t9.00\n"
        "  210\t1700000002.250000\t-\t-\t5.00\t55\t30.00\n"
        "   90\t1700000002.249900\t0\t0\t5.00\t55\t30.00\n"
    )
    assert times(got) == [0, 2]
    assert series(got, "power_w", "package") == [None, 15]


def test_a_steady_turbostat_summary_keeps_every_row(read):
    assert len(read("PkgTmp\tPkgWatt\n" + "50\t3.00\n" * 6, period_s=1).samples) == 6


def test_perf_turns_joules_into_watts(read):
    got = read(logs.PERF)
    assert series(got, "power_w", "pkg") == [None, approx(10.5), approx(12)]
    assert series(got, "counts", "cycles") == [1e6, 3e6, None]


PERFS = {
    "text": "#  time counts unit events\n  {t}.000100000  {n},000,000  cycles # 1.2 GHz (50.00%)\n",
    "German text": "  {t},000100000  {n}.000.000  cycles\n",
    "French text": "  {t}.000100000  {n}\u202f000\u202f000  cycles\n",
    "by CPU": "{t}.000100000;CPU0;{n}000000;;cycles;1;100.00\n{t}.000100000;CPU1;0;;cycles;1;100\n",
    "by socket": "  {t}.000100000 S0  4  {n},000,000  cycles\n",
    "hybrid": "{t}.000100000,{n}000000,,cpu_core/cycles/,1,100\n"
    "{t}.000100000,<not counted>,,cpu_atom/cycles/,0,0\n",
    "oldest": "{t}.000100000,{n}000000,cycles\n",
    "quoted": '"   {t}.000100000","{n}000000","","cycles","1","100.00"\n',
    "json": '{{"interval" : {t}.000100000, "counter-value" : "{n}000000.000000", "unit" : "", '
    '"event" : "cycles", "event-runtime" : 1, "pcnt-running" : 100.00}}\n',
}


@pytest.mark.parametrize("form", PERFS)
def test_perf_forms(read, form):
    got = read("".join(PERFS[form].format(t=t, n=n) for t, n in ((1, 4), (2, 7))))
    assert times(got) == [1.0001, 2.0001]
    assert series(got, "counts", "cycles") == [4e6, 7e6]


def test_s_tui_on_a_laptop(read):
    got = read(logs.S_TUI)
    assert times(got) == [0, 2]
    assert (controlling(got), followed(got)) == (["packageid0"], ["package_0"])
    assert got.samples[0].level == {"cpu0": 800_000, "cpu1": 1_200_000}
    assert got.samples[1].power_w == {"package_0": 25.5, "core": 21}


@pytest.mark.parametrize(
    ("clocks", "cpus", "firsts"), [(1, 4, [0]), (2, 6, [0, 4]), (2, 8, [0, 4]), (3, 8, [0, 4, 6])]
)
def test_s_tui_counts_clusters_as_cores(read, clocks, cpus, firsts):
    names = [f"Frequency:Core {n}" for n in range(clocks)] + [f"Util:Core {n}" for n in range(cpus)]
    got = read(f"Time,{','.join(names)}\n2024-05-01_10:00:00{',600' * clocks}{',0.5' * cpus}\n")
    assert [policy.cpus[0] for policy in got.machine.policies] == firsts
    assert got.samples[0].util[cpus - 1] == 0.005


@pytest.mark.parametrize(
    "log",
    [
        logs.STRESSBERRY,
        "name: time\ntemperature: [44.0, 51.5,\n  58.0]\ntime: [0.0, 2.0, 4.0]\n",
        "---\ntime:\n  - 0\n  - 2\n  - 4\nambient:\n  - null\n  - 21.5\n  - 21.5\n"
        "temperature:\n  - 44\n  - 51.5\n  - 58\n",
        "time: [0, 2, 4, 6]\ntemperature: [44, 51.5, 58,",
    ],
)
def test_stressberry_forms(read, log):
    got = read(log)
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 2, 4], [44, 51.5, 58])
    assert controlling(got) == ["cpu"]


def test_bcmstat_with_flags_loads_and_midnight(read):
    got = read(logs.BCMSTAT)
    assert times(got) == [0, 2]
    assert series(got, "temp_c", "cpu") == [59.07, 81.13]
    assert series(got, "level", "cpu0") == [600_000, 1_141_000]
    assert series(got, "volts", "cpu0") == [1.2, 1.35]
    assert series(got, "util", 1) == [0.025, 1]
    assert series(got, "overridden", "cpu0") == [None, "firmware"]
    assert got.machine.policies[0].levels[::-1][-1] == 1_400_000


def test_bcmstat_without_its_header(read):
    got = read("10:00:00 1500Mhz  500Mhz  0Mhz 50.10C (51.00C) 40.20C (41.00C)  200  0  0\n")
    assert got.samples[0].temp_c == {"cpu": 50.1, "pmic": 40.2}


def test_armbianmonitor_names_the_big_cluster_first(read):
    got = read(logs.ARMBIAN)
    assert times(got) == [0, 5]
    assert got.samples[1].level == {"cpu0": 1_416_000, "cpu4": 1_800_000}
    assert series(got, "temp_c", "cpu") == [44.4, 67.8]


@pytest.mark.parametrize(
    ("clock", "tail", "row", "freq_khz"),
    [
        ("CPU", "CPU", "08:00:00: 1296MHz {} 67°C", {"cpu0": 1_296_000}),
        (
            "CPU",
            "CPU PMIC DC-IN C.St.",
            "08:00:00:  960MHz {} 67.0Â°C 41.0°C 5.01V 0/6",
            {"cpu0": 960_000},
        ),
        ("CPU", "Tcpu  C.St.", "08:00:00  1008 MHz {} 67.0 °C  0/7^C", {"cpu0": 1_008_000}),
        (
            "CPU_cl0/CPU_cl1",
            "Tcpu",
            "08:00:00   600/1800 MHz {} 67.0 °C",
            {"cpu0": 6e5, "cpu4": 18e5},
        ),
        (
            "cpu0/cpu2",
            "Temp",
            "08:00:00: 1000/2208MHz {} 67.0°C  ",
            {"cpu0": 1e6, "cpu2": 2_208_000},
        ),
        ("CPU n/a", "CPU", "08:00:00:   ---    {} 67.0°C", {}),
        ("fake/real", "Temp VCore", "08:00:00: 1500/ 600MHz {} 67.0°C 0.8500V", {"cpu0": 600_000}),
    ],
)
def test_armbianmonitor_forms(read, clock, tail, row, freq_khz):
    header = f"Time    {clock}   load %cpu %sys %usr %nice %io %irq   {tail}\n"
    (sample,) = read(header + row.format(" 1.50  25%   1%  24%   0%   0%   0% ") + "\n").samples
    assert (sample.temp_c["cpu"], sample.level, sample.util[0]) == (67, freq_khz, 0.25)
    assert sample.overridden == ({"cpu0": "firmware"} if clock == "fake/real" else {})


def test_vcgencmd_with_several_answers_under_a_date(read):
    got = read(logs.VCGENCMD)
    assert times(got) == [0, 5]
    assert series(got, "level", "cpu0") == [1_500_398, 1_000_213]
    assert series(got, "overridden", "cpu0") == [None, "firmware"]


@pytest.mark.parametrize(
    "line",
    [
        "2024-03-01 10:00:0{s} temp={c}'C\n",
        "[10:00:0{s}] temp={c}'C throttled=0x0 volt=0.8500V\n",
        "170000000{s},temp={c}'C\n",
        "Fri Mar  1 10:00:0{s} AM UTC 2024: temp={c}°C\n",
        "temp={c}'C 01/03/24 10:00:0{s}\n",
        "temp={c}'C\n10:00:0{s}\n",
        "10:00:0{s} temp={c}'C\n10:00:0{s} frequency(45)=1200000000\n",
        "10:00:0{s} {c}'C\n",
        "10:00:0{s}\n-----\nGPU => temp={c}'C\n\n",
    ],
)
def test_vcgencmd_loops_with_a_clock(read, line):
    got = read("".join(line.format(s=s, c=c) for s, c in ((0, 47.2), (2, 50.0), (4, 51.5))))
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 2, 4], [47.2, 50, 51.5])


@pytest.mark.parametrize("title", ["", "Fri Mar  1 10:00:00 UTC 2024\n", "Temperature log\n"])
def test_vcgencmd_loops_without_one(read, title):
    log = title + "temp=47.2'C\ntemp=50.0'C\ntemp=51.5'C\ntemp=5"
    with pytest.raises(InputError, match="--period"):
        read(log)
    got = read(log, period_s=2)
    assert (times(got), series(got, "temp_c", "cpu")) == ([0, 2, 4], [47.2, 50, 51.5])


def test_vcgencmd_answers_in_a_table_keep_its_other_columns(read):
    got = read("seconds,temp,load %\n0,temp=47.2'C,10\n5,temp=50.0'C,90\n")
    assert (times(got), series(got, "util", 0)) == ([0, 5], [0.1, 0.9])
    assert series(got, "temp_c", "cpu") == [47.2, 50]


@pytest.mark.parametrize("name", [name for name in logs.ALL if name != "stressberry"])
def test_a_cut_at_any_place_in_the_last_line_gives_no_false_temperature(read, name):
    log = logs.ALL[name]
    whole = read(log, period_s=1).samples
    for end in range(log.rindex("\n", 0, -1) + 1, len(log)):
        got = read(log[:end], period_s=1).samples
        assert len(got) >= len(whole) - 1
        for sample, full in zip(got, whole, strict=False):
            assert sample.temp_c.items() <= full.temp_c.items()
    assert read(log[:-1], period_s=1).samples == whole
