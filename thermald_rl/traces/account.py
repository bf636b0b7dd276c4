"""The account of what was read from a recording, and of what was not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from thermald_rl.records import Machine
from thermald_rl.text import printable
from thermald_rl.traces.table import Column

_LISTED_COLUMNS = 48  # in the text; the JSON holds them all


@dataclass
class Account:
    """Its counts grow as the rows are read."""

    path: str
    format: str = ""
    columns: Sequence[Column] = ()
    machine: Machine = field(default_factory=Machine)
    rows: int = 0
    duration_s: float = 0.0  # without the gaps
    gaps: int = 0
    last_row_line: int = 0  # how far into the file rows have been found
    origin_s: float = 0.0  # what was taken off the file's stamps
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, tuple[int, int]] = field(default_factory=dict)  # -> count, first line
    mended: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def period_s(self) -> float | None:
        intervals = self.rows - 1 - self.gaps
        return self.duration_s / intervals if intervals > 0 else None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def skip(self, what: str, line: int) -> None:
        _count(self.skipped, what, line)

    def mend(self, what: str, line: int) -> None:
        _count(self.mended, what, line)

    def as_json(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "rows": self.rows,
            "period_s": self.period_s and round(self.period_s, 6),
            "duration_s": round(self.duration_s, 6),
            "gaps": self.gaps,
            "columns": [
                {
                    "name": column.source,
                    "role": column.role or None,
                    "unit": column.unit or None,
                    "remark": self.remark(column) or None,
                }
                for column in self.columns
            ],
            "skipped": _listed(self.skipped),
            "mended": _listed(self.mended),
            "notes": self.notes,
        }

    def remark(self, column: Column) -> str:
        """What becomes of a column, beyond its role."""
        use = ""
        if column.kind == "temp_c":
            controls = any(s.controls and s.name == column.key for s in self.machine.sensors)
            use = "controls" if controls else "does not control"
        elif column.kind == "power_w":
            followed = any(r.followed and r.name == column.key for r in self.machine.rails)
            use = "followed" if followed else "not followed"
        return "; ".join(filter(None, (use, column.remark)))

    def describe(self) -> list[str]:
        """The account as lines for a terminal."""
        pace = f", one every {self.period_s:.3g} s" if self.period_s else ""
        gaps = f", {self.gaps} gap{'s' * (self.gaps > 1)}" if self.gaps else ""
        rows = f"{self.rows} row{'s' * (self.rows != 1)}"
        lines = [f"Read {printable(self.path)} as {self.format}: {rows}{pace}{gaps}."]
        lines += self._column_lines()
        for label, events in (("Skipped", self.skipped), ("Mended", self.mended)):
            lines += [
                f"  {label}: {printable(what)} ({count}, first at line {line})"
                for what, (count, line) in events.items()
            ]
        return lines + [f"  Note: {printable(note, 400)}" for note in self.notes]

    def _column_lines(self) -> list[str]:
        used = [column for column in self.columns if column.role or column.remark]
        cells = [
            (printable(c.source, 40), printable(c.role or "not used", 40), c.unit, self.remark(c))
            for c in used[:_LISTED_COLUMNS]
        ]
        widths = [max(map(len, texts)) for texts in zip(*cells, strict=True)]
        lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
        if len(used) > len(cells):
            lines.append(f"  ... and {len(used) - len(cells)} more columns (--json lists them)")
        if unused := [c.source for c in self.columns if c.source and not (c.role or c.remark)]:
            lines.append(f"  Not used: {printable(', '.join(unused), 300)}")
        return lines


def _count(events: dict[str, tuple[int, int]], what: str, line: int) -> None:
    count, first = events.get(what, (0, line))
    events[what] = (count + 1, first)


def _listed(events: dict[str, tuple[int, int]]) -> list[dict[str, Any]]:
    return [{"what": what, "count": n, "first_line": line} for what, (n, line) in events.items()]
