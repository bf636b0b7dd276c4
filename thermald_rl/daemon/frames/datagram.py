"""The frame datagram: `name=player target=30 busy=0.0213`."""

from typing import NamedTuple

MAX_DATAGRAM_BYTES = 1024
MAX_NAME_CHARS = 64
MIN_TARGET_FPS = 0.01
MAX_TARGET_FPS = 1000.0
MAX_BUSY_S = 1 / MIN_TARGET_FPS


class Datagram(NamedTuple):
    name: str
    target_fps: float
    busy_s: float | None = None
    place: bool = False
    child: int | None = None  # a claim, not yet checked


def parse(data: bytes) -> Datagram | None:
    """None if it is malformed. Unknown keys are ignored, and so are words without a key."""
    if len(data) > MAX_DATAGRAM_BYTES:
        return None
    fields = {}
    for word in data.rstrip(b"\0").split():
        key, equals, value = word.partition(b"=")
        if equals:
            fields[key] = value
    try:
        name = fields[b"name"].decode()
        target_fps = float(fields[b"target"])
        busy_s = float(fields[b"busy"]) if b"busy" in fields else None
        child = int(fields[b"child"]) if b"child" in fields else None
    except (KeyError, ValueError):
        return None
    # Written so that NaN fails each range.
    if (
        0 < len(name) <= MAX_NAME_CHARS
        and name.isprintable()
        and MIN_TARGET_FPS <= target_fps <= MAX_TARGET_FPS
        and (busy_s is None or 0 <= busy_s <= MAX_BUSY_S)
    ):
        return Datagram(name, target_fps, busy_s, fields.get(b"place") == b"1", child)
    return None
