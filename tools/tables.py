"""Markdown tables, as the benchmarks print them and the docs hold them."""


class Skipped(Exception):
    """A table cannot be made here, for the reason given."""


def header(*titles: object) -> None:
    print()
    row(*titles)
    print(f"|{'---|' * len(titles)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
