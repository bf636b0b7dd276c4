"""Delimited tables: their forms, headers, units and clocks, and what is refused."""

import gzip
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.traces import logs
from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Rail, Sample, Sensor, cpu_policy
from thermald_rl.text import MAX_LINE_CHARS
from thermald_rl.traces.recording import load_recording, open_recording
from thermald_rl.traces.table import MAX_COLUMNS
from thermald_rl.traces.writer import TraceWriter, sample_columns

SAVED_AS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "a title": lambda text: "Run 2, lid closed\n\n" + text,
    "a forum's fence": lambda text: f"```\n{text}```\n".replace(" ", "\xa0"),
    "a power cut's zeros": lambda text: text + "\0" * 500,
}


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


SPREADSHEETS = {
    "semicolons and decimal commas": european,
    "a hint of the separator": lambda text: "sep=;\n" + european(text),
    "quoted decimal commas": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', european(text)).replace(
        ";", ","
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": str.upper,
    "rows of commas": lambda text: "Results,,,,\n,,,,\n" + text + ",,,,\n",
    "padding": lambda text: text.replace(",", " , "),
    "an empty last column": lambda text: text.replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", logs.ALL)
def test_how_a_log_was_saved_changes_nothing(read, name, form):
    log = logs.ALL[name]
    assert read(SAVED_AS[form](log), period_s=1)[:2] == read(log, period_s=1)[:2]


@pytest.mark.parametrize("form", SPREADSHEETS)
@pytest.mark.parametrize("log", [logs.NATIVE, logs.TABLE], ids=["trace", "table"])
def test_spreadsheets_change_nothing(read, log, form):
    def values(text):
        samples = read(text).samples
        return [(s.time_s, *(list(field.values()) for field in s[1:7])) for s in samples]

    assert values(SPREADSHEETS[form](log)) == values(log)


def test_headers_give_roles_and_units(read):
    assert read(logs.TABLE).samples[2] == Sample(
        2, {"cpu": 55.75}, {"total": 5.25}, {"cpu0": 1_500_000}, util={0: 1}
    )


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("temp", "48312", "temp_c", 48.312),
        ("Temperature (°F)", "122", "temp_c", 50),
        ("cpu_temp", "48.5 °C", "temp_c", 48.5),
        ("scaling_cur_freq", "1500000", "level", 1_500_000),
        ("CPU freq/Hz", "1.056e+06", "level", 1_056_000),
        ("clock", "1.5", "level", 1_500_000),
        ("usage", "-3e-12", "util", 0),
        ("cycles", '"1,234,567"', "counts", 1_234_567),
    ],
)
def test_units(read, header, cell, field, value):
    (sample,) = read(f"time,{header}\n0,{cell}\n").samples
    assert list(getattr(sample, field).values()) == [approx(value)]


@pytest.mark.parametrize(
    ("cell", "who"), [("8", "firmware"), ("0x50005", "undervoltage"), ("0x50000", None)]
)
def test_the_pi_firmware_s_bits(read, cell, who):
    (sample,) = read(f"time,temp,Throttle_Bits\n0,80,{cell}\n").samples
    assert sample.overridden.get("cpu0") == who


def test_each_column_has_its_own_decimal_mark(read):
    (sample,) = read("time\tpower\ttemp\n0.25\t3,065\t45,5\n").samples
    assert sample == Sample(0.25, {"cpu": 45.5}, {"total": 3.065})


def test_map_names_columns_by_header_or_number(read):
    mapping = ["1=time_s:ms", "b=temp_c.soc:d°C", "temp=skip"]
    got = read("a,b,temp\n0,455,1\n500,460,2\n", mapping=mapping)
    assert [(s.time_s, s.temp_c) for s in got.samples] == [(0, {"soc": 45.5}), (0.5, {"soc": 46})]


@pytest.mark.parametrize(
    ("stamps", "times_s", "gaps"),
    [
        ("23:59:59|00:00:00|00:00:01", [0, 1, 2], 0),
        ("11:59:59 PM|12:00:00 AM", [0, 1], 0),
        ("01/02/2024 23:59:59|02/02/2024 00:00:00", [0, 1], 0),
        ("01/02/2024 23:59:59|01/03/2024 00:00:00", [0, 1], 0),
        ("2024-10-27T01:59:59+01:00|2024-10-27T01:00:00+00:00", [0, 1], 0),
        ("1700000000000|1700000000250", [0, 0.25], 0),
        ("10:00:00|10:00:00|10:00:01|10:00:01|10:00:02", [0, 0.5, 1, 1.5, 2], 0),
        ("0|1|2|600|601", [0, 1, 2, 600, 601], 1),
        ("10|11|12|5|6", [10, 11, 12, 13, 14], 1),
    ],
)
def test_clocks(read, stamps, times_s, gaps):
    got = read("time,temp\n" + "".join(f"{stamp},50\n" for stamp in stamps.split("|")))
    assert [sample.time_s for sample in got.samples] == approx(times_s)
    assert sum(sample.gap for sample in got.samples) == got.account.gaps == gaps


