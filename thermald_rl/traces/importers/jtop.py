"""The CSV of jetson-stats' logger, which holds jtop's `stats`."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces import delimited
from thermald_rl.traces.account import Account
from thermald_rl.traces.headers import guess_column, with_unique_roles
from thermald_rl.traces.importers.generic import find_layout
from thermald_rl.traces.table import Column, Line, Table

NAME = "jtop"
_MARK = re.compile(r"jetson_clocks|nvp model|\buptime\b.{0,200}\bCPU1\b.{0,200}\bRAM\b", re.I)
_CPU = re.compile(r"cpu([1-9][0-9]?)")  # counted from 1
_FAN = re.compile(r"fan(?: (\w*fan\d*))?")


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    marked = {number for number, text in head[: delimited.TITLE_LINES] if _MARK.search(text)}
    if not marked or (layout := find_layout(head)) is None or layout.line not in marked:
        return None
    columns = with_unique_roles([_column(name) for name in layout.header])
    return Table(columns, delimited.rows(lines, layout, account, strict=False))


def _column(name: str) -> Column:
    lowered = name.lower()
    if cpu := _CPU.fullmatch(lowered):
        return Column(name, f"util.{int(cpu[1]) - 1}", "%")
    if lowered in ("gpu", "gpu1"):
        return Column(name, "util.gpu", "%")
    if fan := _FAN.fullmatch(lowered):
        return Column(name, f"pwm.{fan[1] or 'fan'}", "%")
    if lowered == "power cur":
        return Column(name, "power_w.total", "mW")
    column = guess_column(name)
    if lowered == "power avg" or column.key in ("all", "big", "little"):
        return Column(name)
    return column
