"""Numbers as tools, people and spreadsheets write them: "1,5", "1 200 MHz", "temp=47.2'C"."""

import re
from collections.abc import Iterable

from thermald_rl.errors import InputError
from thermald_rl.traces.table import MISSING, Cell

_BLANKS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "n/a", "na", "#n/a", "nan", "none", "null", "off"}
)
_MAX_CHARS = 64
_NUMBER = re.compile(
    r"(?:[a-z_]+(?:\(\d+\))?=|')?\s*"  # vcgencmd's label, or a spreadsheet's mark of text
    r"([-+−]?(?:\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)(?:e[-+]?\d+)?)"
    r"\s*([^\d\s.,:/+-]{0,7})",
    re.IGNORECASE,
)
_SPACING = str.maketrans("−", "-", " '’")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d\d)*(?:\{mark}\d{{3}})+") for mark in ".,"
}
_OTHER = {".": ",", ",": "."}


def split_unit(cell: Cell) -> tuple[str, str] | None:
    """A cell's digits and the unit written after them, if it holds a number."""
    text = str(cell).strip()
    match = _NUMBER.fullmatch(text) if len(text) <= _MAX_CHARS else None
    return (match[1].translate(_SPACING), match[2]) if match else None


def is_blank(cell: Cell) -> bool:
    return str(cell).strip().lower() in _BLANKS


def parse_number(cell: Cell, decimal_mark: str | None = ".") -> float:
    """NaN for a blank, ValueError for other text. With no mark known, "1,234" is an InputError."""
    if not isinstance(cell, str):
        return cell
    if decimal_mark != ",":
        try:
            return float(cell)
        except ValueError:
            pass
    if is_blank(cell):
        return MISSING
    if cell.strip().lower().startswith("0x"):
        return float(int(cell.strip()[:18], 16))
    if (parts := split_unit(cell)) is None:
        raise ValueError(cell)
    digits = parts[0]
    mark = _shown_mark(digits) or decimal_mark
    if mark is None and "," in digits:
        raise InputError(
            f"the comma in '{digits}' could mark decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        )
    mark = mark or "."
    whole, _, fraction = digits.partition(mark)
    if _OTHER[mark] in whole and not _GROUPED[_OTHER[mark]].fullmatch(whole):
        raise ValueError(cell)
    whole = whole.replace(_OTHER[mark], "")
    return float(f"{whole}.{fraction}" if fraction else whole)


def find_decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark of the first cell that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            parts = split_unit(cell)
            if parts and (mark := _shown_mark(parts[0])):
                return mark
    return None


def _shown_mark(digits: str) -> str | None:
    marks = [character for character in digits if character in _OTHER]
    if not marks:
        return None
    last = marks[-1]
    if _GROUPED[last].fullmatch(digits):
        return _OTHER[last] if len(marks) > 1 else None
    return last if marks.count(last) == 1 else None
