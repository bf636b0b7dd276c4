"""Reads the YAML configuration. Each error names its line and suggests the mend."""

import difflib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, NoReturn, Union, get_args, get_origin

from thermald_rl.errors import InputError
from thermald_rl.settings import Settings
from thermald_rl.text import read_text

DEFAULT_PATH = Path("/etc/thermald-rl/config.yaml")
MAX_BYTES = 64 * 1024
MAX_DEPTH = 8

_NULLS = ("", "~", "null")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# A comma before exactly three digits may mark thousands or decimals, so it is not taken.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,[0-9]{1,2})?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9.-]+):([0-9]{1,5})")
_UNITS = {"_c": "degrees Celsius", "_khz": "kHz (1.2 GHz is 1200000)", "_w": "watts"}


def load(path: Path | None) -> Settings:
    """The settings in a file; with None, the defaults."""
    if path is None:
        return Settings()
    # Text pasted from a web page has no-break spaces.
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")
    root = _compose(path, text)
    if root is None:
        return Settings()
    settings: Settings = _Reader(path).value(root, Settings, "the file")
    return settings


def listen_problem(address: str) -> str | None:
    """What is wrong with a value for `listen`, if anything."""
    match = _ADDRESS.fullmatch(address)
    if address == "off" or (match and int(match[2]) <= 65535):
        return None
    return f"{address[:40]!r} is no address. Write HOST:PORT, as in 127.0.0.1:9758, or off."


def _compose(path: Path, text: str) -> Any:
    """The file's tree of nodes, which keep their lines. No tag is ever acted on."""
    import yaml  # a daemon with no file to read is spared the import

    depth = line = 0
    try:
        for event in yaml.parse(text, yaml.BaseLoader):
            line = event.end_mark.line + 1 if event.end_mark else line
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                _refuse(path, event, f"nested deeper than {MAX_DEPTH} levels.")
            if isinstance(event, yaml.AliasEvent):
                _refuse(path, event, "aliases (*name) are not read. Write the value out.")
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tab = "\\t" in str(error.problem)
        mend = "Use spaces, not tabs." if tab else "Write 'key: value', and check the indentation."
        raise InputError(f"{path}, line {line}: not YAML: {error.problem}. {mend}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        mend = "Remove it, or save the file as UTF-8."
        raise InputError(f"{path}, line {line}: a control character. {mend}") from None
    except (ValueError, OverflowError):
        mend = "Use single quotes."
        raise InputError(
            f"{path}, near line {line}: a \\U escape is out of range. {mend}"
        ) from None


def _refuse(path: Path, node: Any, problem: str) -> NoReturn:
    raise InputError(f"{path}, line {node.start_mark.line + 1}: {problem}")


def _suggest(word: str, choices: list[str]) -> str:
    near = difflib.get_close_matches(word, choices, n=1, cutoff=0.55)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(choices)}."


class _Reader:
    """Turns nodes into the types that `Settings` declares, so YAML guesses at none."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def value(self, node: Any, kind: Any, key: str) -> Any:
        if get_origin(kind) in (Union, UnionType):  # always "X | None", and nulls never get here
            kind = get_args(kind)[0]
        if hasattr(kind, "_fields"):
            return self._section(node, kind, key)
        if get_origin(kind) is Mapping:
            return self._entries(node, kind, key)
        if get_origin(kind) is tuple:
            items = node.value if node.id == "sequence" else [node]
            return tuple(self.value(item, get_args(kind)[0], key) for item in items)
        if node.id != "scalar":
            _refuse(self._path, node, f"{key} takes a single value, on the same line.")
        return self._scalar(node, kind, key)

    def _pairs(self, node: Any, key: str) -> list[tuple[Any, Any]]:
        if node.id == "scalar" and node.value.lower() in _NULLS:
            return []
        if node.id != "mapping":
            problem = f"{key} must hold 'key: value' lines, with a space after each colon."
            _refuse(self._path, node, problem)
        return list(node.value)

    def _section(self, node: Any, kind: Any, key: str) -> Any:
        fields = kind.__annotations__
        values: dict[str, Any] = {}
        seen = set()
        for name_node, child in self._pairs(node, key):
            name = self.value(name_node, str, "a key").lower()
            if name not in fields:
                problem = f"unknown key {name[:40]!r} in {key}. {_suggest(name, list(fields))}"
                _refuse(self._path, name_node, problem)
            if name in seen:
                _refuse(self._path, name_node, f"{name} is set twice. Keep one.")
            seen.add(name)
            if child.id != "scalar" or child.style or child.value.strip().lower() not in _NULLS:
                values[name] = self.value(child, fields[name], name)
        if values.get("floor_khz", 0) > values.get("ceiling_khz", math.inf):
            _refuse(self._path, node, "floor_khz is above ceiling_khz. Swap them.")
        return kind(**values)

    def _entries(self, node: Any, kind: Any, key: str) -> dict[Any, Any]:
        entries = {}
        name_kind, value_kind = get_args(kind)
        for name_node, child in self._pairs(node, key):
            name = self.value(name_node, name_kind, f"each key of {key}")
            if name in entries:
                _refuse(self._path, name_node, f"{name!r} stands twice in {key}. Keep one.")
            entries[name] = self.value(child, value_kind, f"{key} {name!r}")
        return entries

    def _scalar(self, node: Any, kind: Any, key: str) -> Any:
        text: str = node.value.strip()
        word, shown = text.lower(), repr(text[:40])
        if get_origin(kind) is Annotated:
            return self._number(node, kind, key)
        if kind is bool:
            if word not in _BOOLEANS:
                _refuse(self._path, node, f"{key} cannot be {shown}. Write true or false.")
            return _BOOLEANS[word]
        choices = list(get_args(kind)) if get_origin(kind) is Literal else []
        if key == "listen" or choices:
            # Tools that rewrite YAML turn a bare "off" into "false".
            text = word = "off" if _BOOLEANS.get(word) is False else word
        if choices and word not in choices:
            _refuse(self._path, node, f"{key} cannot be {shown}. {_suggest(word, choices)}")
        if key == "listen" and (problem := listen_problem(text)):
            _refuse(self._path, node, f"listen: {problem}")
        if not text or not text.isprintable():
            _refuse(self._path, node, f"{key} cannot be {shown}. Write a printable name.")
        return text

    def _number(self, node: Any, kind: Any, key: str) -> float:
        text = node.value.strip().replace("−", "-")
        number = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        plain, (low, high) = get_args(kind)
        whole = plain is int
        if not low <= number <= high or (whole and not number.is_integer()):
            unit = next((f", in {name}" for end, name in _UNITS.items() if key.endswith(end)), "")
            wanted = f"a plain {'whole ' if whole else ''}number from {low} to {high}{unit}"
            _refuse(self._path, node, f"{key} cannot be {text[:40]!r}. Write {wanted}.")
        return int(number) if whole else number
