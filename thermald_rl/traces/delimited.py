"""Splits delimited text into a header and rows, whatever the delimiter and what stands above."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from thermald_rl.errors import InputError
from thermald_rl.traces.account import Account
from thermald_rl.traces.numbers import is_blank, split_unit
from thermald_rl.traces.stamps import is_stamp
from thermald_rl.traces.table import Line, Row, check_width

DELIMITERS = ("\t", ";", "|", ",", " ")
TITLE_LINES = 100  # that may stand above a header
CUT_LINE = "a cut last line"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|##+)[,;\t]")
_DATE_THEN_TIME = re.compile(r"(?<=\d)[-/.]\d\d?[-/.]\d{1,4}( )(?=\d\d?:\d\d)")


class Layout(NamedTuple):
    header: list[str]
    delimiter: str  # of the rows; a space stands for any run of blanks
    line: int  # the last one before the rows


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if ":" in text:
            text = _DATE_THEN_TIME.sub(lambda match: match[0][:-1] + "T", text)
        if '"' not in text:
            return text.split()
        text = text.strip()
    elif '"' not in text:
        return text.rstrip("\n").split(delimiter)
    try:
        return next(csv.reader([text.rstrip("\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]


def header_cells(text: str, delimiter: str) -> list[str]:
    cells = [cell.strip() for cell in split(text.lstrip("# "), delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def holds_data(cells: Sequence[str]) -> bool:
    """Whether numbers and times make up a fair part of the cells."""
    filled = [cell for cell in cells[:64] if not is_blank(cell)]
    numbers = sum(bool(split_unit(cell)) or is_stamp(cell) for cell in filled)
    return numbers > 0 and 3 * numbers >= len(filled)


def rows(lines: Iterable[Line], layout: Layout, account: Account, *, strict: bool) -> Iterator[Row]:
    """Each row, as wide as the header."""
    header, delimiter, header_line = layout
    width = len(header)
    check_width(width)
    first_name = header[0].casefold()
    previous: list[str] = []
    for number, text in lines:
        if number <= header_line or not text.strip(' \t\n;,|"'):
            continue
        cells = split(text, delimiter)
        comment = text[0] == "#" and not _SPREADSHEET_ERROR.match(text)
        if comment or (first_name and cells[0].strip().casefold() == first_name):
            if strict and not comment and header_cells(text, delimiter) != header:
                raise InputError(f"line {number} starts other columns. Split the file there.")
            account.skip("comments and repeated headers", number)
        elif text[-1] != "\n" and is_cut(cells, previous, width):
            account.skip(CUT_LINE, number)
        elif len(cells) > width and any(cell.strip() for cell in cells[width:]):
            if strict or not previous:
                raise _too_wide(number, len(cells), layout)
            account.skip("rows with more cells than the header", number)
        else:
            previous = cells
            yield number, cells if len(cells) >= width else cells + [""] * (width - len(cells))


def is_cut(cells: list[str], previous: list[str], width: int) -> bool:
    """Whether an unfinished line lacks cells, or the last digits of a whole number."""
    if len(cells) != len(previous):
        return len(cells) < min(width, len(previous) or width)
    last, before = cells[-1].strip(), re.split("[.,]", previous[-1].strip())[0]
    if not (last.isdecimal() and before.isdecimal() and len(last) < len(before) <= 20):
        return False
    # "5" after "49.8" is the start of a number near it; "9" after "10" is not.
    return abs(int(last.ljust(len(before), "0")) - int(before)) <= int(before) / 4


def _too_wide(number: int, count: int, layout: Layout) -> InputError:
    mend = "Name every column."
    if layout.delimiter == ",":
        mend = "If numbers hold commas, quote them or use semicolons between cells."
    return InputError(f"line {number} has {count} cells, the header {len(layout.header)}. {mend}")
