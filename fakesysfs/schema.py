"""Converts between plain data and NamedTuples, whose annotations say what is allowed."""

import functools
import re
from collections.abc import Mapping
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_NAME = re.compile(r"\w[\w .:-]{0,39}")


class Range(NamedTuple):
    """Of a number, or of a collection's length. Both ends are allowed."""

    least: float
    most: float


def from_data(data: object, kind: Any, where: str = "$") -> Any:
    """Raises a ValueError that names the place. A record's `check` method has the last word."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _bounded(data, arguments[0], arguments[1], where)
    if origin in (Union, UnionType):  # only ever `X | None`
        return None if data is None else from_data(data, arguments[0], where)
    if origin is Literal:
        _expect(data in arguments, f"one of {', '.join(arguments)}", where)
        return data
    if origin is tuple:
        return _sequence(data, arguments, where)
    if origin is dict:
        return {
            from_data(key, arguments[0], f"a key of {where}"): from_data(
                value, arguments[1], f"{where}[{key}]"
            )
            for key, value in _mapping(data, where).items()
        }
    return _record(data, kind, where) if issubclass(kind, tuple) else _scalar(data, kind, where)


def to_data(value: Any) -> Any:
    """Dictionaries, lists and scalars. A field at its default is left out."""
    if hasattr(value, "_fields"):
        defaults = value._field_defaults
        return {
            name: to_data(own)
            for name, own in value._asdict().items()
            if name not in defaults or own != defaults[name]
        }
    if isinstance(value, Mapping):
        return {key: to_data(own) for key, own in value.items()}
    return [to_data(own) for own in value] if isinstance(value, tuple) else value


def _expect(holds: bool, what: str, where: str) -> None:
    if not holds:
        raise ValueError(f"expected {what} at `{where}`")


def _bounded(data: object, kind: Any, limits: tuple[float, float], where: str) -> Any:
    least, most = limits  # Python 3.10's `Annotated` may hand back another module's equal pair
    span = f"{least} to {most}"
    if isinstance(data, list | dict) and get_origin(kind):
        _expect(least <= len(data) <= most, f"{span} entries", where)
    value = from_data(data, kind, where)
    if not get_origin(kind):
        _expect(least <= value <= most, f"a number from {span}", where)
    return value


def _mapping(data: Any, where: str) -> Mapping[Any, object]:
    _expect(isinstance(data, dict), "keys and values", where)
    return dict(data)


def _sequence(data: Any, kinds: tuple[Any, ...], where: str) -> tuple[Any, ...]:
    _expect(isinstance(data, list), "a list", where)
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(data)
    _expect(len(data) == len(kinds), f"{len(kinds)} entries", where)
    return tuple(from_data(own, kinds[i], f"{where}[{i}]") for i, own in enumerate(data))


@functools.cache
def _fields(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _record(data: object, kind: Any, where: str) -> Any:
    given, fields = _mapping(data, where), _fields(kind)
    for name in given:
        if name not in fields:
            raise ValueError(f"unknown field `{name}` at `{where}`")
    for name in fields:
        if name not in given and name not in kind._field_defaults:
            raise ValueError(f"missing field `{name}` at `{where}`")
    record = kind(**{n: from_data(own, fields[n], f"{where}.{n}") for n, own in given.items()})
    if hasattr(record, "check"):
        record.check()
    return record


def _scalar(data: Any, kind: type, where: str) -> Any:
    if kind is str:
        named = isinstance(data, str) and _NAME.fullmatch(data) is not None
        _expect(named, "a name of up to 40 letters, digits, blanks or any of _.:-", where)
        return data
    if kind is bool:
        text = str(data).lower() if isinstance(data, int | str) else ""
        _expect(text in _BOOLEANS, "true or false", where)
        return _BOOLEANS[text]
    if type(data) in (int, float, str):  # YAML takes 1e-3 for text
        with suppress(ValueError, OverflowError):
            if kind is float or float(data).is_integer():
                return kind(float(data))
    raise ValueError(f"expected {'a number' if kind is float else 'a whole number'} at `{where}`")
