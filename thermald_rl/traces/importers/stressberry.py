"""stressberry's YAML. Its lists stand one after another, so they wait in temporary files."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import dropwhile, zip_longest
from tempfile import SpooledTemporaryFile
from typing import IO

import yaml

from thermald_rl.errors import InputError
from thermald_rl.text import MAX_LINE_CHARS, printable
from thermald_rl.traces.account import Account
from thermald_rl.traces.delimited import CUT_LINE
from thermald_rl.traces.named import Record, from_records
from thermald_rl.traces.table import TIME, Column, Line, Table

NAME = "stressberry"
_ROLES = {
    "time": (TIME, "s"),
    "temperature": ("temp_c.cpu", "°C"),
    "cpu frequency": ("freq_khz.0", "MHz"),
    "ambient": ("temp_c.ambient", "°C"),
}
_NAMES = "|".join(_ROLES)
_LIST = re.compile(rf"""[{{\s]*["']?({_NAMES})["']?\s*:\s*(\[|#|$)""", re.IGNORECASE)
_START = re.compile(rf"""\s*(\{{|---|["']?(name|{_NAMES})["']?\s*:)""", re.IGNORECASE)
_ITEM = re.compile(r"""\[\s*["']?\d|^\s*- +["']?\d""")
_MAX_DEPTH = 2  # a mapping of lists
_IN_MEMORY_BYTES = 1 << 16
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Stream:
    """Lines as the file that PyYAML reads."""

    def __init__(self, lines: Iterator[Line]) -> None:
        self._lines = dropwhile(lambda line: not _START.match(line[1]), lines)
        self.line = self.unparsed_chars = 0
        self.ended = False

    def read(self, _size: int = -1) -> str:
        self.line, text = next(self._lines, (self.line, None))
        if text is None:
            self.ended = True
            return ""
        self.unparsed_chars += len(text)
        if self.unparsed_chars > 2 * MAX_LINE_CHARS:
            raise InputError(f"line {self.line}: a value runs on. Is a closing quote missing?")
        return text.expandtabs(2) or "\n"


def read(head: Sequence[Line], lines: Iterator[Line], account: Account) -> Table | None:
    start = next((i for i, (_, text) in enumerate(head[:100]) if _LIST.match(text)), None)
    if start is None or not any(_ITEM.search(text) for _, text in head[start : start + 9]):
        return None
    records = _records(_Stream(lines), account)
    return from_records(records, lambda name: Column(name, *_ROLES[name]), account)


def _records(stream: _Stream, account: Account) -> Iterator[Record]:
    with ExitStack() as stack:
        lists: dict[str, IO[str]] = {}
        for name, value in _items(stream, account):
            if name not in lists:
                lists[name] = stack.enter_context(
                    SpooledTemporaryFile(_IN_MEMORY_BYTES, "w+", encoding="utf-8")
                )
            account.last_row_line = stream.line
            lists[name].write(f"{stream.line} {printable(value, 64)}\n")
        for file in lists.values():
            file.seek(0)
        for entries in zip_longest(*lists.values()):
            parts = {n: e.partition(" ") for n, e in zip(lists, entries, strict=True) if e}
            line = int(next(iter(parts.values()))[0])
            yield line, {name: part[2].strip() for name, part in parts.items()}


def _items(stream: _Stream, account: Account) -> Iterator[tuple[str, str]]:
    """Each entry of a known list, with that list's name."""
    depth, name, is_key = 0, "", True
    seen = set()
    try:
        for event in yaml.parse(stream, _LOADER):
            stream.unparsed_chars = 0
            if isinstance(event, yaml.CollectionStartEvent) and (depth := depth + 1) > _MAX_DEPTH:
                raise InputError(f"line {stream.line}: lists are nested. stressberry's are flat.")
            if isinstance(event, yaml.CollectionEndEvent):
                depth, is_key = depth - 1, True
            elif isinstance(event, yaml.ScalarEvent | yaml.AliasEvent):
                value = getattr(event, "value", "")
                if depth == _MAX_DEPTH and name in _ROLES:
                    yield name, value
                elif depth == 1:
                    name, is_key = value.strip().lower() if is_key else "", not is_key
                    if name in seen:
                        raise InputError(f"line {stream.line} starts another run. Split it there.")
                    seen.update({name} & _ROLES.keys())
    except yaml.YAMLError as error:
        if not stream.ended:
            problem = printable(getattr(error, "problem", None) or "a control character")
            raise InputError(f"near line {stream.line}: it is not YAML ({problem}).") from None
        account.skip(CUT_LINE, stream.line)
