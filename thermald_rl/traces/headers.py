"""What a foreign table's columns hold, judged from their headers."""

import re
from collections.abc import Sequence
from itertools import chain, repeat

from thermald_rl.traces.numbers import split_unit
from thermald_rl.traces.table import TIME, Column
from thermald_rl.traces.units import unit_named

DATE_PART = "date"  # the role of a column that is read with the time of day beside it
_MAX_CHARS = 120
_BIG_CLUSTER_CPU = 4  # on the Exynos 5422 and the RK3399; RK3588's first big cluster too


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# The words that mark each kind, in the order in which they are tried.
_KEYWORDS = {
    "throttled": _set("throttled throttle"),
    "temp_c": _set("temp temps temperature temperatur tmp °c m°c °f ℃ degc celsius thermal tctl"),
    "freq_khz": _set("freq frequency clock clk hz khz mhz ghz"),
    "power_w": _set("power pwr watt watts w mw uw µw"),
    "volts": _set("volt volts voltage vcore"),
    "util": _set("util utilization utilisation usage busy load % %% percent pct"),
    TIME: _set("time timestamp datetime date ts t elapsed uptime epoch seconds secs sec zeit"),
}
_NOT_A_READING = _set(
    "limit max min target setpoint trip crit critical threshold cap ratio delta predicted "
    "pred forecast estimate leak dyn periph state status mode governor distance pl tdp tjmax "
    "model nvp nvpmodel profile preset budget"
)
_NOT_THE_CPU = _set(
    "gpu gr mem memory ram swap disk emc ddr dram sdram npu vpu fan net io h v bus uncore gfx "
    "power battery sys usr nice irq idle iowait"
)
_CPU_WORDS = _set(
    "cpu cpus c core cores arm cluster policy cur current scaling avg average mean total all "
    "kernel actual real cortex a big little soc overall measure"
)
_EVENTS = {
    "cpu_cycles": "cycles",
    "cycles": "cycles",
    "instructions": "instructions",
    "inst_retired": "instructions",
    "inst_ret": "instructions",
}
_EVENT = re.compile(
    r"(l\d[id]?|llc|cache|branch|br|bus|stall|exception|exc|dtlb|itlb)_\w+|\w+_(spec|retired)"
    r"|sw_incr|branches|mem_access|page_faults|context_switches"
)
_RATIO = re.compile(r"ratio|rate|temp|freq|volt|power|current|_m?[vw]$")
_WORD = re.compile(r"m?°[cf]|℃|%+|[^\W\d_]+|\d+")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Z]{3})(?=[A-Z][a-z])")
_JOINED = re.compile(r"\b(cpu|gpu|soc|core|pkg|arm)(?=temp|tmp|freq|clock|load|power|usage|util)")
_CORE_TYPE = re.compile(r"(?<![a-z])a_?(5|7|8|9|15|17|[357]\d|[57]\d\d)(?!\d)", re.IGNORECASE)
_LITTLE_CORES = _set("5 7 35 53 55 510 520")


def event_name(name: str) -> str:
    return _EVENTS.get(name.lower().replace("-", "_"), name.lower())


def guess_column(source: str) -> Column:
    """One header on its own. Clusters and clashes are settled by `guess_columns`."""
    text = _CAMEL.sub(" ", source[:_MAX_CHARS]).lower().replace("â°", "°").replace("º", "°")
    words = _WORD.findall(_JOINED.sub(r"\1 ", text))
    slug = re.sub(r"\W+", "_", text).strip("_").removeprefix("count_").removesuffix("_count")
    if slug in _EVENTS or (_EVENT.fullmatch(slug) and not _RATIO.search(slug)):
        return Column(source, f"count.{event_name(slug)}", "events")
    if _NOT_A_READING.intersection(words) and words not in (["time", "min"], ["elapsed", "min"]):
        return Column(source)
    kind = next(
        (kind for kind, keywords in _KEYWORDS.items() if keywords.intersection(words)), None
    )
    if kind is None:
        return Column(source)
    units = [unit for word in words if (unit := unit_named(word, kind))]
    rest = [word for word in words if word not in _KEYWORDS[kind] and not unit_named(word, kind)]
    key = _key(kind, words, rest, text)
    if key is None:
        return Column(source)
    return Column(source, f"{kind}.{key}" if key else kind, units[-1] if units else "")


