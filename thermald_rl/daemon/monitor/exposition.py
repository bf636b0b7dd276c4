"""Prometheus's text format, version 0.0.4.

prometheus_client would write the same, but importing it costs 9 MB: it loads ssl and http.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "thermald_rl_"

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def one(name: str, text: str, value: float | None) -> str:
    return by("", name, text, {(): value})


def by(labels: str, name: str, text: str, values: Mapping[Any, float | None]) -> str:
    """A family with a series for each key. A name that ends in _total makes a counter."""
    series = ""
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            series += f"{PREFIX}{name}{_labelled(labels, key)} {value:.12g}\n"
    return series and _head(name, text, "counter" if name.endswith("_total") else "gauge") + series


def histogram(
    name: str, text: str, bounds: Sequence[float], counts: Sequence[int], total: float
) -> str:
    """`counts` has one more entry than `bounds`, for what lies beyond them."""
    buckets = zip([*bounds, "+Inf"], accumulate(counts), strict=True)
    lines = [f'bucket{{le="{bound}"}} {count}' for bound, count in buckets]
    lines += [f"sum {total:.12g}", f"count {sum(counts)}"]
    return _head(name, text, "histogram") + "".join(f"{PREFIX}{name}_{line}\n" for line in lines)


def _head(name: str, text: str, kind: str) -> str:
    return f"# HELP {PREFIX}{name} {text}\n# TYPE {PREFIX}{name} {kind}\n"


@lru_cache(maxsize=2048)
def _labelled(labels: str, key: object) -> str:
    parts = zip(labels.split(), key if isinstance(key, tuple) else (key,), strict=True)
    pairs = ",".join(f'{label}="{str(part).translate(_ESCAPES)}"' for label, part in parts)
    return pairs and f"{{{pairs}}}"
