"""The Raspberry Pi's bcmstat, with whichever columns its flags chose."""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.table import TIME, Cell, Column, Line, Table

NAME = "bcmstat"
_HEADER = re.compile(r"\W*Time\s.{0,40}\bARM\s+Core\s+H264\b", re.IGNORECASE)
_ROW = re.compile(
    r"\W*(?P<Time>(?:[\d/-]{8,10}[ T])?\d\d?:\d\d:\d\d)(?P<UFT>[ \tUFTuft-]+)"
    r"(?:(?P<Vcore>\d[.,]\d+)[Vv]?\s+)?(?P<ARM>\d+) ?(?i:MHz)\s+\d+ ?(?i:MHz)"
)
_TEMPERATURE = re.compile(r"(-?\d{1,3}[.,]\d+) ?['°]?C \(\s*[\d.,]+ ?['°]?C\)", re.IGNORECASE)
_SHARE_NAME = re.compile(r"(?<!\S)(?:%[\w/]+|cpu[0-9]{1,2})(?![^\s\"])")
_SHARE = re.compile(r"(?<!\S)\d{1,3}[.,]\d\d(?![^\s\"])")
_RANGE = re.compile(r"\W*(Min|Max) Freq:[\s|]*([1-9]\d{1,3}) ?MHz", re.IGNORECASE)
_FLAG_BITS = {"U": 0x1, "F": 0x2, "T": 0x4}  # now; small letters tell of the past
_ROLES = {
    "Time": (TIME, ""),
    "UFT": ("throttled", "bits"),
    "Vcore": ("volts.0", "V"),
    "ARM": ("freq_khz.0", "MHz"),
    "Core Temp": ("temp_c.cpu", "°C"),
    "PMIC Temp": ("temp_c.pmic", "°C"),
    "%total": ("util.0", "%"),
}


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    rows = [text for _, text in head if _ROW.match(text)]
    if not rows or not (any(_HEADER.match(t) for _, t in head) or _TEMPERATURE.search(rows[0])):
        return None
    khz = {m[1].lower(): 1000 * int(m[2]) for _, text in head if (m := _RANGE.match(text))}
    range_khz = (khz["min"], khz["max"]) if 0 < khz.get("min", 0) < khz.get("max", 0) else None
    return from_records(_records(lines, account), _column, account)._replace(range_khz=range_khz)


def _records(lines: Iterator[Line], account: Account) -> Iterator[Record]:
    shares: list[str] = []
    flagged, last_size, last_chars = False, 0, 0
    for number, text in lines:
        row = _ROW.match(text)
        if row is None:
            if _HEADER.match(text):
                shares, flagged = _SHARE_NAME.findall(text.lower()), "UFT" in text.upper()
            elif last_size and text.strip("= \t\n"):
                account.skip("other lines" if text[-1] == "\n" else CUT_LINE, number)
            continue
        record: dict[str, Cell] = {
            name: row[name] for name in ("Time", "Vcore", "ARM") if row[name]
        }
        if flagged:
            record["UFT"] = float(sum(bit for c, bit in _FLAG_BITS.items() if c in row["UFT"]))
        rest = text[row.end() :]
        record.update(zip(("Core Temp", "PMIC Temp"), _TEMPERATURE.findall(rest), strict=False))
        record.update(zip(shares, _SHARE.findall(rest), strict=False))
        if "cpu0" in shares:
            record.pop("%total", None)
        if text[-1] != "\n" and len(record) < last_size and len(text) < last_chars:
            account.skip(CUT_LINE, number)
        else:
            last_size, last_chars = len(record), len(text)
            yield number, record


def _column(name: str) -> Column:
    if name.startswith("cpu"):
        return Column(name, f"util.{int(name[3:])}", "%")
    return Column(name, *_ROLES.get(name, ()))
