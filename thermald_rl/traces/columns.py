"""Infers how a table writes its numbers, and in which units, from its first rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, islice

from thermald_rl.errors import InputError
from thermald_rl.text import printable
from thermald_rl.traces.account import Account
from thermald_rl.traces.mapping import MAPPED
from thermald_rl.traces.numbers import find_decimal_mark, is_blank, parse_number, split_unit
from thermald_rl.traces.stamps import is_stamp
from thermald_rl.traces.table import HEAD_CELLS, HEAD_ROWS, NO_READING, TIME, Cell, Column, Table
from thermald_rl.traces.units import DATE, KINDS, infer_unit, unit_named, with_one_power_unit
from thermald_rl.traces.unnamed import assume_roles, has_readings, no_readings

_PLACEHOLDER_NAME = re.compile(r"pmic", re.IGNORECASE)
_PLACEHOLDERS_C = (50.0, 70.0, 100.0)  # what drivers give for a PMIC that has only alarms


def infer_columns(table: Table, account: Account, *, needs_clock: bool) -> Table:
    """The table with a unit for each column in use, and the decimal marks that its numbers show."""
    head = []
    for row in islice(table.rows, min(HEAD_ROWS, HEAD_CELLS // max(len(table.columns), 1))):
        head.append(row)
        account.last_row_line = max(account.last_row_line, row[0])
    if not head:
        raise InputError(f"it has no rows of readings (read as {account.format}).")
    rows = _timed(table.columns, [row for _, row in head])
    cells = [[row[position] for row in rows] for position in range(len(table.columns))]
    table = table._replace(columns=assume_roles(table.columns, cells, account, needs_clock))
    columns = [
        column._replace(decimal_mark=find_decimal_mark(own))
        for column, own in zip(table.columns, cells, strict=True)
    ]
    marks = _marks(columns)
    columns = with_one_power_unit(
        [
            _with_unit(column, own, mark, table.strict) if column.kind in KINDS else column
            for column, own, mark in zip(columns, cells, marks, strict=True)
        ]
    )
    columns = [c._replace(decimal_mark=mark) for c, mark in zip(columns, marks, strict=True)]
    if not (table.strict or has_readings(columns)):
        raise no_readings(columns, cells, account, needs_clock)
    return table._replace(columns=columns, rows=chain(head, table.rows))


def _timed(columns: Sequence[Column], rows: list[Sequence[Cell]]) -> list[Sequence[Cell]]:
    """A row without a time, such as a spreadsheet's totals, has no say in the units."""
    for position, column in enumerate(columns):
        if column.kind == TIME:
            return [row for row in rows if _is_time(row[position])] or rows
    return rows


def _is_time(cell: Cell) -> bool:
    return bool(split_unit(cell)) or is_stamp(str(cell))


def _marks(columns: Sequence[Column]) -> list[str | None]:
    """Each column's own mark, or else the one that the others agree on."""
    marks = [column.decimal_mark for column in columns]
    # A spreadsheet may keep the time as text, with the mark that it had.
    readings = {mark for column, mark in zip(columns, marks, strict=True) if column.kind != TIME}
    shown = readings - {None} or set(marks) - {None}
    common = shown.pop() if len(shown) == 1 else None
    return [mark or common for mark in marks]


def _with_unit(column: Column, cells: Sequence[Cell], mark: str | None, strict: bool) -> Column:
    filled = [cell for cell in cells if not is_blank(cell)]
    first = filled[:9]
    if column.kind == TIME and 2 * sum(is_stamp(str(cell)) for cell in first) > len(first):
        return column._replace(unit=DATE)
    written = split_unit(filled[0]) if filled else None
    if written and (unit := unit_named(written[1], column.kind)):
        column = column._replace(unit=unit)
    if column.unit and (strict or column.remark == MAPPED):
        return column
    values = []
    for cell in filled:
        with suppress(ValueError, InputError):
            values.append(parse_number(cell, mark))
    if column.kind == TIME and filled and not strict and not any(map(split_unit, filled)):
        name = printable(column.source, 40)
        raise InputError(
            f"column '{name}' holds no time that can be read, as in '{printable(filled[0], 40)}'. "
            f"Write hh:mm:ss or seconds, or give --map '{name}=skip' and --period."
        )
    if filled and not values and column.remark != MAPPED and mark is not None:
        return Column(column.source, remark="holds no numbers")
    column = infer_unit(column, values)
    if column.kind == "temp_c" and _is_placeholder(column, values):
        return Column(column.source, remark="a placeholder: it reads one round value")
    if column.kind == "temp_c" and not strict and values and all(map(_is_no_reading, values)):
        return column._replace(remark=NO_READING)
    return column


def _is_no_reading(value: float) -> bool:
    return value == 0 or value <= -127  # drivers give -127, -128, -256 or -273


def _is_placeholder(column: Column, values: Sequence[float]) -> bool:
    scale = KINDS["temp_c"].units[column.unit]
    return (
        bool(_PLACEHOLDER_NAME.search(column.source))
        and len(set(values)) == 1
        and round(values[0] * scale, 3) in _PLACEHOLDERS_C
    )
