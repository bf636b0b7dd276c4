"""Shell loops round lm-sensors' `sensors`, whole or through grep, with dates or without."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.stamps import split_stamp
from thermald_rl.traces.table import TIME, Cell, Column, Line, Table, check_width

NAME = "sensors"
_BUS = r"-(?:isa|virtual|i2c|pci|acpi|spi|hid|mdio|scsi|sdio|platform)-[0-9a-f-]{1,12}"
_CHIP = re.compile(rf"[\w.:,-]{{1,64}}{_BUS}", re.IGNORECASE)
_READING = re.compile(
    r"([^:]{1,64}):\s*([-+]?\d{1,6}(?:[.,]\d{1,3})?)\s*"
    r"(?:[^\s\d(]{0,3}([CF])|(RPM|[mu]?[WVA]))"  # the degree sign is often mangled
    r"(?:\s*\(.*|\s+(?:sensor|alarm)\b.*)?",
    re.IGNORECASE,
)
_RAW_READING = re.compile(r"(temp|fan|power)\d+_(?:input|average):\s*(-?[\d.]+),?", re.IGNORECASE)
_RAW_UNITS = {"temp": "°C", "fan": "RPM", "power": "W"}
_NO_READING = re.compile(r"\(|[{}]|[^:]{1,64}:")  # limits, adapters, N/A and other quantities
_WATTS = {"W": 1.0, "MW": 1e-3, "UW": 1e-6}  # the prefix changes with the value
_ROLES = {
    "°C": ("temp_c", "°C"),
    "°F": ("temp_c", "°F"),
    "RPM": ("rpm", "rpm"),
    "W": ("power_w", "W"),
}
_FIRST_LABELS = ("temp1", "fan1", "power1")  # the chip's name says more


class _Entry(NamedTuple):
    """One line: a chip's name or a reading, either with a date, or a date alone."""

    line: int
    stamp: str
    chip: str = ""
    label: str = ""
    unit: str = ""
    value: Cell = ""


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    entries = list(_entries(head, Account("")))
    readings = [entry for entry in entries if entry.unit]
    chips = Counter(entry.chip for entry in entries if entry.chip)
    # Without chips, the plus sign tells these lines from any other "name: value".
    marked = readings if chips else [e for e in readings if str(e.value).startswith("+")]
    if not marked or (10 * len(marked) < len(head) and max(chips.values(), default=0) < 2):
        return None
    dates = [entry for entry in entries if entry.stamp]
    leads = bool(dates) and dates[0].line <= readings[0].line
    by_date = not chips and sum(not entry.unit for entry in dates) > 1
    trial = [record for _, record in _records(entries, bool(chips), by_date, leads)]
    if 2 * sum("time" in record for record in trial) > len(trial):
        found = _entries(lines, account)
    else:  # a date that stands once is a title
        found = (entry._replace(stamp="") for entry in _entries(lines, account))
    if not (chips or by_date):
        account.note("no chip is named, so a new row is assumed wherever a label comes again")
    return from_records(_records(found, bool(chips), by_date, leads), _column, account)


def _entries(lines: Iterable[Line], account: Account) -> Iterator[_Entry]:
    heading = ""  # -u and -j put the label above its values
    for number, whole in lines:
        stamp, text = split_stamp(whole)
        text = text.replace('"', "").strip(" \t\n,;|[]-:{")
        if _CHIP.fullmatch(text):
            yield _Entry(number, stamp, chip=text)
        elif reading := _READING.fullmatch(text):
            yield _Entry(number, stamp, "", reading[1].strip(), *_measure(reading))
        elif whole[-1] != "\n" and not stamp:
            account.skip(CUT_LINE, number)
        elif raw := _RAW_READING.fullmatch(text):
            yield _Entry(number, stamp, "", heading, _RAW_UNITS[raw[1].lower()], raw[2])
        elif stamp:
            yield _Entry(number, stamp)
        elif whole.rstrip().endswith((":", "{")):
            heading = text[:64]
        elif text and not _NO_READING.match(text):
            account.skip("other lines", number)


def _measure(reading: re.Match[str]) -> tuple[str, Cell]:
    """A reading's unit and value."""
    if reading[3]:
        return f"°{reading[3].upper()}", reading[2]
    unit = reading[4].upper()
    if unit in _WATTS:
        return "W", float(reading[2].replace(",", ".")) * _WATTS[unit]
    return unit if unit == "RPM" else unit[-1], reading[2]


def _records(
    entries: Iterable[_Entry], by_chip: bool, by_date: bool, leads: bool
) -> Iterator[Record]:
    """A record ends where a chip comes round again; failing chips, at a date; else at a label."""
    record: dict[str, Cell] = {}
    seen: Counter[str] = Counter()  # the record's chips and labels
    chip, stamp, first_line = "", "", 0
    for entry in entries:
        if entry.stamp and record and not leads:
            record.setdefault("time", entry.stamp)
        name = entry.chip or f"{chip} {entry.label}".strip()
        if by_chip:
            ends = entry.chip in seen
        else:
            ends = not entry.unit if by_date else bool(entry.unit) and name in seen
        if ends:
            if record:
                yield first_line, record
            record, seen = {}, Counter()
        chip, stamp = entry.chip or chip, entry.stamp or stamp
        if entry.chip or entry.unit:
            seen[name] += 1
            check_width(len(seen) + seen[name])
        if entry.unit and (chip or not by_chip):
            if not record:
                first_line = entry.line
                record, stamp = {"time": stamp} if stamp and leads else {}, ""
            again = f" {seen[name]}" if seen[name] > 1 else ""
            record[f"{name}{again} ({entry.unit})"] = entry.value
    if record:
        yield first_line, record


def _column(name: str) -> Column:
    if name == "time":
        return Column(name, TIME)
    sensor, _, unit = name[:-1].rpartition(" (")
    if unit not in _ROLES:
        return Column(name)
    chip, *label = re.split(f"{_BUS} ", sensor.lower(), maxsplit=1)
    words = [chip, *(word for word in label if word not in _FIRST_LABELS)]
    key = re.sub(r"\W+", "_", " ".join(words)).strip("_") or "unnamed"
    kind, unit = _ROLES[unit]
    return Column(name, f"{kind}.{key}", unit)
