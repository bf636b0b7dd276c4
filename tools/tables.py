"""Markdown tables, as the benchmarks print them and the docs hold them."""


def header(*titles: object) -> None:
    print()
    row(*titles)
    print(f"|{'---|' * len(titles)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
