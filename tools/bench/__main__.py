"""Prints the benchmarks' tables as Markdown, or rewrites them in docs/results.md.

A topic is a module here with `TABLES` or `SLOW_TABLES`: functions that take no arguments and
print. On the page, a table stands between the lines `<!-- TOPIC.FUNCTION -->` and `<!-- end -->`.
"""

import argparse
import importlib
import io
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from tools.tables import Skipped

RESULTS = Path(__file__).parents[2] / "docs" / "results.md"
MODULES = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name[0] != "_"]


class Table(NamedTuple):
    name: str
    show: Callable[[], None]
    slow: bool


def tables_of(topic: str) -> Iterator[Table]:
    if topic in MODULES:
        module = importlib.import_module(f"tools.bench.{topic}")
        for attribute, slow in (("TABLES", False), ("SLOW_TABLES", True)):
            for function in getattr(module, attribute, ()):
                yield Table(f"{topic}.{function.__name__}", function, slow)


def choose(names: Sequence[str], slow: bool) -> Iterator[Table]:
    """A slow table runs where it is named, or where a named topic has no other."""
    for name in names or MODULES:
        own = [t for t in tables_of(name.partition(".")[0]) if "." not in name or t.name == name]
        if names and not own:
            raise LookupError(f"there is no table or topic {name!r}: see --list")
        quick = [table for table in own if not table.slow]
        yield from own if slow or (names and not quick) else quick


def rewrite(page: Path, table: Table) -> None:
    """The page is untouched until the whole table is there."""
    place = re.compile(rf"^<!-- {re.escape(table.name)} -->$(.*?)^<!-- (.*?) -->$", re.M | re.S)
    if not (found := place.search(page.read_text(encoding="utf-8"))):
        raise Skipped(f"it has no marker in {page.name}")
    if found[2] != "end":
        raise Skipped(f"its marker in {page.name} has no <!-- end -->")
    with redirect_stdout(io.StringIO()) as printed:
        table.show()
    text = page.read_text(encoding="utf-8")  # it may have been edited meanwhile
    if found := place.search(text):
        body = f"\n\n{printed.getvalue().strip()}\n\n"
        page.write_text(text[: found.start(1)] + body + text[found.end(1) :], encoding="utf-8")


def main(argv: Sequence[str] | None = None, page: Path = RESULTS) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the product runs
    parser = argparse.ArgumentParser("python -m tools.bench", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="TABLE", help="TOPIC or TOPIC.FUNCTION; default: all")
    add("--slow", action="store_true", help="also run those that take many minutes")
    add("--write", action="store_true", help="rewrite them in docs/results.md")
    add("--list", action="store_true", help="only name them")
    args = parser.parse_args(argv)
    try:
        tables = list(choose(args.names, args.slow or args.list))
    except LookupError as error:
        parser.error(str(error))
    for table in tables:
        if args.list:
            print(table.name + " (slow)" * table.slow)
            continue
        print(f"\n{table.name}", file=sys.stderr)
        try:
            if args.write:
                rewrite(page, table)
            else:
                table.show()
        except Skipped as why:
            print(f"skipped: {why}", file=sys.stderr)


if __name__ == "__main__":
    main()
