"""Tables from shell loops, dashboards and spreadsheets, where a silent misreading is near."""

import pytest
from pytest import approx

from tests.traces import logs
from thermald_rl.errors import InputError


def test_a_totals_row_has_no_say_in_the_units(read):
    got = read("time,usage\n1,0.75\n2,0.5\n3,0.75\nTotal,2\n")
    assert [sample.util[0] for sample in got.samples] == [0.75, 0.5, 0.75]


def test_a_small_rail_has_the_unit_of_the_large_one(read):
    got = read("time,Power TOT,Power CPU,Power GPU\n1,4500,480,0.25\n")
    assert got.samples[0].power_w == approx({"tot": 4.5, "cpu": 0.48, "gpu": 0.25})


def test_degrees_under_a_header_of_millidegrees(read):
    assert read("time,temp/m°C\n1,31.100\n").samples[0].temp_c == {"cpu": 31.1}


def test_a_power_limit_is_no_rail(read):
    got = read("time,Package PL1 (W),Processor Power (W)\n1,45,10\n")
    assert got.samples[0].power_w == {"processor": 10}


def test_a_date_in_a_column_of_its_own_counts(read):
    got = read("Date,Time,Temp\n30.4.2024,10:00:00,50\n2.5.2024,10:00:01,51\n")
    assert [sample.time_s for sample in got.samples] == [0, 2 * 86400 + 1]


@pytest.mark.parametrize(
    "log",
    [
        "Time,pi.local,arm\n10:00:00,45.5 °C,1.5 GHz\n",
        "10:00:00 CPU: 45.5°C 1500MHz\n",
        "1700000000,45.5°C,1500MHz\n",
        "TIME     TEMP   FREQ\n10:00:00 45.5'C 1500MHz\n",
    ],
)
def test_units_in_the_cells_tell_the_roles(read, log):
    (sample,) = read(log).samples
    assert (list(sample.temp_c.values()), sample.level) == ([45.5], {"cpu0": 1_500_000})


@pytest.mark.parametrize("between", [";", "\t", '","'])
def test_tegrastats_through_a_spreadsheet(read, between):
    lines = (f'"{line.replace(",", between)}",\n' for line in logs.TEGRASTATS.splitlines())
    assert read("".join(lines))[:2] == read(logs.TEGRASTATS)[:2]


def test_a_row_of_units_under_a_traces_header(read):
    assert read(logs.NATIVE.replace("\n", "\ns,°C,W,kHz,,\n", 1))[:2] == read(logs.NATIVE)[:2]


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ("time,temp\n" + "".join(f"10:00:{s},50\n" for s in range(59, 40, -1)), "oldest first"),
        ("time,temp\nnoon,50.5\nlater,51.5\n", "'time' holds no time that can be read"),
        ("time,temp\n0,50\n300000000,51\n", "--map 'time=time_s:us'"),
    ],
)
def test_a_clock_that_cannot_be_used_is_named(read, log, cause):
    with pytest.raises(InputError, match=cause):
        read(log)
