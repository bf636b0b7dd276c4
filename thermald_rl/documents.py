"""JSON documents to and from NamedTuples, checked against their annotations."""

import json
import math
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin

_T = TypeVar("_T")
_WANTED = {dict: "an object", list: "an array", str: "text", bool: "true or false"}


def plain(value: Any) -> Any:
    """What `json.dumps` takes. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def encode(value: object) -> str:
    return json.dumps(plain(value), separators=(",", ":"))


def parse(text: str) -> Any:
    """Every number is read as a float, which takes linear time however many digits it has."""
    try:
        return json.loads(text, parse_int=float)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def decode(data: object, kind: type[_T]) -> _T:
    """From what `parse` gave. Unknown keys are passed over. ValueError names the faulty field."""
    return cast(_T, _convert(data, kind, "the document"))


def _convert(data: Any, kind: Any, field: str) -> Any:
    if kind in (int, float):
        if type(data) is not float or not math.isfinite(data) or kind(data) != data:
            raise ValueError(f"{field} is not a {'whole ' * (kind is int)}number")
        return kind(data)
    container, parts = get_origin(kind), get_args(kind)
    if container in (Union, UnionType):
        return None if data is None else _convert(data, parts[0], field)
    if container is Annotated:  # with the least and the most of a number, or of a length
        value, (least, most) = _convert(data, parts[0], field), parts[1]
        if not least <= (value if parts[0] in (int, float) else len(value)) <= most:
            raise ValueError(f"{field} is out of range")
        return value
    wanted: Any = list if container in (list, tuple) else kind if kind in (str, bool) else dict
    if not isinstance(data, wanted):
        raise ValueError(f"{field} is not {_WANTED[wanted]}")
    if container is dict:
        keys = (_convert(float(key) if parts[0] is int else key, parts[0], field) for key in data)
        return {k: _convert(v, parts[1], field) for k, v in zip(keys, data.values(), strict=True)}
    if container:
        return container(_convert(item, parts[0], field) for item in data)
    return _record(data, kind) if wanted is dict else data


def _record(data: dict[str, object], kind: Any) -> Any:
    fields = {}
    for name, own in kind.__annotations__.items():
        if name in data:
            fields[name] = _convert(data[name], own, name)
        elif name not in kind._field_defaults:
            raise ValueError(f"{name} is missing")
    return kind(**fields)
