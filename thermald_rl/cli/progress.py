"""Progress on standard error: a bar on a terminal that has rich, and else a line for each tenth."""

import importlib.util
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

QUIET_S = 1.5  # between lines, so that a quick command prints none


class Tell(Protocol):
    def __call__(self, share: float, text: str = "") -> None: ...


@contextmanager
def progress(title: str = "") -> Iterator[Tell]:
    if not sys.stderr.isatty() or not importlib.util.find_spec("rich"):
        yield _Lines(title)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        BarColumn(16),
        TimeRemainingColumn(True),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share, text="": bar.update(task, completed=share, description=text or title)


class _Lines:
    def __init__(self, title: str) -> None:
        self._title, self._tenths, self._said_s = title, 0, time.monotonic()

    def __call__(self, share: float, text: str = "") -> None:
        tenths, now_s = int(share * 10 + 1e-6), time.monotonic()
        if tenths > self._tenths and now_s >= self._said_s + QUIET_S:
            self._tenths, self._said_s = tenths, now_s
            print(f"{share:4.0%}  {text or self._title}", file=sys.stderr, flush=True)
