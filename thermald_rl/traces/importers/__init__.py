"""One module for each format, tried in this order.

Each has a `NAME` and `read(head, lines, account)`. It looks at `head`, the first lines that are not
empty, and gives None, with `lines` untouched, unless they are in its format.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from thermald_rl.traces.account import Account
from thermald_rl.traces.importers import (
    armbian,
    bcmstat,
    generic,
    headerless,
    jtop,
    native,
    perf,
    sensors,
    stressberry,
    stui,
    tegrastats,
    turbostat,
    vcgencmd,
)
from thermald_rl.traces.table import Line, Table


class Importer(Protocol):
    NAME: str

    def read(
        self, head: Sequence[Line], lines: Iterator[Line], account: Account
    ) -> Table | None: ...


IMPORTERS: tuple[Importer, ...] = (
    native,
    tegrastats,
    turbostat,
    bcmstat,
    armbian,
    stressberry,
    stui,
    jtop,
    vcgencmd,
    sensors,
    perf,
    headerless,
    generic,
)
