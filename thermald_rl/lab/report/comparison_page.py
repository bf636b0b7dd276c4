"""The page of what `compare --out` or `simulate --json` wrote."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean

from matplotlib.axes import Axes

from thermald_rl.documents import decode, parse
from thermald_rl.errors import InputError
from thermald_rl.lab.compare.document import FORMAT, VERSION, Comparison, Header, Row, Spread
from thermald_rl.lab.compare.text import COLUMNS, cell, conditions, legend
from thermald_rl.lab.replay.findings import Finding
from thermald_rl.lab.report.envelope import MAX_POINTS
from thermald_rl.lab.report.page import escaped, note, page
from thermald_rl.lab.report.panels import Panel, figure_html
from thermald_rl.text import printable

MAX_CHARS = 32 << 20
MAX_ROWS = 5000
MAX_PLOTTED_CASES = 6
MAX_PLOTTED_GOVERNORS = 16
OURS = "thermald-rl"
_LARGEST = 1e15
_ALSO_SAID: dict[str, tuple[Callable[[list[float]], float], str]] = {
    "late_share": (fmean, "{:.1%} of frames late"),
    "served_share": (fmean, "{:.0%} of all devices' demand served"),
    "worst_second_w": (max, "{:.2f} W in the worst second"),
    "fan_share": (fmean, "the fan at {:.0%}"),
}


def comparison_page(path: str, pieces: Iterator[str]) -> str:
    comparison = _decode(printable(path), pieces)
    cases: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in comparison.rows:
        cases[row.board, row.workload].append(row)
    sections = [note(" ".join([*legend(comparison), "Plots show the first seed."]))]
    for index, ((board, workload), rows) in enumerate(cases.items()):
        sections += [f"<h2>{escaped(board)}, {escaped(workload)}</h2>", *_table(rows, comparison)]
        if index < MAX_PLOTTED_CASES and (drawn := [row for row in rows if row.series]):
            sections.append(_plot(drawn[-MAX_PLOTTED_GOVERNORS:], comparison.limit_c))
    findings = _findings(list(cases.values()), comparison)
    return page("Governors compared", conditions(comparison), findings, sections)


def _decode(name: str, pieces: Iterator[str]) -> Comparison:
    text = ""
    for piece in pieces:
        if len(text := text + piece) > MAX_CHARS:
            raise InputError(f"{name} is larger than {MAX_CHARS >> 20} MiB. Compare fewer cases.")
    try:
        document = parse(text)
        kind, version = decode(document, Header)
        if kind != FORMAT:
            raise ValueError("another format")
        if version > VERSION:
            raise InputError(f"{name} is a version {version} comparison. Upgrade thermald-rl.")
        comparison = decode(document, Comparison)
        if not 0 < len(comparison.rows) <= MAX_ROWS:
            raise ValueError(f"it must have 1 to {MAX_ROWS} rows")
        for row in comparison.rows:
            _check(row, comparison.limit_c)
    except ValueError as error:
        raise InputError(
            f"{name} is damaged or is not a comparison ({printable(error, 120)}).\n"
            "Give a recording, or a file from 'compare --out' or 'replay --out'."
        ) from None
    return comparison


def _check(row: Row, limit_c: float) -> None:
    if not all(row.scores.get(key) for key in ("peak_c", "work_s", "energy_j")):
        raise ValueError("a row lacks its scores")
    values = [limit_c, *(spread.mean for spread in row.scores.values() if spread)]
    for series in (own for own in row.series or () if own is not None):
        if not (row.series and len(series) == len(row.series.time_s) <= MAX_POINTS):
            raise ValueError("a series has the wrong length")
        values += series
    if max(map(abs, values)) > _LARGEST:
        raise ValueError("a number is out of range")


def _mean(row: Row, key: str) -> float:
    return spread.mean if (spread := row.scores.get(key)) else 0.0


def _findings(cases: Sequence[list[Row]], comparison: Comparison) -> Iterator[Finding]:
    """Each governor's worst peak, and its work and energy beside the most in each case."""
    runs: dict[str, list[tuple[Row, float, float]]] = defaultdict(list)
    for rows in cases:
        most = {key: max(_mean(row, key) for row in rows) or 1.0 for key in ("work_s", "energy_j")}
        for row in rows:
            work, energy = (_mean(row, key) / value for key, value in most.items())
            runs[row.governor].append((row, work, energy))
    for governor, figures in runs.items():
        own, works, energies = zip(*figures, strict=True)
        peak_c = max(_mean(row, "peak_c") for row in own)
        over_c = round(peak_c - comparison.limit_c, 1)
        text = f"Peak {peak_c:.1f} °C, " + (
            f"{over_c} °C over the limit" if over_c > 0 else "never over the limit"
        )
        text += f"; {fmean(works):.0%} of the most work, "
        text += f"for {fmean(energies):.0%} of the most energy"
        for key, (summary, form) in _ALSO_SAID.items():
            if values := [_mean(row, key) for row in own if row.scores.get(key)]:
                text += "; " + form.format(summary(values))
        part = f" Ran in only {len(own)} of {len(cases)} cases." * (len(own) < len(cases))
        yield Finding(governor, f"{text}.{part}")


