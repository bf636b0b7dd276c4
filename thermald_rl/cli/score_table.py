"""Prints a comparison, for `simulate` and `compare`."""

import itertools
from collections.abc import Iterator

from thermald_rl.cli.columns import table
from thermald_rl.lab.compare.document import Comparison, Row
from thermald_rl.lab.compare.text import COLUMNS, cell, conditions, legend
from thermald_rl.text import printable


def as_text(comparison: Comparison) -> str:
    lines = [conditions(comparison)]
    for title, rows in itertools.groupby(comparison.rows, lambda r: f"{r.board}, {r.workload}"):
        lines += _table(title, list(rows))
    return "\n".join([*lines, "", *legend(comparison)])


def _table(title: str, rows: list[Row]) -> Iterator[str]:
    keys = [key for key in COLUMNS if any(row.scores[key] for row in rows)]
    cells = [[row.governor, *(cell(key, row.scores[key]) for key in keys)] for row in rows]
    yield from table([title, *(COLUMNS[key][0] for key in keys)], cells)
    for note in dict.fromkeys(note for row in rows for note in row.notes):
        governors = ", ".join(row.governor for row in rows if note in row.notes)
        yield f"Note on {governors}: {printable(note, 300)}"
