"""A comparison as `simulate` and `compare` print it."""

import itertools
from collections.abc import Iterator

import msgspec

from thermald_rl.cli.columns import table
from thermald_rl.lab.compare.document import Comparison, Row, Spread
from thermald_rl.text import printable

# By score: its heading, its scale and its format.
_COLUMNS = {
    "mean_c": ("mean °C", 1, ".1f"),
    "peak_c": ("peak °C", 1, ".1f"),
    "cycling_stress": ("cycling", 1, ".1f"),
    "relative_lifetime": ("lifetime", 1, ".2f"),
    "energy_j": ("energy J", 1, ".0f"),
    "work_s": ("work s", 1, ".0f"),
    "late_share": ("late %", 100, ".1f"),
    "latency_p99_s": ("p99 ms", 1000, ".0f"),
}


def as_json(comparison: Comparison) -> str:
    return msgspec.json.encode(comparison).decode()


def as_text(comparison: Comparison) -> Iterator[str]:
    seeds = comparison.seeds
    drawn = f"mean ± standard deviation over seeds {seeds[0]} to {seeds[-1]}"
    facts = [
        f"{comparison.duration_s:g} s",
        f"limit {comparison.limit_c:g} °C",
        *comparison.disturbances,
        *(["kernel trips on"] if comparison.kernel_trips else []),
        drawn if len(seeds) > 1 else f"seed {seeds[0]}",
    ]
    yield f"Simulated: {', '.join(facts)}."
    for (board, workload), rows in itertools.groupby(
        comparison.rows, lambda r: (r.board, r.workload)
    ):
        yield from _table(f"{board}, {workload}", list(rows))
    yield ""
    yield "cycling: Coffin-Manson stress, in swings from 50 to 60 °C. lifetime: 1 is that at 60 °C."
    yield "work: seconds of the fastest core at its top step."


def _table(title: str, rows: list[Row]) -> Iterator[str]:
    keys = [key for key in _COLUMNS if any(row.scores[key] for row in rows)]
    cells = [[row.governor, *(_cell(key, row.scores[key]) for key in keys)] for row in rows]
    yield from table([title, *(_COLUMNS[key][0] for key in keys)], cells)
    for note in dict.fromkeys(note for row in rows for note in row.notes):
        governors = ", ".join(row.governor for row in rows if note in row.notes)
        yield f"Note on {governors}: {printable(note, 300)}"


def _cell(key: str, spread: Spread | None) -> str:
    if spread is None:
        return "-"
    _, scale, form = _COLUMNS[key]
    return "±".join(format(x * scale, form) for x in (spread.mean, spread.sd) if x is not None)
