"""A shell loop's log of a date and one value, with no header, on one line or on two."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE, DELIMITERS, split
from thermald_rl.traces.headers import guess_column
from thermald_rl.traces.importers.generic import find_layout
from thermald_rl.traces.stamps import is_stamp, split_stamp
from thermald_rl.traces.table import TIME, Column, Line, Row, Table

NAME = "dated values"
_VALUE = re.compile(
    r"((?:[^\W\d]\w{0,30}[-\s:=>(),;|]{1,6}){0,5})"  # a label
    r"([-+]?(?:\d{1,3},\d{1,2}|\d{1,6}(?:\.\d{1,16})?))"
    r"\s?((?:Â?[°º'’]|deg(?:rees)? ?)?[CF]|[°℃])?",
    re.IGNORECASE,
)
_SEPARATORS = " \t\n,;|:[]()=>"
_SHARE = 0.6  # of the first lines must fit, which leaves room for titles and errors


class _Parts(NamedTuple):
    stamp: str
    label: str = ""
    value: str = ""  # with its unit


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    parsed = [(n, text, parts) for n, text in head if (parts := _parse(text))]
    valued = [line for line in parsed if line[2].value]
    dated = [line for line in parsed if line[2].stamp]
    if not (valued and dated) or len(parsed) < _SHARE * len(head):
        return None
    label, count = Counter(parts.label for _, _, parts in valued).most_common(1)[0]
    named = guess_column(label)
    if count < _SHARE * len(valued) or named.kind not in ("", "temp_c"):
        return None
    if _has_header(head, parsed[0][0]):
        return None
    both = [line for line in valued if line[2].stamp]
    if not both and 2 * len(dated) <= len(valued):
        return None  # a date that stands once is a title
    _, text, parts = (both or valued)[0]
    time_at, value_at = _positions(text, parts) if both else (0, 1)
    columns = [Column(str(index + 1)) for index in range(max(time_at, value_at) + 1)]
    columns[time_at] = columns[time_at]._replace(role=TIME)
    if named.role or not parts.value[-1].isdecimal():
        columns[value_at] = Column(str(value_at + 1), named.role or "temp_c.cpu", named.unit)
    pairs = _values(lines, label, account)
    if not both:
        pairs = _paired(pairs, leads=dated[0][0] < valued[0][0])
    return Table(columns, _rows(pairs, time_at, value_at))


def _parse(text: str) -> _Parts | None:
    stamp, rest = split_stamp(text)
    rest = rest.replace('"', "").strip(_SEPARATORS).removeprefix("- ").removeprefix("-> ").strip()
    if value := _VALUE.fullmatch(rest):
        unit = "°F" if rest[-1] in "Ff" else "°C" if value[3] else ""
        return _Parts(stamp, value[1].strip(_SEPARATORS).lower(), value[2] + unit)
    return _Parts(stamp) if stamp and not re.search(r"\d", rest) else None


def _has_header(head: Sequence[Line], first_row: int) -> bool:
    layout = find_layout([line for line in head if line[0] < first_row + 5])
    if layout is None or layout.line >= first_row:
        return False
    if layout.delimiter != " " and len(layout.header) > 1:
        return True
    # Between blanks, any title passes for a header.
    return any(guess_column(name).kind not in ("", "temp_c") for name in layout.header)


def _positions(text: str, parts: _Parts) -> tuple[int, int]:
    """The cells of the time and the value, so that --map counts columns as in any table."""
    digits = parts.value.rstrip("°CF")
    for delimiter in DELIMITERS:
        cells = split(text, delimiter)
        times = [i for i, cell in enumerate(cells) if is_stamp(cell) or parts.stamp in cell]
        values = [i for i, cell in enumerate(cells) if digits in cell and i not in times]
        if times and values:
            return times[0], values[-1]
    return 0, 1


def _values(lines: Iterator[Line], label: str, account: Account) -> Iterator[tuple[int, _Parts]]:
    last_value = ""
    for number, text in lines:
        parts = _parse(text)
        if text[-1] != "\n" and (parts is None or _is_cut(parts.value, last_value)):
            account.skip(CUT_LINE, number)
        elif parts and (parts.label == label or not parts.value):
            last_value = parts.value or last_value
            yield number, parts
        elif text.strip(_SEPARATORS):
            account.skip("other lines", number)


def _is_cut(value: str, last_value: str) -> bool:
    return len(value) < len(last_value) and not re.search(r"[.,]\d|°", value)


def _paired(lines: Iterator[tuple[int, _Parts]], leads: bool) -> Iterator[tuple[int, _Parts]]:
    """Joins each value with the date on the line before it, or else after it."""
    last = _Parts("")
    for number, parts in lines:
        dated, valued = (last, parts) if leads else (parts, last)
        if valued.value:
            yield number, valued._replace(stamp=dated.stamp)
        last = parts


def _rows(lines: Iterator[tuple[int, _Parts]], time_at: int, value_at: int) -> Iterator[Row]:
    for number, parts in lines:
        cells = [""] * (max(time_at, value_at) + 1)
        cells[time_at], cells[value_at] = parts.stamp, parts.value
        yield number, cells
