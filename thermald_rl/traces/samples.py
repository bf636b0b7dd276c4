"""Turns a table's rows into samples."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from thermald_rl.errors import InputError
from thermald_rl.records import Overrider, Sample
from thermald_rl.text import printable
from thermald_rl.traces.account import Account
from thermald_rl.traces.clock import Clock
from thermald_rl.traces.description import device_name
from thermald_rl.traces.numbers import is_blank, parse_number
from thermald_rl.traces.stamps import Stamps
from thermald_rl.traces.table import MISSING, TIME, Cell, Column, Table
from thermald_rl.traces.units import DATE, JOULES, KINDS, OFFSETS
from thermald_rl.traces.writer import sample_field

_OVERRIDERS: dict[str, Overrider] = {name: name for name in get_args(Overrider)}
_UNDERVOLTAGE_BIT = 0x1  # of the Raspberry Pi's firmware, for the present moment
_THROTTLING_BITS = 0xE  # frequency capped, throttled, soft temperature limit
_UNIX_TIME_S = 1e9
_NEAR_ZERO_C = 5.0


class _Conversion(NamedTuple):
    """How one column's cells become readings."""

    position: int
    key: Any
    scale: float
    offset: float
    low: float
    high: float


class SampleReader:
    """Iterates over a table whose columns have their roles and units."""

    def __init__(self, table: Table, account: Account, period_s: float | None) -> None:
        self._table = table
        self._account = account
        self._period_s = period_s
        self._clock = Clock(account, strict=table.strict, period_s=period_s)
        self._stamps = Stamps()
        self._policies = account.machine.policies
        # float() is the quick way, but would take the "1.234" beside decimal commas for a fraction.
        commas = any(column.decimal_mark == "," for column in table.columns)
        self._to_float: Callable[[Cell], float] = _refuse if commas else float
        self._time: _Conversion | None = None
        self._dated = False
        self._conversions: dict[str, list[_Conversion]] = {}  # by field of Sample
        self._energies: list[Any] = []
        self._overridden: list[tuple[int, str]] = []
        for position, column in enumerate(table.columns):
            if column.kind == "overridden":
                self._overridden.append((position, device_name(column.key)))
            elif column.kind in KINDS:
                self._add_column(position, column)
        self._last_s: float | None = None
        self._last_c: dict[str, float] = {}

    def _add_column(self, position: int, column: Column) -> None:
        kind = KINDS[column.kind]
        field, key = sample_field(column.role)
        scale, offset = kind.units.get(column.unit, 1.0), OFFSETS.get(column.unit, 0.0)
        conversion = _Conversion(position, key, scale, offset, kind.low, kind.high)
        if column.kind == TIME:
            self._time, self._dated = conversion, column.unit == DATE
        else:
            self._conversions.setdefault(field, []).append(conversion)
        if column.unit == JOULES:
            self._energies.append(key)

    def __iter__(self) -> Iterator[tuple[Sample, Sequence[Cell]]]:
        account, strict = self._account, self._table.strict
        for line, cells in self._table.rows:
            stamp_s = self._stamp(cells, line)
            if stamp_s is None:
                account.skip("rows without a time", line)
                continue
            found = self._read(cells, line)
            if not strict and "temp_c" in found:
                self._drop_zeros(found, line)
            if not (strict or found):
                account.skip("rows without a reading", line)
                continue
            if not (strict or account.rows) and (stamp_s >= _UNIX_TIME_S or self._dated):
                account.origin_s = stamp_s
            stamp_s = stamp_s if strict else round(stamp_s - account.origin_s, 6)
            time_s, gap = self._clock.update(stamp_s, self._resolution_s(stamp_s), line)
            account.rows += 1
            if line > account.last_row_line:
                account.last_row_line = line
            yield self._sample(time_s, gap, found, cells), cells

    def _resolution_s(self, stamp_s: float) -> float:
        if self._dated:
            return self._stamps.resolution_s
        return 1.0 if stamp_s.is_integer() else 1e-3

    def _stamp(self, cells: Sequence[Cell], line: int) -> float | None:
        if self._time is None:
            return self._account.rows * (self._period_s or 0.0)
        cell = cells[self._time.position]
        try:
            if self._dated:
                stamp_s = self._stamps.parse(str(cell))
            else:
                stamp_s = self._parse(cell, self._table.columns[self._time.position], line)
                stamp_s *= self._time.scale
        except ValueError:
            stamp_s = MISSING
        if self._time.low <= stamp_s <= self._time.high:
            return stamp_s
        if self._table.strict:
            raise InputError(
                f"line {line}: time_s is '{printable(cell, 40)}'. Every row needs it, in seconds."
            )
        return None

    def _read(self, cells: Sequence[Cell], line: int) -> dict[str, Any]:
        """A row's readings, by field of Sample and by key. An odd cell costs only itself."""
        to_float = self._to_float
        found = {}
        for field, conversions in self._conversions.items():
            values = {}
            for position, key, scale, offset, low, high in conversions:
                if (cell := cells[position]) == "":
                    continue
                try:
                    value = to_float(cell) * scale + offset
                except ValueError:
                    value = self._number(cell, self._table.columns[position], line) * scale + offset
                if low <= value <= high:
                    values[key] = value
                elif not math.isnan(value):
                    self._out_of_range(self._table.columns[position], value, line)
            if values:
                found[field] = values
        return found

    def _drop_zeros(self, found: dict[str, Any], line: int) -> None:
        """Tools write 0 °C for a sensor that they cannot read. A true 0 follows a value near it."""
        temp_c = found["temp_c"]
        for name in [name for name, value in temp_c.items() if abs(value) < 1e-9]:
            if abs(self._last_c.get(name, math.inf)) > _NEAR_ZERO_C:
                del temp_c[name]
                self._account.skip(f"placeholders of 0 °C for {name}", line)
        self._last_c.update(temp_c)
        if not temp_c:
            del found["temp_c"]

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
        self, time_s: float, gap: bool, found: dict[str, Any], cells: Sequence[Cell]
    ) -> Sample:
        for rail in self._energies:
            joules = found.get("power_w", {}).pop(rail, None)
            if joules is not None and self._last_s is not None and not gap:
                found["power_w"][rail] = joules / max(time_s - self._last_s, 1e-6)
        self._last_s = time_s
        for field in ("util", "load"):
            if (shares := found.get(field)) and (
                max(shares.values()) > 1 or min(shares.values()) < 0
            ):
                found[field] = {key: min(max(share, 0.0), 1.0) for key, share in shares.items()}
        for field in ("level", "ceiling"):
            if field in found:
                found[field] = {name: round(level) for name, level in found[field].items()}
        if "asleep" in found:
            found["asleep"] = frozenset(name for name, flag in found["asleep"].items() if flag)
        if "level" in found and "util" in found:
            found["offline"] = self._offline(found["level"], found["util"])
        overridden = self._overriders(found.pop("throttled", None), cells)
        return Sample(time_s, overridden=overridden, gap=gap, **found)

    def _overriders(
        self, throttled: dict[Any, float] | None, cells: Sequence[Cell]
    ) -> dict[str, Overrider]:
        if throttled and (bits := int(throttled[""])) & (_UNDERVOLTAGE_BIT | _THROTTLING_BITS):
            who: Overrider = "undervoltage" if bits & _UNDERVOLTAGE_BIT else "firmware"
            return {policy.name: who for policy in self._policies}
        return {
            name: _OVERRIDERS.get(str(cell).strip().lower(), "other-writer")
            for position, name in self._overridden
            if (cell := cells[position]) and not is_blank(cell)
        }

    def _offline(self, level: dict[str, int], util: dict[int, float]) -> frozenset[str]:
        """The policies that show neither a clock nor a load while others show both."""
        unclocked = [policy for policy in self._policies if policy.name not in level]
        if len(unclocked) in (0, len(self._policies)):
            return frozenset()
        return frozenset(p.name for p in unclocked if util.keys().isdisjoint(p.cpus))


def _refuse(cell: Cell) -> float:
    raise ValueError(cell)