def _table(rows: list[Row], comparison: Comparison) -> Iterator[str]:
    most = {key: max(_mean(row, key) for row in rows) for key in COLUMNS}
    keys = [key for key in COLUMNS if any(row.scores.get(key) for row in rows)]
    heads = "".join(f"<th>{COLUMNS[key][0]}</th>" for key in keys)
    yield f'<div class="wide"><table>\n<thead><tr><th>governor</th>{heads}</tr></thead>\n<tbody>'
    for row in rows:
        cells = (_cell(key, row.scores.get(key), most[key], comparison.limit_c) for key in keys)
        yield f"<tr><th>{escaped(row.governor)}</th>{''.join(cells)}</tr>"
    yield "</tbody></table></div>"
    for text in dict.fromkeys(text for row in rows for text in row.notes[:9]):
        yield note(f"{', '.join(row.governor for row in rows if text in row.notes[:9])}: {text}")


def _cell(key: str, spread: Spread | None, most: float, limit_c: float) -> str:
    if spread is None:
        return "<td>-</td>"
    mean, sign, deviation = cell(key, spread).partition("±")
    text = f"{mean}<small> {sign}{deviation}</small>"
    if key.endswith("_c"):  # a temperature has no zero for a bar to start from
        return f'<td class="over">{text}</td>' if spread.mean > limit_c else f"<td>{text}</td>"
    return f'<td style="--bar: {spread.mean / (most or 1):.0%}">{text}</td>'


def _plot(rows: list[Row], limit_c: float) -> str:
    def fill(quantity: str, title: str, axes: Axes) -> None:
        heat = quantity == "temp_c"
        for index, row in enumerate(rows):
            assert row.series
            (line,) = axes.plot(row.series.time_s, getattr(row.series, quantity))
            line.set(linestyle=":" if index >= 10 else "-", linewidth=0.9)
            if row.governor == OURS:
                line.set(color="black", linestyle="-", linewidth=2)
            if heat:
                line.set_label(printable(row.governor, 24))
        if heat:
            axes.axhline(limit_c, color="black", linestyle="--", label="limit")
        axes.set_ylabel(title)

    temperature = Panel(
        max(2.1, 0.22 * (len(rows) + 2)), partial(fill, "temp_c", "Temperature, °C")
    )
    panels = [temperature, Panel(1.3, partial(fill, "power_w", "Power, W"))]
    if all(row.series and row.series.fan_percent for row in rows):
        panels.append(Panel(1.1, partial(fill, "fan_percent", "Fan, %")))
    return figure_html(panels, "seconds")
