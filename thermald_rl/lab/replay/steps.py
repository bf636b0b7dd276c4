"""One row of a run under a controller, and its columns in a trace."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TextIO

from thermald_rl.control.reports import PowerReport
from thermald_rl.records import Reason, Sample
from thermald_rl.traces.description import column_key, device_name
from thermald_rl.traces.numbers import parse_number
from thermald_rl.traces.recording import Recording
from thermald_rl.traces.table import TIME, Cell
from thermald_rl.traces.units import KINDS
from thermald_rl.traces.writer import REASONS, TraceWriter

FORECASTERS = ("rtdp", "arma", "lstm")


class Step(NamedTuple):
    sample: Sample
    change: bool
    cap_khz: Mapping[str, int]  # by passive device, where its frequencies are known
    reason: Reason | None  # the strongest among those devices; None where there is none
    power: PowerReport
    limit_c: float | None
    dry_run: bool = True  # the caps were never applied


class StepWriter:
    """Writes the decisions, then the readings, so that the file is a trace in its own right."""

    def __init__(self, file: TextIO, recording: Recording, ahead: bool = False) -> None:
        machine = recording.machine
        self._devices = [device.name for device in machine.passive]
        keys = list(map(column_key, machine.passive))
        self._ahead = ahead
        decided = [
            "change",
            "power_estimate_w",
            "power_forecast_w",
            *(f"power_forecast_w.{name}" for name in FORECASTERS),
            *(f"cap_khz.{key}" for key in keys),
            "reason",
            "limit_c",
            "dry_run",
            *(("power_ahead_w", "ipc_ahead") if ahead else ()),
        ]
        columns = recording.account.columns
        read = [c.role for c in columns if c.kind in KINDS and c.kind not in (TIME, "throttled")]
        if any(column.kind in ("throttled", "overridden") for column in columns):
            read += [f"overridden.{key}" for key in keys]
        self._writer = TraceWriter(file, machine if recording.steps_known else None, read, decided)

    def write(self, step: Step) -> None:
        power = step.power
        cells = (
            int(step.change),
            power.estimate_w,
            power.forecast_w,
            *map(power.member_forecast_w.get, FORECASTERS),
            *map(step.cap_khz.get, self._devices),
            step.reason,
            step.limit_c,
            int(step.dry_run),
            *((power.ahead_w, power.ahead_ipc) if self._ahead else ()),
        )
        self._writer.write(step.sample, cells)


def has_steps(recording: Recording) -> bool:
    """Whether a controller's decisions stand beside the readings."""
    return any(column.role == "reason" for column in recording.account.columns)


def read_steps(recording: Recording) -> Iterator[Step]:
    """The steps of a replay's or a simulation's trace."""
    columns = recording.account.columns
    position = {column.role: index for index, column in enumerate(columns)}
    capped = [(device_name(c.key), c.role) for c in columns if c.kind == "cap_khz"]

    def number(cells: Sequence[Cell], role: str) -> float | None:
        try:
            value = parse_number(cells[position[role]], columns[position[role]].decimal_mark)
        except (KeyError, ValueError):
            return None
        return value if 0 <= value < 1e10 else None

    for sample, cells in recording.rows:
        reason = str(cells[position["reason"]]).strip().lower()
        yield Step(
            sample,
            bool(number(cells, "change")),
            {name: round(khz) for name, role in capped if (khz := number(cells, role))},
            next((known for known in REASONS if known == reason), None),
            PowerReport(number(cells, "power_estimate_w"), number(cells, "power_forecast_w")),
            number(cells, "limit_c"),
            bool(number(cells, "dry_run")),
        )
