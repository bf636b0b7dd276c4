"""Shell loops round the Raspberry Pi's `vcgencmd`: its answers on one line or several, with any
date before or after them, or none.
"""

import re
from collections.abc import Iterator, Sequence

from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.headers import guess_column
from thermald_rl.traces.importers.generic import find_layout
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.stamps import is_stamp
from thermald_rl.traces.table import TIME, Cell, Column, Line, Table

NAME = "vcgencmd"
_ANSWER = re.compile(
    r"(?:\btemp ?= ?)(?P<temp>-?\d{1,3}(?:[.,]\d{1,3})?) ?(?:['’°º]{1,2}C|C\b)"
    r"|(?<![\d.])(?P<bare>\d{1,3}(?:\.\d{1,3})?)['’]C"
    r"|\bfrequency\((?P<clock>\d{1,2})\)=(?P<frequency>\d{1,10})"
    r"|\bvolt=(?P<volt>\d[.,]\d+)V"
    r"|\bthrottled=(?P<throttled>0x[0-9a-f]{1,8})",
    re.IGNORECASE,
)
_ARM_CLOCKS = ("45", "48", "0")  # up to the Pi 3, the Pi 4, the Pi 5
_UNIX_TIME = re.compile(r"(?<![\d.])[1-3]\d{9}(?:\d{3}){0,3}(?:\.\d+)?(?!\d)")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?![^\s,;:])")
_TRIMMED = " \t\n,;|:-[]\"'"
_LEAST_HZ = 10**8  # a shorter number at the very end was cut
_ROLES = {
    "time": (TIME, ""),
    "temp": ("temp_c.cpu", "°C"),
    "frequency": ("freq_khz.0", "Hz"),
    "volt": ("volts.0", "V"),
    "throttled": ("throttled", "bits"),
}


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    answered = [i for i, (_, text) in enumerate(head) if _ANSWER.search(text)]
    if not answered or 20 * len(answered) < len(head):
        return None
    if _is_table(head[: answered[0] + 5], head[answered[0]][0]):
        return None  # its header may name more than these answers
    parsed = [_parse(text) for _, text in head]
    stamps = [i for i, found in enumerate(parsed) if "time" in found]
    # A date that stands once, above many answers, is a title.
    clocked = len(stamps) > 1 or (bool(stamps) and len(answered) <= len(parsed[answered[0]]))
    leads = not stamps or stamps[0] < answered[0]
    return from_records(_records(lines, clocked, leads, account), _column, account)


def _is_table(head: Sequence[Line], first_answer: int) -> bool:
    layout = find_layout(head)
    if layout is None or len(layout.header) == 1 or layout.line >= first_answer:
        return False
    # Between blanks, any title passes for a header.
    return layout.delimiter != " " or sum(bool(guess_column(n).role) for n in layout.header) > 2


def _parse(text: str) -> dict[str, Cell]:
    found: dict[str, Cell] = {}
    for answer in _ANSWER.finditer(text):
        name = answer.lastgroup or ""
        if name != "frequency" or answer["clock"] in _ARM_CLOCKS:
            found.setdefault("temp" if name == "bare" else name, answer[name])
    rest = " ".join(_ANSWER.sub(" ", text).split()).strip(_TRIMMED)[:64]
    if is_stamp(rest):
        found["time"] = rest
    elif unix := _UNIX_TIME.search(rest):
        found["time"] = unix[0]
    elif found and (number := _NUMBER.match(rest)):
        found["number"] = number[0]  # a count or seconds: --map can say
    return found


def _records(
    lines: Iterator[Line], clocked: bool, leads: bool, account: Account
) -> Iterator[Record]:
    """A record ends where the loop's first answer comes round again."""
    record: dict[str, Cell] = {}
    waiting: dict[str, Cell] = {}  # a date on a line of its own, before its answers
    first_name, first_line = "", 0
    for number, text in lines:
        found = _parse(text)
        if not clocked:
            found.pop("time", None)
        if text[-1] != "\n" and _is_cut(text, found):
            account.skip(CUT_LINE, number)
        elif not found:
            if text.strip() and not _ANSWER.search(text):
                account.skip("other lines", number)
        elif leads and found.keys() == {"time"}:
            waiting = found
        else:
            first_name = first_name or next(iter(found))
            if record and (waiting or (first_name in found and first_name in record)):
                yield first_line, record
                record = {}
            first_line = first_line if record else number
            record, waiting = waiting | found | record, {}
    if record:
        yield first_line, record


def _is_cut(text: str, found: dict[str, Cell]) -> bool:
    hertz = str(found.get("frequency", ""))
    short = bool(hertz) and text.endswith(hertz) and int(hertz) < 2 * _LEAST_HZ
    return short or not found or (found.keys() == {"time"} and "=" in text)


def _column(name: str) -> Column:
    return Column(name, *_ROLES.get(name, ()))
