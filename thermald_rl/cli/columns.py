"""Plain tables, for the commands that must start quickly and so do without rich."""

from collections.abc import Iterator, Sequence


def number(value: float | None, form: str, absent: str = "-") -> str:
    return absent if value is None else format(value, form)


def table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Its lines, after an empty one. With no rows, nothing."""
    if rows:
        yield ""
        widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
        for row in (heads, *rows):
            yield "  ".join(map(str.ljust, row, widths)).rstrip()