def _key(kind: str, words: list[str], rest: list[str], text: str) -> str | None:
    """What follows the kind in the role. None: the column is about something else."""
    if kind == TIME:
        return "" if set(rest) <= _set("stamp unix utc local iso since start rel real") else None
    if kind == "throttled":
        return "" if words == ["throttled"] or set(words) & _set("bits get hex flags") else None
    if kind == "power_w" and _KEYWORDS["util"].intersection(words):
        return None
    if kind in ("temp_c", "power_w"):
        name = re.sub(r"(?<=[^\W\d])_(?=\d)", "", "_".join(rest))
        if kind == "temp_c" and name.isdecimal():
            return f"temp{name}"
        return name or ("cpu" if kind == "temp_c" else "total")
    if _NOT_THE_CPU.intersection(rest) or not all(w in _CPU_WORDS or w.isdecimal() for w in rest):
        return None
    if kind == "util" and (("load" in words and not rest and len(words) == 1) or "average" in rest):
        return None  # a load average
    if kind == "util" and "load" in words and "avg" in rest:
        return None
    return _cpu(rest, text)


def _cpu(rest: list[str], text: str) -> str:
    """A CPU's number, "little" or "big" for a cluster, or "all"."""
    if core := _CORE_TYPE.search(text):
        return "little" if core[1] in _LITTLE_CORES else "big"
    for cluster in ("little", "big"):
        if cluster in rest:
            return cluster
    numbers = [word for word in rest if word.isdecimal() and len(word) <= 4]
    return str(int(numbers[0])) if numbers else "all"


def _guess_with_cell(source: str, cell: str) -> Column:
    """Where the header tells nothing, a cell such as "45.2 °C" or "1500MHz" may."""
    column, written = guess_column(source), split_unit(cell)
    if column.role or not written:
        return column
    unit = "".join(unit_named(written[1], kind) for kind in ("temp_c", "freq_khz", "power_w"))
    name = "" if source.isdecimal() else source  # a column's number is no CPU's
    # Alone, K is as often a thousand as a kelvin.
    return column if unit in ("", "K") else guess_column(f"{name} {unit}")._replace(source=source)


def guess_columns(sources: Sequence[str], first_row: Sequence[str]) -> list[Column]:
    columns = list(map(_guess_with_cell, sources, chain(first_row, repeat(""))))
    numbered = {column.kind for column in columns if column.key.isdecimal()}
    clustered = {column.kind for column in columns if column.key in ("little", "big")}
    little_clocks = sum(column.role == "freq_khz.little" for column in columns)
    cpus = {"all": 0, "little": 0, "big": little_clocks if little_clocks > 1 else _BIG_CLUSTER_CPU}
    dated = sum(column.role == TIME for column in columns) > 1
    for index, column in enumerate(columns):
        if column.kind in ("freq_khz", "volts", "util") and column.key in cpus:
            detailed = column.key == "all" and column.kind in numbered | clustered
            role = f"{column.kind}.{cpus[column.key]}"
            columns[index] = Column(column.source) if detailed else column._replace(role=role)
        elif dated and column.source.strip().lower() == "date":
            columns[index] = Column(column.source, DATE_PART)
    return with_unique_roles(columns)


def with_unique_roles(columns: Sequence[Column]) -> list[Column]:
    """A second sensor of one name gets its column's number. Of other roles, the first stays."""
    taken: set[str] = set()
    settled = []
    for index, column in enumerate(columns):
        if column.role in taken and column.kind in ("temp_c", "power_w", "rpm"):
            column = column._replace(role=f"{column.role}_{index + 1}")
        settled.append(Column(column.source) if column.role in taken else column)
        taken.update(filter(None, [column.role]))
    return settled
