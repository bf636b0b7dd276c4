"""Our own format: CSV with `time_s`, and columns named by kind."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from thermald_rl.errors import InputError
from thermald_rl.text import printable
from thermald_rl.traces import delimited
from thermald_rl.traces.account import Account
from thermald_rl.traces.description import PREFIX, parse_description
from thermald_rl.traces.headers import guess_column
from thermald_rl.traces.mapping import canonical_role
from thermald_rl.traces.table import TIME, Column, Line, Table, check_width
from thermald_rl.traces.units import KINDS, unit_named

NAME = "thermald-rl trace"
# What a controller made of each row, and who overrode it.
_OUTCOME = re.compile(
    r"(overridden|cap_khz)\.(\d{1,4}|(?!\d+$).+)|change|reason|limit_c|dry_run"
    r"|ipc_ahead|power_(estimate|forecast|ahead)_w(\.\w+)?"
)


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    layout = _find_header(head)
    if layout is None:
        return None
    columns = [_column(name) for name in layout.header]
    roles = Counter(column.role for column in columns if column.role)
    description = next((name for name in layout.header if name.lower().startswith(PREFIX)), None)
    others = (column.source for column in columns if not column.role)
    named = description or any("." in role for role in roles)
    if not named and any(guess_column(source).role for source in others):
        return None  # someone else's table, which happens to have time_s
    role, count = roles.most_common(1)[0]
    if count > 1:
        raise InputError(f"it has two columns named {printable(role, 60)}. Rename or delete one.")
    machine = None
    if description:
        sensors, rails = ([c.key for c in columns if c.kind == k] for k in ("temp_c", "power_w"))
        machine = parse_description(description, sensors, rails)
        columns[layout.header.index(description)] = Column("version", remark="describes the file")
    rows = delimited.rows(lines, layout, account, strict=True)
    return Table(columns, rows, strict=True, machine=machine)


def _find_header(head: Sequence[Line]) -> delimited.Layout | None:
    for number, text in head[: delimited.TITLE_LINES]:
        if TIME not in text.lower():
            continue
        for delimiter in delimited.DELIMITERS:
            header = delimited.header_cells(text, delimiter)
            prose = (delimiter == " " or text[0] == "#") and not all(map(canonical_role, header))
            if TIME in map(str.lower, header) and not prose:
                check_width(len(header))
                return _past_units(delimited.Layout(header, delimiter, number), head)
    return None


def _past_units(layout: delimited.Layout, head: Sequence[Line]) -> delimited.Layout:
    """The names give the units, so a row that repeats them is passed over."""
    number, text = next((line for line in head if line[0] > layout.line), (0, ""))
    cells = delimited.header_cells(text, layout.delimiter)
    named = dict(zip(map(str.lower, layout.header), cells, strict=False))
    is_units = unit_named(named.get(TIME, "").strip("()[]"), TIME) == "s"
    return layout._replace(line=number) if is_units and not delimited.holds_data(cells) else layout


def _column(name: str) -> Column:
    if role := canonical_role(name):
        return Column(name, role, next(iter(KINDS[role.partition(".")[0]].units)))
    if _OUTCOME.fullmatch(name.lower()):
        kind, dot, key = name.partition(".")
        return Column(name, kind.lower() + dot + (key.lower() if "power" in kind.lower() else key))
    kind = name.partition(".")[0].lower()
    if kind in KINDS:
        key = "CPU" if KINDS[kind].by_cpu else "NAME"
        return Column(name, remark=f"name it {kind}.{key} to have it read")
    return Column(name)
