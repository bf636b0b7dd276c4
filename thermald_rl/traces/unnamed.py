"""Columns that no header explains: what is assumed of them, or else what is advised."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from thermald_rl.errors import InputError
from thermald_rl.text import printable
from thermald_rl.traces.account import Account
from thermald_rl.traces.mapping import MAPPED
from thermald_rl.traces.numbers import is_blank, parse_number, split_unit
from thermald_rl.traces.table import TIME, Cell, Column
from thermald_rl.traces.units import KINDS, unit_named

Cells = Sequence[Sequence[Cell]]  # of the first rows, by column
_USUAL_C = (10.0, 120.0)
_MOST = 0.75
_MAX_STEP_S = 100  # a longer step may as well be in milliseconds
_ASSUMED = "assumed"


def has_readings(columns: Sequence[Column]) -> bool:
    return any(column.kind in KINDS and column.kind != TIME for column in columns)


def assume_roles(
    columns: Sequence[Column], cells: Cells, account: Account, needs_clock: bool
) -> list[Column]:
    """In a log with no header, finds the one column that can be a temperature, and the time."""
    found = list(columns)
    if not all(column.source.isdecimal() for column in columns):
        return found
    needs_clock = needs_clock and all(column.kind != TIME for column in found)
    if needs_clock and len(found) > 1 and _is_unused(found[0]) and _rises_evenly(cells[0]):
        found[0] = Column("1", TIME, remark=_ASSUMED)
        account.note("there is no header: column 1 rises evenly, so it is assumed to be the time")
    told = any(c.kind == "temp_c" or (c.remark == MAPPED and has_readings([c])) for c in found)
    if not told and len(likely := _temperatures(found, cells)) == 1:
        source = found[likely[0]].source
        found[likely[0]] = Column(source, "temp_c.cpu", remark=_ASSUMED)
        account.note(
            f"there is no header: column {source} is assumed to be the CPU's temperature. "
            f"If it is not, give its role with --map {source}=ROLE"
        )
    return found


def no_readings(
    columns: Sequence[Column], cells: Cells, account: Account, needs_clock: bool
) -> InputError:
    """The refusal of a table with no known reading. It advises only a --map that would work."""
    names = printable(", ".join(column.source for column in columns), 200)
    cause = f"no column is known as a reading ({names})"
    likely = _temperatures(columns, cells)
    misfits = sum(count for count, _ in account.skipped.values())
    if not likely or misfits > len(cells[0]):
        return InputError(f"{cause}, and none looks like a temperature. Is this the right file?")
    source = columns[likely[0]].source
    plain = source.isprintable() and 0 < len(source) <= 40 and not source.startswith("-")
    unique = [column.source.casefold() for column in columns].count(source.casefold()) == 1
    advice = f"--map {shlex.quote(f'{source if plain and unique else likely[0] + 1}=temp_c.cpu')}"
    if needs_clock and all(column.kind != TIME for column in columns):
        advice += " --period 1"
    return InputError(f"{cause}. Say what they hold, as in {advice}.")


def _is_unused(column: Column) -> bool:
    return not (column.role or column.remark)


def _temperatures(columns: Sequence[Column], cells: Cells) -> list[int]:
    """The unused columns that mostly hold what a chip's sensor could read, in °C or m°C."""
    low_c, high_c = _USUAL_C
    found = []
    for position, (column, own) in enumerate(zip(columns, cells, strict=True)):
        if not _is_unused(column):
            continue
        filled = [cell for cell in own if not is_blank(cell)]
        values = [value for value in _numbers(filled) if value > 0]
        usual = max(sum(low_c <= v * scale <= high_c for v in values) for scale in (1, 1e-3))
        if usual > _MOST * len(values) and 2 * len(values) > len(filled):
            found.append(position)
    return found


def _rises_evenly(cells: Sequence[Cell]) -> bool:
    steps = [b - a for a, b in pairwise(_numbers(cells))]
    # A temperature may rise all through a short log, but not at an even pace.
    return len(steps) > 1 and 0 < max(steps) < min(1.5 * min(steps), _MAX_STEP_S)


def _numbers(cells: Sequence[Cell]) -> list[float]:
    """Those with no unit, or with that of a temperature."""
    values = []
    for cell in cells:
        written = split_unit(cell)
        if written and (not written[1] or unit_named(written[1], "temp_c")):
            with suppress(ValueError, InputError):
                values.append(parse_number(cell, None))
    return values
