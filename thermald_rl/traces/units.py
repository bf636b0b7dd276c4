"""The kinds of column, their units, and how a unit is found where the header gives none."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from thermald_rl.errors import InputError
from thermald_rl.records import FULL_PWM
from thermald_rl.text import printable
from thermald_rl.traces.table import TIME, Column

DATE = "date and time"
JOULES = "J"  # in each interval
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}


class Kind(NamedTuple):
    units: dict[str, float]  # to the first, which is the trace's own
    low: float  # outside this range, a value is no reading
    high: float
    by_cpu: bool = False  # its key is a CPU's number
    by_accelerator: bool = False  # or an accelerator's name


_COUNT = Kind({"events": 1.0}, 0.0, 1e20)
_FREQUENCY = Kind({"kHz": 1.0, "Hz": 1e-3, "MHz": 1e3, "GHz": 1e6}, 1e3, 2e7, True, True)
KINDS = {
    TIME: Kind(_TIME_UNITS, -1e11, 1e11),
    "temp_c": Kind({"°C": 1.0, "m°C": 1e-3, "d°C": 0.1, "°F": 5 / 9, "K": 1.0}, -60.0, 150.0),
    "power_w": Kind({"W": 1.0, "mW": 1e-3, "uW": 1e-6, "kW": 1e3, JOULES: 1.0}, 0.0, 1e9),
    "freq_khz": _FREQUENCY,
    "ceiling_khz": _FREQUENCY,
    "volts": Kind({"V": 1.0, "mV": 1e-3, "uV": 1e-6}, 0.1, 5.0, by_cpu=True),
    "util": Kind({"share": 1.0, "%": 0.01}, -1e-3, 1.5, True, True),  # rounding passes 0 and 1
    "pwm": Kind({"duty": 1.0, "%": FULL_PWM / 100}, 0.0, FULL_PWM + 0.5),
    "rpm": Kind({"rpm": 1.0}, 0.0, 6e4),  # a tachometer with no signal may give 65535
    "asleep": Kind({"flag": 1.0}, 0.0, 1.0),
    "count": _COUNT,
    "cycles": _COUNT._replace(by_cpu=True),
    "instructions": _COUNT._replace(by_cpu=True),
    "throttled": Kind({"bits": 1.0}, 0.0, 2.0**32),  # as `vcgencmd get_throttled` gives them
}
OFFSETS = {"°F": -32 * 5 / 9, "K": -273.15}

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "µs μs usec micros microseconds",
    "ns": "nsec nanos nanoseconds",
    "min": "mins minutes",
    "h": "hours",
    "d": "days",
    "°C": "c 'c ºc ℃ degc celsius deg degrees °",
    "m°C": "mc millic mdegc millicelsius millidegrees milli",
    "d°C": "dc",
    "°F": "f 'f ºf degf fahrenheit",
    "K": "kelvin",
    "W": "watt watts",
    "mW": "milliwatts",
    "uW": "µw μw microwatts",
    JOULES: "joules",
    "V": "volt volts",
    "uV": "µv μv",
    "%": "%% pct percent perc",
    "share": "fraction frac ratio",
}
_UNITS = {unit.lower(): unit for kind in KINDS.values() for unit in kind.units} | {
    word: unit for unit, words in _SPELLINGS.items() for word in words.split()
}
# The least typical value that each unit explains; their ranges do not overlap.
_BY_SIZE = {
    "temp_c": ((1000, "m°C"), (200, ""), (-math.inf, "°C")),
    "power_w": ((5e5, "uW"), (500, "mW"), (-math.inf, "W")),
    "freq_khz": ((2e7, "Hz"), (2e4, "kHz"), (20, "MHz"), (-math.inf, "GHz")),
    "volts": ((5e4, "uV"), (50, "mV"), (-math.inf, "V")),
}
_UNIX_TIMES = ((1e18, "ns"), (1e15, "us"), (1e12, "ms"), (1e9, "s"))  # each up to 4 times that
_BY_VALUES = "unit judged from the values"
_AMBIGUOUS_STEP = 100  # so many milliseconds is as usual a period as so many seconds


def unit_named(word: str, kind: str) -> str:
    """The unit of that kind that `word` spells, or nothing."""
    # "Â°" is a degree sign that a spreadsheet decoded wrongly.
    unit = _UNITS.get(word.lower().replace("â", ""), "")
    return unit if unit in KINDS[kind].units else ""


def infer_unit(column: Column, values: Sequence[float]) -> Column:
    """The column with a unit that fits its first values."""
    values = [value for value in values if math.isfinite(value)]
    if column.kind == TIME:
        return column if column.unit else column._replace(unit=_time_unit(column, values))
    sizes = [value for value in values if value > 0]
    if column.kind in _BY_SIZE and sizes:
        typical = median(sizes)
        unit = next(unit for least, unit in _BY_SIZE[column.kind] if typical >= least)
        if not column.unit:
            return column._replace(
                unit=unit or _refuse_without_unit(column, typical, "d°C"), remark=_judged(column)
            )
        # Sysfs values are often logged as they are, under the unit that was meant.
        mislabelled = column.kind == "freq_khz" or {column.unit, unit} == {"°C", "m°C"}
        if mislabelled and unit != column.unit:
            return column._replace(unit=unit, remark=f"{_BY_VALUES}, though headed {column.unit}")
    if column.unit:
        return column
    if column.kind == "util":
        unit = "%" if max(values, default=0) > KINDS["util"].high else "share"
        return column._replace(unit=unit, remark=_BY_VALUES)
    return column._replace(unit=next(iter(KINDS[column.kind].units)))


def _judged(column: Column) -> str:
    return f"{column.remark}; {_BY_VALUES}" if column.remark else _BY_VALUES


def with_one_power_unit(columns: Sequence[Column]) -> list[Column]:
    """Beside a rail of 4500, one of 480 is in milliwatts too, though alone it would be in watts."""
    judged = [c for c in columns if c.kind == "power_w" and c.remark.endswith(_BY_VALUES)]
    unit = min((c.unit for c in judged), key=KINDS["power_w"].units.__getitem__, default="")
    # A decimal mark shows a column that is not a sensor's raw count.
    return [c._replace(unit=unit) if c in judged and not c.decimal_mark else c for c in columns]


def _time_unit(column: Column, values: Sequence[float]) -> str:
    first = values[0] if values else 0.0
    for least, unit in _UNIX_TIMES:
        if least <= first < 4 * least:
            return unit
    step = median([b - a for a, b in pairwise(values) if b > a] or [1.0])
    if 36_000 < first < 73_000 and step < 1e-3:  # a spreadsheet's days, in this century
        return "d"
    if step < _AMBIGUOUS_STEP:
        return "s"
    return _refuse_without_unit(
        column, step, "ms" if step < 1e5 else "us" if step < 1e9 else "ns", "rises by"
    )


def _refuse_without_unit(
    column: Column, value: float, likely: str, verb: str = "reads about"
) -> str:
    name = printable(column.source, 40)
    raise InputError(
        f"column '{name}' {verb} {value:g}, in no stated unit. Give one of "
        f"{', '.join(KINDS[column.kind].units)}, as in --map '{name}={column.role}:{likely}'."
    )
