"""What every importer makes of its format: named columns, and rows of cells as written."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from thermald_rl.errors import InputError
from thermald_rl.records import Machine

MAX_COLUMNS = 4096
MAX_CPU = 8191
MAX_PARTS = 512  # devices, sensors or rails
HEAD_ROWS = 1000  # rows of a foreign log that may be consulted for its columns and their units
HEAD_CELLS = 64 * HEAD_ROWS  # so fewer rows of a wide one
TIME = "time_s"
NO_READING = "only placeholders in the first rows"  # a column's remark
MISSING = math.nan

Cell = str | float
Line = tuple[int, str]  # its number, from 1, and its text
Row = tuple[int, Sequence[Cell]]  # its line's number, and one cell for each column


class Column(NamedTuple):
    source: str  # its name in the file
    role: str = ""  # its name in a trace, such as "temp_c.cpu"; empty if it is not used
    unit: str = ""  # as in the file; empty until it is known
    remark: str = ""
    decimal_mark: str | None = None  # None: no number has shown it

    @property
    def kind(self) -> str:
        return self.role.partition(".")[0]

    @property
    def key(self) -> str:
        return self.role.partition(".")[2]


class Table(NamedTuple):
    columns: Sequence[Column]
    rows: Iterator[Row]
    strict: bool = False  # our own format: a bad row is refused, where a log's is skipped
    machine: Machine | None = None  # where the file describes it
    clusters: Sequence[Sequence[int]] = ()  # CPUs that share a clock, if not in one run
    range_khz: tuple[int, int] | None = None  # the hardware's, where the file gives it


def check_width(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS} columns. Keep only those you need.")
