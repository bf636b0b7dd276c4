"""Turns a table's rows into samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_args

from thermald_rl.errors import InputError
from thermald_rl.records import EMPTY, Machine, Overrider, Sample
from thermald_rl.text import printable
from thermald_rl.traces.account import Account
from thermald_rl.traces.clock import Clock
from thermald_rl.traces.numbers import is_blank, parse_number
from thermald_rl.traces.stamps import Stamps
from thermald_rl.traces.table import MISSING, TIME, Cell, Column, Table
from thermald_rl.traces.units import DATE, JOULES, KINDS, OFFSETS

_OVERRIDERS: dict[str, Overrider] = {name: name for name in get_args(Overrider)}
_UNDERVOLTAGE_BIT = 0x1  # of the Raspberry Pi's firmware, for the present moment
_THROTTLING_BITS = 0xE  # frequency capped, throttled, soft temperature limit
_UNIX_TIME_S = 1e9


class _Slot(NamedTuple):
    """Where one column's values go."""

    position: int
    key: Any
    scale: float
    offset: float
    column: Column


class SampleReader:
    """Iterates over a table whose columns have their roles and units."""

    def __init__(self, table: Table, account: Account, period_s: float | None) -> None:
        self._table = table
        self._account = account
        self._plain = all(column.decimal_mark != "," for column in table.columns)
        self._period_s = period_s
        self._clock = Clock(account, strict=table.strict, period_s=period_s)
        self._stamps = Stamps()
        self._slots: dict[str, list[_Slot]] = {}
        for position, column in enumerate(table.columns):
            if column.kind in KINDS:
                kind = KINDS[column.kind]
                key = int(column.key) if kind.by_cpu else column.key
                scale, offset = kind.units.get(column.unit, 1.0), OFFSETS.get(column.unit, 0.0)
                slot = _Slot(position, key, scale, offset, column)
                self._slots.setdefault(column.kind, []).append(slot)
        self._time = self._slots.pop(TIME, [None])[0]
        self._energies = [s.key for s in self._slots.get("power_w", []) if s.column.unit == JOULES]
        self._overridden = [
            (position, int(column.key))
            for position, column in enumerate(table.columns)
            if column.kind == "overridden"
        ]
        self._last_s: float | None = None

    def __iter__(self) -> Iterator[tuple[Sample, Sequence[Cell]]]:
        account, strict = self._account, self._table.strict
        for line, cells in self._table.rows:
            stamp_s = self._stamp(cells, line)
            if stamp_s is None:
                account.skip("rows without a time", line)
                continue
            found = {kind: self._read(kind, cells, line) for kind in self._slots}
            if not (strict or any(found.values())):
                account.skip("rows without a reading", line)
                continue
            if not (strict or account.rows) and (stamp_s >= _UNIX_TIME_S or self._is_dated()):
                account.origin_s = stamp_s
            stamp_s = stamp_s if strict else round(stamp_s - account.origin_s, 6)
            time_s, gap = self._clock.update(stamp_s, self._resolution_s(stamp_s), line)
            account.rows += 1
            yield self._sample(time_s, gap, found, cells, account.machine), cells

    def _is_dated(self) -> bool:
        return self._time is not None and self._time.column.unit == DATE

    def _resolution_s(self, stamp_s: float) -> float:
        if self._is_dated():
            return self._stamps.resolution_s
        return 1.0 if stamp_s.is_integer() else 1e-3

    def _stamp(self, cells: Sequence[Cell], line: int) -> float | None:
        if self._time is None:
            return self._account.rows * (self._period_s or 0.0)
        cell = cells[self._time.position]
        try:
            if self._is_dated():
                stamp_s = self._stamps.parse(str(cell))
            else:
                stamp_s = self._parse(cell, self._time.column, line) * self._time.scale
        except ValueError:
            stamp_s = MISSING
        if KINDS[TIME].low <= stamp_s <= KINDS[TIME].high:
            return stamp_s
        if self._table.strict:
            raise InputError(
                f"line {line}: time_s is '{printable(cell, 40)}'. Every row needs it, in seconds."
            )
        return None

    def _read(self, kind: str, cells: Sequence[Cell], line: int) -> dict[Any, float]:
        slots = self._slots[kind]
        _, low, high, _ = KINDS[kind]
        if self._plain:
            try:
                found = {
                    key: value
                    for position, key, scale, offset, _ in slots
                    if low <= (value := float(cells[position]) * scale + offset) <= high
                }
                if len(found) == len(slots):
                    return found
            except ValueError:
                pass
        found = {}
        for slot in slots:
            if (cell := cells[slot.position]) == "":
                continue
            value = self._number(cell, slot.column, line) * slot.scale + slot.offset
            if low <= value <= high:
                found[slot.key] = value
            elif not math.isnan(value):
                self._out_of_range(slot.column, value, line)
        return found

    def _parse(self, cell: Cell, column: Column, line: int) -> float:
        try:
            return parse_number(cell, column.decimal_mark)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None

    def _number(self, cell: Cell, column: Column, line: int) -> float:
        try:
            return self._parse(cell, column, line)
        except ValueError:
            if self._table.strict:
                raise InputError(
                    f"line {line}: {printable(column.source, 60)} is '{printable(cell, 40)}'. "
                    "Write a number, or leave the cell empty."
                ) from None
            self._account.skip(f"cells of {column.source} that are not numbers", line)
            return MISSING

    def _out_of_range(self, column: Column, value: float, line: int) -> None:
        if column.unit == "share" and KINDS["util"].high < value <= 100:
            name = printable(column.source, 40)
            raise InputError(
                f"line {line}: {name} is {value:g}, but was taken for a share from 0 to 1. "
                f"For percentages, add --map '{name}={column.role}:%'."
            )
        self._account.skip(f"impossible values of {column.source}", line)

    def _sample(
        self,
        time_s: float,
        gap: bool,
        found: dict[str, dict[Any, float]],
        cells: Sequence[Cell],
        machine: Machine,
    ) -> Sample:
        power_w = found.get("power_w", {})
        for rail in self._energies:
            joules = power_w.pop(rail, None)
            if joules is not None and self._last_s is not None and not gap:
                power_w[rail] = joules / max(time_s - self._last_s, 1e-6)
        self._last_s = time_s
        util = found.get("util", EMPTY)
        if util and (max(util.values()) > 1 or min(util.values()) < 0):
            util = {cpu: min(max(share, 0.0), 1.0) for cpu, share in util.items()}
        freq_khz = _whole(found.get("freq_khz"))
        return Sample(
            time_s,
            found.get("temp_c", EMPTY),
            power_w,
            freq_khz,
            found.get("volts", EMPTY),
            util,
            found.get("count", EMPTY),
            found.get("cycles", EMPTY),
            found.get("instructions", EMPTY),
            _whole(found.get("ceiling_khz")),
            self._overriders(found.get("throttled"), cells, machine),
            _offline(machine, freq_khz, util),
            gap=gap,
        )

    def _overriders(
        self, throttled: dict[Any, float] | None, cells: Sequence[Cell], machine: Machine
    ) -> dict[int, Overrider]:
        if throttled and (bits := int(throttled[""])) & (_UNDERVOLTAGE_BIT | _THROTTLING_BITS):
            who: Overrider = "undervoltage" if bits & _UNDERVOLTAGE_BIT else "firmware"
            return {policy.cpu: who for policy in machine.policies}
        return {
            cpu: _OVERRIDERS.get(str(cell).strip().lower(), "other-writer")
            for position, cpu in self._overridden
            if (cell := cells[position]) and not is_blank(cell)
        }


def _whole(khz: dict[Any, float] | None) -> Any:
    return {cpu: round(value) for cpu, value in khz.items()} if khz else EMPTY


def _offline(machine: Machine, freq_khz: Any, util: Any) -> frozenset[int]:
    """The policies that show neither a clock nor a load while others show both."""
    if not (freq_khz and util) or len(freq_khz) == len(machine.policies):
        return frozenset()
    return frozenset(
        policy.cpu
        for policy in machine.policies
        if policy.cpu not in freq_khz and util.keys().isdisjoint(policy.cpus)
    )
