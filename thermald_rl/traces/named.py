"""The table of a format that names each value, where others have a header."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice

from thermald_rl.traces.account import Account
from thermald_rl.traces.headers import with_unique_roles
from thermald_rl.traces.table import (
    HEAD_CELLS,
    HEAD_ROWS,
    MISSING,
    Cell,
    Column,
    Row,
    Table,
    check_width,
)

Record = tuple[int, Mapping[str, Cell]]  # its line's number, and its cells by column


def from_records(
    records: Iterator[Record], describe: Callable[[str], Column], account: Account
) -> Table:
    """Its columns are those of the first records."""
    head: list[Record] = []
    names: dict[str, None] = {}
    cells = 0
    for record in islice(records, HEAD_ROWS):
        head.append(record)
        account.last_row_line = record[0]
        names.update(dict.fromkeys(record[1]))
        check_width(len(names))
        if (cells := cells + len(record[1])) > HEAD_CELLS:
            break
    columns = with_unique_roles([describe(name) for name in names])
    return Table(columns, _rows(chain(head, records), names, account))


def _rows(records: Iterable[Record], names: dict[str, None], account: Account) -> Iterator[Row]:
    for number, record in records:
        if not record.keys() <= names.keys():
            account.skip("values whose names the first rows lack", number)
        yield number, [record.get(name, MISSING) for name in names]
