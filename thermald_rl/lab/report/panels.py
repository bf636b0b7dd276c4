"""Panels that share their time axis, as SVG to stand inside a page."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, to be searched and read aloud
    "svg.hashsalt": "thermald-rl",  # the same run gives the same page
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.005,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8eb",
    "lines.linewidth": 1.1,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_FINE_POINT = re.compile(r"^(L -?\d+\.\d)\d*( -?\d+\.\d)\d* $", re.MULTILINE)  # half the bytes
_NAMESPACE = re.compile(r' xmlns(:xlink)?="[^"]*"')  # HTML needs none
_WIDTH_IN, _AXIS_IN = 10.0, 0.5


class Panel(NamedTuple):
    height_in: float
    fill: Callable[[Axes], None]  # each line that it labels goes into the legend


def figure_html(panels: Sequence[Panel], time_unit: str) -> str:
    file = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # not the user's own style
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        _figure(panels, time_unit).savefig(file, format="svg", metadata=_NO_METADATA)
    text = _FINE_POINT.sub(r"\1\2", file.getvalue())
    svg = _NAMESPACE.sub("", text[text.index("<svg") :], count=2)
    return f'<figure class="wide">{svg}</figure>'


def _figure(panels: Sequence[Panel], time_unit: str) -> Figure:
    heights_in = [panel.height_in for panel in panels]
    figure = Figure((_WIDTH_IN, sum(heights_in) + _AXIS_IN), layout="constrained")
    ratios = {"height_ratios": heights_in}
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, gridspec_kw=ratios)
    for axes, panel in zip(grid[:, 0], panels, strict=True):
        panel.fill(axes)
        if lines := [line for line in axes.get_lines() if line.get_label()[:6] != "_child"]:
            # With a blank before it, since matplotlib would hide a name that starts with "_".
            labels = [f" {line.get_label()}" for line in lines]
            axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    grid[-1, 0].set_xlabel(f"Time, {time_unit}")
    for text in figure.findobj(Text):  # matplotlib 3.5 has no such setting for all text
        text.set_parse_math(False)
    figure.align_ylabels()
    return figure