def test_what_was_skipped_is_told(read):
    got = read("time,temp,fan\n0,49.5,1\n1,oops,1\n2,-273,1\ntime,temp,fan\n3,49.8,1\n4,5")
    assert [sample.temp_c for sample in got.samples] == [{"cpu": 49.5}, {"cpu": 49.8}]
    told = "\n".join(got.account.describe())
    for words in (
        "2 rows",
        "temp_c.cpu",
        "°C",
        "Not used: fan",
        "not numbers (1, first at line 3)",
    ):
        assert words in told
    assert got.account.skipped["a cut last line"] == (1, 7)


@pytest.mark.parametrize(("last", "rows"), [("5", 1), ("50", 2), ("9", 2)])
def test_a_last_number_that_lacks_digits_is_cut(read, last, rows):
    assert len(read(f"time,temp\n0,49.8\n1,{last}").samples) == rows


def test_a_cut_gzip_stream_gives_what_came_before(read):
    packed = gzip.compress(b"time_s,temp_c.cpu\n" + b"".join(b"%d,50\n" % n for n in range(5000)))
    got = read(packed[: len(packed) // 2])
    assert 1000 < len(got.samples) < 5000
    assert "the cut end of the gzip data" in got.account.skipped


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time_s,temp_c.cpu\n", "no rows"),
        ("Dear reader,\nthis is no log.\n", "known format"),
        (b"PK\x03\x04" + bytes(99), "save it as CSV"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(gzip.compress(b"time_s\n0\n", mtime=0), mtime=0), "gzipped twice"),
        ("time_s,temp_c.a\n1,50\n0,50\n", "line 3: time_s goes back"),
        ("time_s,temp_c.a\n0,hot\n", "line 2: temp_c.a is 'hot'"),
        ("time_s,temp_c.a\n0,50\n#N/A,50\n", "line 3: time_s is '#N/A'"),
        ("time_s,temp_c.a\n0,50,5\n", "line 2 has 3 cells"),
        ("time_s,temp_c.a,temp_c.a\n0,1,2\n", "two columns"),
        ("time_s;power_w.a\n0;1,234\n", "decimals or thousands"),
        ("time,temp\n0,50\n500,50\n", "time=time_s:ms"),
        ("a,b\n0,50\n", "--map"),
        ("time_s,version=2\n0,\n", "Upgrade"),
        ("time_s,version=1 cpus.0=x\n0,\n", "damaged"),
        ("temperature: [1, [[2]]]\n", "nested"),
        ("time_s" + "".join(f",freq_khz.{n}" for n in range(513)) + "\n0\n", "over 512 devices"),
        ("x" * (MAX_LINE_CHARS + 1), f"longer than {MAX_LINE_CHARS}"),
        ("time_s" + ",a" * MAX_COLUMNS + "\n0\n", f"more than {MAX_COLUMNS} columns"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content)
    assert "log" in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time_s,temp_c.cpu\n", "{},50\n"),
        ("time,temp\n", "{},50\n"),
        ("", "temp=50.0'C\n"),
        ("", "17000{:05} 50.5\n"),
        ("", "k10temp-pci-00c3\nTctl: +50.0°C\n"),
        ("", "{}.000100000,5,,cycles,1,100\n"),
        ("", "RAM 1/9MB CPU [3%@102] CPU@40C\n"),
        ("", "Core CPU Busy% PkgTmp\n- - 1.00 50\n0 0 1.00 50\n"),
    ],
)
def test_rows_come_before_the_input_ends(head, row):
    lines = (row.format(n) if n else head for n in range(100_000))
    next(open_recording("pipe", period_s=1, pieces=lines).samples)
    assert sum(1 for _ in lines) > 97_000


def test_a_written_trace_gives_its_machine_and_samples_back(read):
    machine = Machine(
        (cpu_policy((0, 2), (600_000, 1_200_000), 512), cpu_policy((1,), (900_000,))),
        (Sensor('a, "b"=c/d', True, "cpu1", 85, 110), Sensor("cpu", False)),
        (Rail("in"), Rail("=1+1", True, ("cpu0",))),
    )
    temp_c = {'a, "b"=c/d': 51.5}
    sample = Sample(0.1, temp_c, {"=1+1": 2.5}, {"cpu0": 600_000}, overridden={"cpu1": "kernel"})
    file = io.StringIO()
    TraceWriter(file, machine, sample_columns(machine)).write(sample)
    assert read(file.getvalue())[:2] == (machine, [sample])


SCRAPS = st.sampled_from(
    [*'\n\t ,;:"[]#-/=\0²٣', "", "1e999", "nan", "9" * 5000, "0", "-1", "\x1b[", "time_s", "0MHz"]
)


@pytest.mark.parametrize("name", logs.ALL)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), SCRAPS), min_size=1, max_size=4)
)
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, name, edits):
    text = logs.ALL[name]
    for place, length, scrap in edits:
        start = int(place * len(text))
        text = text[:start] + scrap + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text, encoding="utf-8")
    try:
        samples = load_recording(path, period_s=1).samples
    except InputError as error:
        assert str(error).isprintable()
    else:
        times_s = [sample.time_s for sample in samples]
        assert times_s == sorted(set(times_s))
        assert all(-60 <= c <= 150 for sample in samples for c in sample.temp_c.values())
