"""Markdown tables, as the benchmarks print them and the docs hold them."""

import sys
from collections.abc import Callable


def print_chosen(*tables: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    by_name = {table.__name__: table for table in tables}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no table {unknown.pop()}: choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()


class Skipped(Exception):
    """A table cannot be made here, for the reason given."""


def header(*titles: object) -> None:
    print()
    row(*titles)
    print(f"|{'---|' * len(titles)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
