"""`armbianmonitor -m`, and the monitoring blocks of sbc-bench, which grew out of it."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.table import TIME, Cell, Column, Line, Table

NAME = "armbianmonitor"
_HEADER = re.compile(r"\W*Time\s(.{0,60})\sload\s+%cpu\s.{0,60}%irq(.{0,200})", re.IGNORECASE)
_BANNER = re.compile(r"\W*(?:Tested with )?sbc-bench v\d", re.IGNORECASE)
_ROW = re.compile(
    r"\W{0,9}((?:[\d/-]{8,10}[ T])?\d\d?:\d\d:\d\d(?: [AP]M)?):?"
    r"(?:([^%]{0,64}?)MHz)?([^%]{0,64})%(?:[^%]{0,24}%){3,5}([^%]{0,200})$",
    re.IGNORECASE,
)
_LOAD_AVERAGE = re.compile(r"\s\d+[.,]\d\d\s+-?\d+$")
_CELSIUS = re.compile(
    r"(?<=\d) ?[^\s\d./]{0,3}C\b", re.IGNORECASE
)  # the degree sign is often mangled
_BIG_CPU = 4
_FIRMWARE_SHARE = 0.95  # of the clock that cpufreq shows; the real one is measured, so inexact
_CAPPED_BIT = 0x2
_ROLES = {
    "Time": (TIME, ""),
    "Temp": ("temp_c.cpu", "°C"),
    "PMIC Temp": ("temp_c.pmic", "°C"),
    "fake/real": ("throttled", "bits", "firmware, where the real clock is the lower"),
    "VCore": ("volts.0", "V"),
    "PMIC": ("power_w.pmic", "W"),
    "mW": ("power_w.board", "mW"),
}


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    # A report's first row may come after thousands of lines about the board.
    if not any(_BANNER.match(text) or _HEADER.match(text) or _is_row(text) for _, text in head):
        return None
    return from_records(_records(lines, account), _column, account)


def _is_row(text: str) -> bool:
    row = _ROW.match(text)
    return bool(row and text.count("%") == 6 and _LOAD_AVERAGE.search(row[3]))


def _records(lines: Iterator[Line], account: Account) -> Iterator[Record]:
    clocks = ""
    names: list[str] = []
    last_size = 0
    for number, text in lines:
        row = _ROW.match(text)
        if row is None:
            if header := _HEADER.match(text):
                clocks, names = header[1].strip().lower(), header[2].strip('" ').lower().split()
            elif text.strip():
                account.skip("other lines" if text[-1] == "\n" else CUT_LINE, number)
            continue
        record: dict[str, Cell] = {"Time": row[1]}
        load = "".join(row[3].split()[-1:])
        load = "" if re.search("[.,]", load) else load  # the load average, before an empty cell
        record |= _clocks(clocks, row[2], load) | _extras(names, row[4])
        if text[-1] != "\n" and len(record) < last_size:
            account.skip(CUT_LINE, number)
        else:
            last_size = len(record)
            yield number, record


def _clocks(heading: str, text: str | None, load: str) -> dict[str, Cell]:
    """Each cluster's clock. The load is the whole board's, so each cluster is given it."""
    mhz = [_mhz(part) for part in text.lower().replace("n/a", "").split("/")] if text else []
    found: dict[str, Cell] = {}
    cpus = [int(cpu) for cpu in re.findall(r"cpu([0-9]{1,3})\b", heading)]
    if heading == "fake/real" and len(mhz) == 2:
        found["fake/real"] = float(_CAPPED_BIT * (0 < mhz[1] < _FIRMWARE_SHARE * mhz[0]))
        cpus, mhz = [0], mhz[1:]
    elif len(cpus) != len(mhz):
        cpus = [0, *range(_BIG_CPU, _BIG_CPU + 2 * len(mhz), 2)][: len(mhz)]
        if heading in ("big.little", "") and len(mhz) == 2:
            mhz.reverse()
    found |= {f"CPU{cpu} clock": value for cpu, value in zip(cpus, mhz, strict=True) if value}
    return found | {f"CPU{cpu} %cpu": load for cpu in cpus or [0]}


def _mhz(text: str) -> float:
    """0 where the clock could not be read."""
    return float(text) if text.strip().isdecimal() else 0.0


def _extras(names: list[str], text: str) -> dict[str, Cell]:
    """What follows the percentages."""
    found: dict[str, Cell] = {}
    cells = _CELSIUS.sub("°C", text.replace("^C", "")).strip('" ').split()
    for name, cell in zip([*names, *[""] * len(cells)], cells, strict=False):
        if cell.endswith("°C"):
            found.setdefault("PMIC Temp" if "Temp" in found or name == "pmic" else "Temp", cell)
        elif name == "vcore" and cell[-1] in "Vv":
            found["VCore"] = cell
        elif name == "pmic" and cell[-1] in "Ww":
            found["PMIC"] = cell
        elif name == "mw":
            found["mW"] = "" if cell == "0" else cell  # 0 until the meter first answers
    return found


def _column(name: str) -> Column:
    if not name.startswith("CPU"):
        return Column(name, *_ROLES[name])
    cpu, what = name[3:].split()
    if what == "clock":
        return Column(name, f"freq_khz.{cpu}", "MHz")
    return Column(name, f"util.{cpu}", "%", "the mean of all CPUs")
