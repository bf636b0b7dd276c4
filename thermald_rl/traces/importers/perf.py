"""`perf stat -I`, as text or with `-x` or `-j`, summed or by CPU, core or socket."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import split
from thermald_rl.traces.headers import event_name
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.numbers import find_decimal_mark, parse_number
from thermald_rl.traces.table import (
    MISSING,
    TIME,
    Column,
    Line,
    Table,
    check_width,
)
from thermald_rl.traces.units import JOULES

NAME = "perf stat"
_STAMP = re.compile(r"\d{1,10}[.,]\d{1,9}")
_START = re.compile(rf'[\s"]*({_STAMP.pattern})"?( +|[,;|\t])')
_CPU = re.compile(r"CPU(\d{1,3})", re.IGNORECASE)
_GROUP = re.compile(r"[SN]\d+(-[A-Z]+\d+(-ID\d+)?)*")  # followed by its number of CPUs
_NOT_COUNTED = re.compile(r"<not (counted|supported)>", re.IGNORECASE)
_VALUE = re.compile(r"\d[\d.,'’ ]{0,40}(e[-+]?\d+)?|nan", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_UNITS = ("joules", "msec", "mib", "ns", "us", "ms", "mb", "bytes", "c", "'c", "rpm")
_KNOWN_EVENT = re.compile(r"cycles|instructions|clock|energy|cache|branch|faults|^r[0-9a-f]+$")
_PMU = re.compile(r"(?:cpu|armv\d)\w*/([\w.-]+)/\w*")
_JSON_FIELD = re.compile(r'"([a-z-]+)" ?: "?([^",}]*)(?=[",}])')
_MODIFIERS = re.compile(r":[ukhpPGH]+$")


class _Count(NamedTuple):
    stamp: str
    cpu: str | None
    value: str
    event: str


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    counts = [count for _, text in head if (count := _parse(text))]
    nanoseconds = any(len(count.stamp.partition(".")[2]) == 9 for count in counts)
    known = any(_KNOWN_EVENT.search(count.event.lower()) for count in counts)
    repeats = len({count.event for count in counts}) < len(counts)
    if not (known or (nanoseconds and repeats)):
        return None
    mark = find_decimal_mark(count.value for count in counts) or "."
    number = partial(parse_number, decimal_mark=mark)
    return from_records(_records(lines, number, account), _column, account)


def _parse(text: str) -> _Count | None:
    start = _START.match(text)
    if start is None:
        return _parse_json(text) if text.startswith("{") else None
    rest = _NOT_COUNTED.sub("nan", text[start.end() : start.end() + 1000])
    as_text = start[2][0] == " "
    if as_text:
        fields = _SPACED_THOUSANDS.sub("", rest.partition("#")[0]).split()
    else:
        fields = [field.strip() for field in split(rest, start[2])]
    cpu = _CPU.fullmatch(fields[0]) if fields else None
    fields = fields[1 if cpu else 2 if fields and _GROUP.fullmatch(fields[0]) else 0 :]
    if (
        start[2] == ","
        and len(fields) > 3
        and fields[1].isdecimal()
        and fields[2].lower() in _UNITS
    ):
        fields[:2] = [f"{fields[0]}.{fields[1]}"]  # a decimal comma, in a list with commas
    if len(fields) > 2 and (not fields[1] or fields[1].lower() in _UNITS):
        del fields[1]
    elif not as_text and len(fields) != 2:  # only the oldest perf has no place for a unit
        return None
    if len(fields) < 2 or not _VALUE.fullmatch(fields[0]) or not fields[1][:1].isalpha():
        return None
    return _Count(start[1].replace(",", "."), cpu and cpu[1], fields[0], fields[1])


def _parse_json(text: str) -> _Count | None:
    """Leniently: some versions of perf write lines that no JSON parser takes."""
    fields = dict(_JSON_FIELD.findall(_NOT_COUNTED.sub("nan", text[:1000])))
    stamp, value = fields.get("interval", ""), fields.get("counter-value", "")
    cpu = _CPU.fullmatch("CPU" + fields.get("cpu", ""))
    if _STAMP.fullmatch(stamp) and _VALUE.fullmatch(value) and "event" in fields:
        return _Count(stamp, cpu and cpu[1], value, fields["event"])
    return None


def _records(
    lines: Iterator[Line], number: Callable[[str], float], account: Account
) -> Iterator[Record]:
    """One record for each interval. The last is dropped if it has fewer counts than the others."""
    record: dict[str, float] = {}
    stamp, first_line, counted, counted_before = "", 0, 0, 0
    for line, text in lines:
        count = _parse(text)
        if count is None:
            if text.strip() and not text.lstrip().startswith("#") and not _START.match(text):
                account.skip("other lines", line)
            continue
        if count.stamp != stamp:
            if record:
                yield first_line, record
            record = {"time": float(count.stamp)}
            stamp, first_line, counted, counted_before = count.stamp, line, 0, counted
        name = _name(count.event)
        if text[-1] != "\n" and counted_before and not re.search(r"\s|[,;|\t]", text[-12:]):
            name = name if _KNOWN_EVENT.search(name) else ""
        try:
            value = number(count.value)
        except ValueError:
            value = MISSING
        counted += bool(name)
        _add(record, name, value)
        if count.cpu and name in ("cycles", "instructions"):
            _add(record, f"{name} CPU{int(count.cpu)}", value)
        check_width(len(record))
    if counted < counted_before:
        account.skip("a cut last interval", first_line)
    elif record:
        yield first_line, record


def _add(record: dict[str, float], name: str, value: float) -> None:
    """A CPU or cluster that did not count leaves the others' sum as it is."""
    total = record.get(name, MISSING)
    record[name] = value if total != total else total + value if value == value else total


def _name(event: str) -> str:
    """The event without its modifiers, and without the PMU of one kind of core."""
    pmu = _PMU.fullmatch(event)
    return event_name(_MODIFIERS.sub("", pmu[1] if pmu else event))


def _column(name: str) -> Column:
    if name == "time":
        return Column(name, TIME, "s")
    if " CPU" in name:
        return Column(name, name.replace(" CPU", "."), "events")
    if rail := re.search(r"energy[-_](\w+)", name):
        return Column(name, f"power_w.{rail[1]}", JOULES, "none for the first interval")
    return Column(name, f"count.{name}", "events")
