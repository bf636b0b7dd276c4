"""The trained forecaster's file: JSON with plain arrays, a version and a checksum."""

import json
import os
import re
import stat
import zlib
from pathlib import Path
from typing import NamedTuple

from thermald_rl.control.trained import TrainedForecaster, TrainedModel
from thermald_rl.documents import decode, encode, parse
from thermald_rl.errors import InputError

FORMAT = "thermald-rl-lstm"
VERSION = 1
MAX_BYTES = 4 << 20  # the widest network that the search can choose takes about 1.5 MiB
_MODEL_KEY = re.compile(r'"model"\s*:\s*')


class _Header(NamedTuple):
    format: str
    version: int
    crc32: int = -1  # of the model's bytes: a wrong digit would otherwise pass for a weight


def encode_model(model: TrainedModel) -> bytes:
    body = encode(model)
    header = encode(_Header(FORMAT, VERSION, zlib.crc32(body.encode())))
    return f'{header.removesuffix("}")},"model":{body}}}\n'.encode()


def load_forecaster(path: str | Path) -> TrainedForecaster:
    """A forecaster with an empty memory. Each controller needs its own."""
    try:
        return TrainedForecaster(_decode(_read(path), path))
    except (ValueError, RecursionError) as error:
        cause = ascii(str(error)[:120])[1:-1]
        raise InputError(
            f"{path} is damaged or is not a model file ({cause}).\n"
            "Copy it again, or make a new one with 'thermald-rl train'."
        ) from None


def _read(path: str | Path) -> bytes:
    try:
        # Without O_NONBLOCK, opening a pipe would hang the daemon's start.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                raise ValueError("not a regular file")
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror}.\n"
            "Give the path of a file that 'thermald-rl train' wrote."
        ) from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"larger than {MAX_BYTES >> 20} MiB")
    return data


def _decode(data: bytes, path: str | Path) -> TrainedModel:
    text = data.decode()
    document = parse(text)
    header = decode(document, _Header)
    if header.format != FORMAT or header.version < 1:
        raise ValueError("another format")
    if header.version > VERSION:
        raise InputError(
            f"{path} is a version {header.version} model, and this release reads up to "
            f"version {VERSION}.\nUpgrade thermald-rl, or train the model with this release."
        )
    if zlib.crc32(_model_text(text).encode()) != header.crc32:
        raise ValueError("its checksum is wrong")
    return decode(document.get("model"), TrainedModel)


def _model_text(text: str) -> str:
    """The model's part of a valid document, exactly as it was written."""
    if not (key := _MODEL_KEY.search(text)):
        raise ValueError("model is missing")
    _, end = json.JSONDecoder(parse_int=float).raw_decode(text, key.end())
    return text[key.end() : end]
