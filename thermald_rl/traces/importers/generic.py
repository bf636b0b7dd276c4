"""Any delimited table, by its headers or by `--map`."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces import delimited
from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import DELIMITERS, Layout, header_cells, holds_data, split
from thermald_rl.traces.headers import DATE_PART, guess_column, guess_columns
from thermald_rl.traces.numbers import split_unit
from thermald_rl.traces.stamps import is_stamp
from thermald_rl.traces.table import TIME, Column, Line, Row, Table, check_width

NAME = "delimited table"
_ROWS_CHECKED = 5
_CELLS_JUDGED = 64
_RULER = re.compile(r"[-=+|_:,;\s]*")
_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3}){0,3}([.,]\d+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_LETTER = re.compile(r"[^\W\d_]")


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    named = find_layout(head)
    if (layout := named or _headerless(head)) is None:
        return None
    below = (text for n, text in head if n > layout.line and not _RULER.fullmatch(text))
    first = split(next(below, ""), layout.delimiter) or [""]
    columns = guess_columns(layout.header, first)
    if not named and (is_stamp(first[0]) or _UNIX_TIME.fullmatch(first[0].strip())):
        columns[0] = Column("1", TIME)
    if all(column.role != TIME for column in columns):
        for position, (column, cell) in enumerate(zip(columns, first, strict=False)):
            if not column.role and cell.count(":") > 1 and is_stamp(cell):
                columns[position] = Column(column.source, TIME)
                if position and _DATE.fullmatch(first[position - 1].strip()):
                    columns[position - 1] = Column(columns[position - 1].source, DATE_PART)
                break
    rows = delimited.rows(lines, layout, account, strict=False)
    return Table(columns, _with_dates(rows, columns))


def _with_dates(rows: Iterator[Row], columns: Sequence[Column]) -> Iterator[Row]:
    """Where the date has a column of its own, puts it before the time of day."""
    date = next((i for i, column in enumerate(columns) if column.role == DATE_PART), None)
    time = next((i for i, column in enumerate(columns) if column.role == TIME), None)
    for number, cells in rows:
        if date is not None and time is not None and is_stamp(str(cells[time])):
            day = "" if is_stamp(str(cells[date])) else cells[date]
            cells = [*cells[:time], f"{day} {cells[time]}", *cells[time + 1 :]]
        yield number, cells


def find_layout(head: Sequence[Line]) -> Layout | None:
    """The likeliest header: with most known names, then as wide as the rows below, then widest."""
    lines = [line for line in head[: 2 * delimited.TITLE_LINES] if not _RULER.fullmatch(line[1])]
    best: tuple[tuple[int, ...], Layout] | None = None
    for position, (number, text) in enumerate(lines[: delimited.TITLE_LINES]):
        below = [line for line in lines[position + 1 :] if line[1][0] != "#"][:_ROWS_CHECKED]
        for delimiter in DELIMITERS:
            header = header_cells(text, delimiter)
            if _is_header(header) and (found := _fit(header, delimiter, number, below)):
                best = max(best or found, found, key=lambda scored: scored[0])
        if best and best[0][0] and position > _ROWS_CHECKED and number > best[1].line + 20:
            break
    if best:
        check_width(len(best[1].header))
    return best[1] if best else None


def _is_header(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:_CELLS_JUDGED] if cell]
    names = [c for c in filled if _LETTER.search(c) and not (split_unit(c) or is_stamp(c))]
    return 4 * len(names) > 3 * len(filled)


def _fit(
    header: list[str], delimiter: str, number: int, below: list[Line]
) -> tuple[tuple[int, ...], Layout] | None:
    """The layout that this header would give, with its merit."""
    if below and not holds_data(split(below[0][1], delimiter)):
        units = [cell.strip("()[] ") for cell in header_cells(below[0][1], delimiter)]
        if len(header) > 1 and len(units) <= len(header) and all(len(u) <= 4 for u in units):
            units += [""] * len(header)
            header = [f"{a} ({b})" if b else a for a, b in zip(header, units, strict=False)]
            number, below = below[0][0], below[1:]
    if not below:
        return None
    widths = {d: len(header_cells(below[0][1], d)) for d in (delimiter, " ")}
    if delimiter == "\t" and widths[" "] == len(header) > widths[delimiter]:
        delimiter = " "  # tabs between the names, and blanks between the values
    if len(header) == 1 and (widths[" "] > 2 or not split_unit(below[0][1].strip('"\n'))):
        return None
    rows = [split(text, delimiter) for _, text in below]
    if not holds_data(rows[0]) or (len(header) > 1 and len(rows[0]) == 1):
        return None
    known = sum(bool(guess_column(name).role) for name in header[:_CELLS_JUDGED])
    fits = any(len(header) in (len(row), len(row) - (not row[-1].strip())) for row in rows)
    if not (known or fits) or (delimiter == " " and not fits):
        return None
    return (known, fits, len(header)), Layout(header, delimiter, number)


def _headerless(head: Sequence[Line]) -> Layout | None:
    """Rows of numbers alone. Their columns are named 1, 2, ..."""
    lines = [line for line in head[: delimited.TITLE_LINES] if line[1][0] != "#"][:_ROWS_CHECKED]
    for delimiter in DELIMITERS:
        rows = [header_cells(text, delimiter) for _, text in lines]
        numeric = all(holds_data(row) and not _is_header(row[:1]) for row in rows)
        if rows and numeric and (len(rows[0]) > 1 or delimiter == " "):
            check_width(len(rows[0]))
            return Layout([str(n + 1) for n in range(len(rows[0]))], delimiter, lines[0][0] - 1)
    return None
