"""turbostat: with tabs or blanks, by CPU or `--Summary`, in watts or `--Joules`, old and new."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE, header_cells, is_cut
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.numbers import parse_number, split_unit
from thermald_rl.traces.table import (
    TIME,
    Cell,
    Column,
    Line,
    Table,
    check_width,
)
from thermald_rl.traces.units import JOULES

NAME = "turbostat"
_RAILS = {"pkg": "package", "cor": "cores", "gfx": "gpu", "ram": "ram", "sys": "system"}
_ROLES = {
    "time_of_day_seconds": (TIME, "s"),
    **dict.fromkeys(("busy%", "%busy", "%c0"), ("util.0", "%")),
    "bzy_mhz": ("freq_khz.0", "MHz"),
    "ghz": ("freq_khz.0", "GHz"),
    **dict.fromkeys(("coretmp", "ctmp"), ("temp_c.cores", "°C")),
    **dict.fromkeys(("pkgtmp", "ptmp"), ("temp_c.package", "°C")),
    **{
        f"{prefix}{suffix}": (f"power_w.{rail}", unit)
        for prefix, rail in _RAILS.items()
        for suffix, unit in (("watt", "W"), ("_w", "W"), ("_j", JOULES))
    },
}
_PLACES = frozenset(
    {"package", "pkg", "pk", "node", "die", "l3", "module", "core", "cor", "cr", "cpu"}
)
_MARK = re.compile(
    r"\b(avg_mhz|bzy_mhz|coretmp|pkgtmp|pkgwatt|corwatt|pkg_j|busy%(?![^\s\"])|ghz\s+tsc)(?![\w.])",
    re.IGNORECASE,
)
_FOREIGN = re.compile(r"[:=]|\b(time(?!.of.day)|date|elapsed)", re.IGNORECASE)
_RANGE = re.compile(r"= (\d{3,4})(?:\.\d)? MHz (max efficiency|max turbo|base freq)")
_CPU_LOAD = re.compile(r"CPU(\d+) load")


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    start = next((i for i, (_, text) in enumerate(head) if _is_header(text)), None)
    if start is None:
        return None
    delimiter = next((mark for mark in "\t;," if mark in head[start][1]), " ")
    header = _cells(head[start][1], delimiter)
    rows = (_cells(text, delimiter) for _, text in head[start + 1 :] if text[-1] == "\n")
    block = list(takewhile(_is_row, rows))
    placed = any(name.lower() in _PLACES for name in header)
    if not (block or start == len(head) - 2) or not (
        placed or _ROLES.keys() & map(str.lower, header)
    ):
        return None
    records = _records(lines, delimiter, placed or _sums_up(block), account)
    by_cpu = any(_cpu_load(header, row) for row in block[1:])
    table = from_records(records, partial(_column, by_cpu), account)
    return table._replace(range_khz=_range_khz(head[:start]))


def _cells(text: str, delimiter: str) -> list[str]:
    """A terminal turns tabs into blanks. Only empty cells at the end of a row are left out."""
    return header_cells(text, delimiter if delimiter in text else " ")


def _is_header(text: str) -> bool:
    """turbostat's names, but not in its preamble or in a table with a clock of its own."""
    return bool(_MARK.search(text)) and not _FOREIGN.search(text)


def _is_row(cells: Sequence[str]) -> bool:
    return bool(cells) and all(cell in ("", "-") or split_unit(cell) for cell in cells[:4])


def _is_load(name: str) -> bool:
    return _ROLES.get(name.lower()) == _ROLES["busy%"]


def _sums_up(block: list[list[str]]) -> bool:
    """Whether rows that name no CPU are one sample, the first being the others' summary."""
    if any(len(row) < len(block[0]) for row in block):
        return True
    try:
        columns = [list(map(parse_number, cells)) for cells in zip(*block, strict=True)]
    except ValueError:
        return False
    steady = len(block) > 3 and all(len(set(column)) == 1 for column in columns)
    return len(block) > 1 and not steady and all(map(_is_summary, columns))


def _is_summary(values: list[float]) -> bool:
    first, *rest = values
    ways = (sum(rest), sum(rest) / len(rest), max(rest))
    # A mean clock is weighted by load, so it need only lie among the others.
    clock = 100 < min(rest) <= first <= max(rest) < 10_000
    return clock or any(math.isclose(first, way, abs_tol=0.02) for way in ways)


def _records(
    lines: Iterator[Line], delimiter: str, blocks: bool, account: Account
) -> Iterator[Record]:
    """The summary row of each sample, with the load of each CPU that has a row."""
    header: list[str] = []
    record: dict[str, Cell] = {}
    summary: list[str] = []
    first_line, fresh = 0, False
    for number, text in lines:
        cells = _cells(text, delimiter)
        if not _is_row(cells):
            if _is_header(text):
                spelt = {name.lower(): name for name in header}
                header, fresh = [spelt.get(name.lower(), name) for name in cells], True
                check_width(len(header))
            elif cells and header:
                account.skip("other lines", number)
            continue
        places = [i for i, name in enumerate(header[:12]) if name.lower() in _PLACES]
        if fresh and places and places[0] == 0 and not cells[0].isdecimal() and cells[0] != "-":
            cells = ["-"] * len(places) + cells if cells[0] else cells  # old versions leave blanks
        unplaced = bool(places) and len(cells) > places[0] and cells[places[0]] == "-"
        if fresh or unplaced or (header and not blocks):
            if text[-1] != "\n" and is_cut(cells, summary, len(header)):
                account.skip(CUT_LINE, number)
                break
            if record:
                yield first_line, record
            first_line, fresh, summary = number, False, cells
            record = dict(zip(header, cells, strict=False))
        elif text[-1] == "\n" or len(cells) > len(places) + 2:
            record.update(_cpu_load(header, cells))
            check_width(len(record))
    if record:
        yield first_line, record


def _cpu_load(header: list[str], cells: list[str]) -> dict[str, Cell]:
    named = dict(zip(map(str.lower, header[:16]), cells, strict=False))
    load = next((cell for name, cell in named.items() if _is_load(name)), None)
    cpu = named.get("cpu", "")
    known = load is not None and re.fullmatch("[0-9]{1,3}", cpu)
    return {f"CPU{int(cpu)} load": load or ""} if known else {}


def _column(by_cpu: bool, name: str) -> Column:
    if by_cpu and _is_load(name):
        return Column(name)
    if cpu := _CPU_LOAD.fullmatch(name):
        return Column(name, f"util.{cpu[1]}", "%")
    return Column(name, *_ROLES.get(name.lower(), ()))


def _range_khz(preamble: Sequence[Line]) -> tuple[int, int] | None:
    found = [match for _, text in preamble if (match := _RANGE.search(text))]
    khz = [1000 * int(match[1]) for match in found]
    complete = {"max efficiency", "max turbo"} <= {match[2] for match in found}
    return (min(khz), max(khz)) if complete and min(khz) else None
