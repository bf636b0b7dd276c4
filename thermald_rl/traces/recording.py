"""Opens any recording as a machine and its samples."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import NamedTuple

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Sample
from thermald_rl.text import CutShort, PathLike, printable, read_lines
from thermald_rl.traces.account import Account
from thermald_rl.traces.columns import infer_columns
from thermald_rl.traces.importers import IMPORTERS
from thermald_rl.traces.machine import infer_machine, with_steps_seen
from thermald_rl.traces.mapping import apply_mapping
from thermald_rl.traces.samples import SampleReader
from thermald_rl.traces.table import MAX_PARTS, TIME, Cell, Line, Table

_HEAD_LINES = 2000  # turbostat's preamble has several lines for each CPU
_HEAD_CHARS = 1 << 20
MAX_LINES_WITHOUT_ROW = 100_000
MAX_LOADED_ROWS = 2_000_000
_TERMINAL_CODES = re.compile(r"\x1b[\[(][0-9;?]{0,32}[A-Za-z]|\0+")
_TYPOGRAPHY = str.maketrans("\xa0\u202f０１２３４５６７８９．", "  0123456789.", "\u200b")


class Recording(NamedTuple):
    """A stream. Nothing in it depends on a later row."""

    machine: Machine
    rows: Iterator[tuple[Sample, Sequence[Cell]]]  # cells go with `account.columns`
    account: Account
    steps_known: bool  # else the policies' steps span any processor, and the top one is not real

    @property
    def samples(self) -> Iterator[Sample]:
        return (sample for sample, _ in self.rows)


class LoadedRecording(NamedTuple):
    """A whole recording. Steps that the file does not give are the frequencies that it shows."""

    machine: Machine
    samples: list[Sample]
    account: Account


def open_recording(
    path: PathLike,
    *,
    period_s: float | None = None,
    mapping: Sequence[str] = (),
    pieces: Iterator[str] | None = None,
) -> Recording:
    """Recognises the format by content. "-" is standard input. Memory does not grow with length."""
    account = Account(str(path))
    with _errors_with_path(path):
        table = _import(_lines(read_lines(path, pieces), account), account)
        table = table._replace(columns=apply_mapping(table.columns, mapping))
        table = infer_columns(table, account, needs_clock=period_s is None)
        account.columns = table.columns
        account.machine = table.machine or infer_machine(table)
        _check(table, account, period_s)
    rows = _rows(SampleReader(table, account, period_s), account)
    return Recording(account.machine, rows, account, bool(table.machine or table.range_khz))


def load_recording(
    path: PathLike, *, period_s: float | None = None, mapping: Sequence[str] = ()
) -> LoadedRecording:
    """For fitting and training, which may look ahead."""
    recording = open_recording(path, period_s=period_s, mapping=mapping)
    samples = list(islice(recording.samples, MAX_LOADED_ROWS + 1))
    if len(samples) > MAX_LOADED_ROWS:
        raise InputError(f"{printable(path)} has over {MAX_LOADED_ROWS} rows. Use a part of it.")
    machine = recording.machine
    if not recording.steps_known:
        seen_khz = {
            device.name: {s.level[device.name] for s in samples if device.name in s.level}
            for device in machine.passive
        }
        machine = with_steps_seen(machine, seen_khz)
    return LoadedRecording(machine, samples, recording.account)


@contextmanager
def _errors_with_path(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        name = printable(path)
        if str(error).startswith((f"{name}:", f"{name} is ", "cannot read")):
            raise
        raise InputError(f"{name}: {error}") from None


def _rows(reader: SampleReader, account: Account) -> Iterator[tuple[Sample, Sequence[Cell]]]:
    with _errors_with_path(account.path):
        yield from reader
        if not account.rows:
            skipped = printable("; ".join(account.skipped), 300)
            raise InputError(f"none of its rows holds a time and a reading. Skipped: {skipped}.")


def _lines(texts: Iterator[str], account: Account) -> Iterator[Line]:
    """Numbered lines, without colours, the zeros left by a power cut, or a web page's marks."""
    number = 0
    try:
        for number, text in enumerate(texts, 1):
            if number > account.last_row_line + MAX_LINES_WITHOUT_ROW:
                raise InputError(
                    f"the {MAX_LINES_WITHOUT_ROW} lines after line {account.last_row_line} hold no "
                    "readings, which is the limit. If it is the right file, delete them."
                )
            if "\x1b" in text or "\0" in text:
                text = _TERMINAL_CODES.sub("", text)
            if not text.isascii():
                text = text.translate(_TYPOGRAPHY)
            if text and not text.startswith("```"):
                yield number, text
    except CutShort:
        account.skip("the cut end of the gzip data", number + 1)


def _import(lines: Iterator[Line], account: Account) -> Table:
    head: list[Line] = []
    size = 0
    for line in lines:
        if line[1].strip():
            head.append(line)
            size += len(line[1])
        if len(head) == _HEAD_LINES or size > _HEAD_CHARS:
            break
    if not head:
        raise InputError("it is empty.")
    for importer in IMPORTERS:
        if (table := importer.read(head, chain(head, lines), account)) is not None:
            account.format = importer.NAME
            return table
    names = ", ".join(importer.NAME for importer in IMPORTERS)
    raise InputError(f"it has no rows of readings in a known format. These are read: {names}.")


def _check(table: Table, account: Account, period_s: float | None) -> None:
    kinds = {column.kind for column in table.columns}
    devices, sensors, rails, _ = account.machine
    if max(len(devices), len(sensors), len(rails)) > MAX_PARTS:
        raise InputError(f"it has over {MAX_PARTS} devices, sensors or rails. Keep fewer columns.")
    for name, count in Counter(device.name for device in devices).items():
        if count > 1:
            raise InputError(f"it has two devices named '{printable(name, 40)}'. Rename one.")
    if sensors and not any(sensor.controls for sensor in sensors):
        account.note("no temperature is named as the CPU's: if one is, --map it to temp_c.cpu")
    if TIME in kinds:
        if period_s is not None:
            account.note("the file has a clock, so --period only spreads rows that share a stamp")
    elif period_s is None:
        raise InputError(
            f"it has no clock (read as {account.format}). "
            "Give the seconds between samples, as in --period 1."
        )
    else:
        account.note(f"the file has no clock: times come from --period {period_s:g}")
