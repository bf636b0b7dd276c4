"""Dates and times of day, as seconds."""

import re
from contextlib import suppress
from datetime import date

DAY_S = 86400.0
_HOUR_S = 3600.0
_MAX_CHARS = 64
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(
    r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d))?([.,]\d+)?(?!\d)"
    r"(?:\s*([ap])\.?m\b)?(?:\s*([-+])(\d\d):?(\d\d)?\b)?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T_ -](\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?![\d:])")
_DATE = re.compile(r"(?<!\d)(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?!\d)")
_MONTH = re.compile("|".join(_MONTHS), re.IGNORECASE)
_WORD = r"[^\W\d_]{2,9}[.,]{0,2}"  # a weekday or month, in any language
_DAY = (
    rf"(?:{_WORD} )?\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}"
    rf"|(?:{_WORD} +)?(?:{_WORD} +\d\d?|\d\d?\.?[-/ ]{_WORD})(?:[-/, ]{{1,2}}\d{{4}})?"
    rf"|{_WORD} +\d\d?\.? {_WORD}(?: \d{{4}})?"
)
_WHOLE_STAMP = re.compile(
    rf"(?<![\w.:])(?:(?:(?:{_DAY})[-T_,;|:\s\"]{{1,3}})?"
    r"\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{3}(?= +\S)|,\d{9})?)?(?!\d)(?: ?[AP]M\b)?"
    r"(?:Z\b| ?[-+]\d\d:?\d\d(?!\d)| [-+]\d\d(?= \d{4})| (?:UTC|MSK|WIB|[A-Z]{1,4}T)\b)?"
    r"(?: (?:19|20)\d\d(?![\d.]))?(?:[ ,;]\d{1,4}[-/.]\d\d?[-/.]\d{2,4})?"
    r"|(?P<packed>(?:19|20)\d\d-?[01]\d-?[0-3]\d)[-T_ ]?(?P<time>\d\d[-_.]?\d\d[-_.]?\d\d)(?!\d)"
    r"|[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?(?!\d))",
    re.IGNORECASE,
)
_MAY_HOLD_STAMP = re.compile(r"\d:\d\d|\d{6}|\d[-_.]\d\d[-_.]\d")
_MAX_LINE_CHARS = 300


def split_stamp(line: str) -> tuple[str, str]:
    """The date and time in a line of free text, if it has them, and the rest of the line."""
    likely = len(line) <= _MAX_LINE_CHARS and _MAY_HOLD_STAMP.search(line)
    match = _WHOLE_STAMP.search(line) if likely else None
    if match is None:
        return "", line
    stamp = f"{match['packed']} {match['time']}" if match["packed"] else match[0]
    return stamp, f"{line[: match.start()]} {line[match.end() :]}"


def is_stamp(text: str) -> bool:
    return len(text) <= _MAX_CHARS and bool(_TIME.search(text) or _PACKED.search(text))


class Stamps:
    """Reads one file's stamps in order, counting from the midnight before the first.

    Whether 01/02 is in January never has to be guessed: of the ways to read two dates in a row,
    the one that puts them closest is right.
    """

    def __init__(self) -> None:
        self.resolution_s = 1.0
        self._date_text = ""
        self._days: dict[str, int] = {}  # the last date, by way of reading it
        self._base_s = 0.0
        self._last_s: float | None = None

    def parse(self, text: str) -> float:
        """Raises ValueError where the text holds no time."""
        if len(text) > _MAX_CHARS:
            raise ValueError(text)
        match = _TIME.search(text) or _TIME.search(text := _PACKED.sub(r"\1-\2-\3 \4:\5:\6", text))
        if match is None:
            raise ValueError(text)
        seconds, wrap_s = self._time_of_day(match)
        date_text = text[: match.start()] + " " + text[match.end() :]
        if date_text != self._date_text:
            self._date_text = date_text
            self._turn_to(_readings(date_text))
        if not self._days and self._last_s is not None and seconds < self._last_s - wrap_s / 2:
            self._base_s += wrap_s
        self._last_s = seconds
        return self._base_s + seconds

    def _time_of_day(self, match: re.Match[str]) -> tuple[float, float]:
        """Seconds, and the span after which they start again."""
        first, second, third, fraction, half, sign, zone_h, zone_min = match.groups()
        part_s = float("." + fraction[1:]) if fraction else 0.0
        self.resolution_s = 10.0 ** (1 - len(fraction)) if fraction else 1.0 if third else 60.0
        if fraction and not third:  # a spreadsheet shows 13:51:15.79 as 51:15.8
            return int(first) * 60 + int(second) + part_s, _HOUR_S
        hour = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
        seconds = hour * _HOUR_S + int(second) * 60 + int(third or 0) + part_s
        if sign:
            seconds -= int(sign + "1") * (int(zone_h) * _HOUR_S + int(zone_min or 0) * 60)
        return seconds, DAY_S

    def _turn_to(self, days: dict[str, int]) -> None:
        steps = [day - self._days[order] for order, day in days.items() if order in self._days]
        self._base_s += DAY_S * min(steps, key=abs, default=0)
        self._days = days


def _readings(text: str) -> dict[str, int]:
    """The day numbers that a date could stand for."""
    orders: dict[str, tuple[int, int, int]] = {}
    if match := _DATE.search(text):
        a, b, c = map(int, match.groups())
        orders = {"ymd": (a, b, c), "dmy": (c, b, a), "mdy": (c, a, b)}
    elif (name := _MONTH.search(text)) and (numbers := re.findall(r"\d+", text)):
        day_of_month = next((int(n) for n in numbers if len(n) <= 2), 0)
        year = next((int(n) for n in numbers if len(n) == 4), 0)
        if year:
            orders = {"named": (year, _MONTHS.index(name[0].lower()) + 1, day_of_month)}
    days = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError):
            days[order] = date(year + 2000 * (year < 100), month, day).toordinal()
    return days
