"""Writes a trace. The daemon imports this, so it needs nothing but the standard library."""

import csv
import gzip
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from types import NoneType
from typing import Any, TextIO, get_args

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Reason, Sample
from thermald_rl.text import STDIN, PathLike, printable
from thermald_rl.traces.description import column_key, describe, device_name

REASONS: tuple[Reason, ...] = get_args(Reason)  # from the mildest
_NAME_CHARS = 1000
_ASLEEP = Sample._fields.index("asleep")
_FIELDS = {"count": "counts", "freq_khz": "level", "pwm": "level", "ceiling_khz": "ceiling"}


def strongest(reasons: Iterable[Reason]) -> Reason | None:
    return max(reasons, key=REASONS.index, default=None)


def sample_columns(machine: Machine, events: Sequence[str] = ()) -> list[str]:
    """The columns for a live machine whose counters give `events`."""
    cpus = sorted(cpu for policy in machine.policies for cpu in policy.cpus)
    return [
        *(f"temp_c.{sensor.name}" for sensor in machine.sensors),
        *(f"power_w.{rail.name}" for rail in machine.rails),
        *(f"freq_khz.{column_key(device)}" for device in machine.passive),
        *(f"util.{cpu}" for cpu in cpus),
        *(f"{kind}.{d.name}" for d in machine.accelerators for kind in ("util", "asleep")),
        *(f"{kind}.{fan.name}" for fan in machine.fans for kind in ("pwm", "rpm")),
        *(f"count.{event}" for event in events),
        *(f"{e}.{cpu}" for e in ("cycles", "instructions") if e in events for cpu in cpus),
        *(f"overridden.{column_key(device)}" for device in machine.passive),
    ]


def columns_for(machine: Machine, first: Sample) -> list[str]:
    """The columns for a machine and a sample with rates in it. CPUs may lack a policy."""
    columns = sample_columns(machine, list(first.counts))
    return columns + [name for cpu in first.util if (name := f"util.{cpu}") not in columns]


class TraceWriter:
    """Writes the header at once, then one whole line for each sample."""

    def __init__(
        self,
        file: TextIO,
        machine: Machine | None,
        columns: Sequence[str],
        extra: Sequence[str] = (),
    ) -> None:
        """`columns` are the samples' own. `extra` names the numbers and words given to `write`."""
        self._file = file
        self._fields = [(Sample._fields.index(f), key) for f, key in map(sample_field, columns)]
        names = [printable(name, _NAME_CHARS) for name in (*extra, *columns)]
        header = ["time_s", *names, describe(machine and _printable(machine))]
        csv.writer(file, lineterminator="\n").writerow(header)

    def write(self, sample: Sample, extra: Iterable[object] = ()) -> None:
        fields: list[Any] = list(sample)
        fields[_ASLEEP] = dict.fromkeys(sample.asleep, 1)
        readings = [fields[index].get(key) for index, key in self._fields]
        cells = (repr(round(float(sample.time_s), 9)), *extra, *readings)
        self._file.write(_template(tuple(map(type, cells))) % cells)


@lru_cache(maxsize=64)
def _template(types: tuple[type, ...]) -> str:
    """A row's format, which is twice as fast as the csv module. "%.0s" leaves None out."""
    forms = ("%.12g" if issubclass(t, float) else "%.0s" if t is NoneType else "%s" for t in types)
    return ",".join(forms) + ",\n"


def sample_field(column: str) -> tuple[str, str | int]:
    """The field of `Sample` that a column stands for, and its key there."""
    kind, _, key = column.partition(".")
    if kind == "util" and not key.isdecimal():
        return "load", key
    if kind in ("util", "cycles", "instructions"):
        return kind, int(key)
    by_device = kind in ("freq_khz", "ceiling_khz", "volts", "overridden")
    return _FIELDS.get(kind, kind), device_name(key) if by_device else key


def _printable(machine: Machine) -> Machine:
    return machine._replace(
        sensors=tuple(s._replace(name=printable(s.name, _NAME_CHARS)) for s in machine.sensors),
        rails=tuple(r._replace(name=printable(r.name, _NAME_CHARS)) for r in machine.rails),
    )


def open_output(path: PathLike, name: str | None = None) -> TextIO:
    """A text file to write, gzipped where its name (or `name`) ends in .gz."""
    if (name or os.fspath(path)).endswith(".gz"):
        return gzip.open(path, "wt", compresslevel=4, encoding="utf-8", newline="")
    return open(path, "w", encoding="utf-8", newline="")


@contextmanager
def whole_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Iterator[TextIO]:
    """A file that appears only once it is complete, and never in the place of an input."""
    name = printable(path)
    if os.fspath(path) in ("", STDIN):
        raise InputError(f"'{name}' cannot name the output. Give the name of a file.")
    for source in filter(None, inputs):
        with suppress(OSError):
            if os.path.isfile(path) and os.path.samefile(path, source):
                raise InputError(f"{name} is also an input. Choose another name for the output.")
    in_place = os.path.exists(path) and not os.path.isfile(path)  # a pipe or a device
    target = Path(path if in_place else os.path.realpath(path))
    draft = target if in_place else target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        file = open_output(draft, os.fspath(path))
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}.") from None
    try:
        with file:
            yield file
        if not in_place:
            draft.replace(target)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)
