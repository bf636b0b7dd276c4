"""s-tui's CSV log."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces import delimited
from thermald_rl.traces.account import Account
from thermald_rl.traces.headers import with_unique_roles
from thermald_rl.traces.importers.generic import find_layout
from thermald_rl.traces.table import TIME, Column, Line, Table

NAME = "s-tui"
_MARK = re.compile(r"\b(Frequency|Util):(Avg|Core ?\d)|\bTemp:[^,\n]{1,60},\d+\"", re.IGNORECASE)
_CORE = re.compile(r"(frequency|util):core ?([0-9]{1,3})")
_RK3588_CLUSTERS = (0, 4, 6)


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    marked = any(_MARK.search(text) for _, text in head[: delimited.TITLE_LINES])
    if not marked or (layout := find_layout(head)) is None:
        return None
    cores = [core[1] for name in layout.header if (core := _CORE.fullmatch(name.lower()))]
    clocks, cpus = cores.count("frequency"), cores.count("util")
    firsts = _first_cpus(clocks, cpus)
    if 1 < clocks < cpus:
        listed = ", ".join(map(str, firsts))
        account.note(f"its {clocks} clocks are taken for clusters that start at CPUs {listed}")
    columns = with_unique_roles([_column(name, firsts, cpus) for name in layout.header])
    return Table(columns, delimited.rows(lines, layout, account, strict=False))


def _first_cpus(clocks: int, cpus: int) -> Sequence[int]:
    """s-tui calls each cpufreq policy a core, and does not say which CPUs it has."""
    if clocks >= cpus or not clocks:
        return range(clocks)
    if (clocks, cpus) in ((2, 6), (3, 8)):
        return _RK3588_CLUSTERS[:clocks]  # RK3399's are the first two
    return [index * cpus // clocks for index in range(clocks)]


def _column(name: str, firsts: Sequence[int], cpus: int) -> Column:
    source, _, sensor = name.lower().partition(":")
    sensor = re.sub(r"\W+", "_", sensor.removesuffix(",0")).strip("_")
    if core := _CORE.fullmatch(name.lower()):
        index = int(core[2])
        if source == "util":
            return Column(name, f"util.{index}", "%")
        if index < len(firsts):
            return Column(name, f"freq_khz.{firsts[index]}", "MHz")
    elif source == "time":
        return Column(name, TIME)
    elif source == "temp" and sensor:
        return Column(name, f"temp_c.{sensor}", "°C")
    elif source == "power" and sensor:
        return Column(name, f"power_w.{sensor}", "W")
    elif (source, sensor) == ("frequency", "avg") and not firsts:
        return Column(name, "freq_khz.0", "MHz")
    elif (source, sensor) == ("util", "avg") and not cpus:
        return Column(name, "util.0", "%")
    return Column(name)
