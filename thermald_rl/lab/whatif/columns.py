"""The readings that a fit can use, from the longest unbroken stretch of a trace."""

from array import array
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from thermald_rl.errors import InputError
from thermald_rl.records import Device, Machine, Sample

Array = NDArray[np.float64]
Key = tuple[str, int]  # a kind of reading, and its CPU or 0
Columns = dict[Key, Array]  # NaN where a reading is missing

MAX_SPAN_S = 2 * 3600.0
MAX_READINGS = 10_000_000  # 80 MB
MIN_SPAN_S = 60.0
MIN_ROWS = 100
MAX_PERIOD_S = 10.0  # a core heats in seconds
MAX_HOLE_S = 30.0  # shorter holes are bridged
MIN_PRESENCE = 0.1  # of the rows; some tools give each source rows of its own
MAX_HIDDEN = 0.1  # of the rows, in which the firmware ran a clock that the trace does not show
BELIEVABLE_C = (-40.0, 150.0)
BELIEVABLE_KHZ = (50_000, 10_000_000)
RAISED_CLOCK = 1.1  # times the idle clock: more than a measured clock's jitter
RECORD_AGAIN = "Record some minutes of idling and of load with 'thermald-rl record'."


class Declined(InputError):
    """The recording cannot support an answer."""

    def __init__(self, reason: str, mend: str = RECORD_AGAIN) -> None:
        super().__init__(f"no answer from this recording: {reason}.\n{mend}")


def read_columns(
    machine: Machine, samples: Iterable[Sample], notes: list[str]
) -> tuple[Array, Columns]:
    """The times and the readings, among which are the temperature and some CPU's load."""
    if not any(sensor.controls for sensor in machine.sensors):
        raise Declined("it has no CPU temperature")
    gathered = _gather(machine, samples, notes)
    keep = _longest_stretch(gathered["time", 0], gathered["temp", 0], notes)
    columns = {
        key: values[keep]
        for key, values in gathered.items()
        if np.isfinite(values[keep]).mean() >= (MAX_HIDDEN if key[0] == "hidden" else MIN_PRESENCE)
    }
    if ("temp", 0) not in columns:
        raise Declined("most of its temperatures are missing")
    if ("hidden", 0) in columns:
        raise Declined(
            "the firmware slowed the CPUs to a clock that it does not show",
            "Record as root, which adds cycle counts, or under a load that does not throttle.",
        )
    if not any(kind == "util" for kind, _ in columns):
        if not (loads := _load_from_clocks(columns, notes)):
            raise Declined("it has no CPU load, so the demand behind its heat is unknown")
        columns |= loads
    return columns.pop(("time", 0)), columns


def _gather(machine: Machine, samples: Iterable[Sample], notes: list[str]) -> Columns:
    sensors = [sensor.name for sensor in machine.sensors if sensor.controls]
    rails = [rail.name for rail in machine.rails if rail.followed]
    policies, times = machine.policies, array("d")
    columns = {("time", 0): times, ("temp", 0): array("d")}
    for rows, sample in enumerate(samples):
        if rows and (sample.time_s - times[0] > MAX_SPAN_S or rows * len(columns) > MAX_READINGS):
            notes.append(f"Only the first {(times[-1] - times[0]) / 60:.0f} minutes are used.")
            break
        row = _readings(sample, policies, sensors, rails)
        if rows and sample.overridden:
            row |= _true_clocks(machine, sample, sample.time_s - times[-1])
        for key in row.keys() - columns.keys():
            columns[key] = array("d", [np.nan]) * rows
        for key, column in columns.items():
            column.append(row.get(key, np.nan))
    return {key: np.array(column) for key, column in columns.items()}


def _readings(
    sample: Sample, policies: Iterable[Device], sensors: list[str], rails: list[str]
) -> dict[Key, float]:
    row = {("util", cpu): min(max(share, 0.0), 1.0) for cpu, share in sample.util.items()}
    row["time", 0] = sample.time_s
    low_c, high_c = BELIEVABLE_C
    read = (sample.temp_c.get(name, np.nan) for name in sensors)
    row["temp", 0] = max((c for c in read if low_c < c < high_c), default=np.nan)
    if 0 < (power_w := sum(sample.power_w.get(rail, np.nan) for rail in rails)) < 1000:
        row["power", 0] = power_w
    for policy in policies:
        if BELIEVABLE_KHZ[0] <= (khz := sample.level.get(policy.name, 0)) <= BELIEVABLE_KHZ[1]:
            row["khz", policy.cpus[0]] = khz
        if 0.3 <= (volts := sample.volts.get(policy.name, 0)) <= 2:
            row["volts", policy.cpus[0]] = volts
    return row


def _true_clocks(machine: Machine, sample: Sample, dt_s: float) -> dict[Key, float]:
    """cpufreq is blind to a Raspberry Pi's firmware. Cycles over busy time are not."""
    row: dict[Key, float] = {}
    for policy in machine.policies:
        if sample.overridden.get(policy.name) in ("firmware", "undervoltage"):
            busy_s = dt_s * sum(sample.util.get(cpu, 0) for cpu in policy.cpus)
            cycles = sum(sample.cycles.get(cpu, 0) for cpu in policy.cpus)
            if not sample.cycles:
                row["hidden", 0] = 1
            elif busy_s > 0:
                top_khz = min(sample.level.get(policy.name, np.inf), BELIEVABLE_KHZ[1])
                row["khz", policy.cpus[0]] = max(
                    min(cycles / busy_s / 1000, top_khz), BELIEVABLE_KHZ[0]
                )
    return row


def _load_from_clocks(columns: Columns, notes: list[str]) -> Columns:
    """A stress test under an on-demand governor shows its load in its clock."""
    loads = {}
    for (kind, cpu), khz in columns.items():
        if kind == "khz" and (raised := khz > RAISED_CLOCK * np.nanpercentile(khz, 2)).any():
            loads["util", cpu] = np.where(np.isfinite(khz), raised, np.nan)
    if loads:
        notes.append("No load was recorded: the CPUs count as busy whenever their clock is raised.")
    return loads


def _longest_stretch(time_s: Array, temp_c: Array, notes: list[str]) -> slice:
    rows = np.flatnonzero(np.isfinite(temp_c))
    if len(rows) < MIN_ROWS:
        raise Declined(f"it has {len(rows)} temperature readings, and a fit needs {MIN_ROWS}")
    steps_s = np.diff(time_s[rows])
    if np.median(steps_s) > MAX_PERIOD_S:
        raise Declined(
            f"its rows are {np.median(steps_s):.0f} s apart, too far to see a core heat up "
            f"({MAX_PERIOD_S:.0f} s at most)"
        )
    stretches = np.split(rows, np.flatnonzero(steps_s > MAX_HOLE_S) + 1)
    longest = max(stretches, key=lambda part: time_s[part[-1]] - time_s[part[0]])
    span_s = time_s[longest[-1]] - time_s[longest[0]]
    if span_s < MIN_SPAN_S or len(longest) < MIN_ROWS:
        raise Declined(
            f"its longest unbroken stretch is {len(longest)} rows in {span_s:.0f} s, and a fit "
            f"needs {MIN_ROWS} rows and {MIN_SPAN_S:.0f} s"
        )
    if len(stretches) > 1:
        notes.append(f"The recording has holes: only its longest stretch, {span_s:.0f} s, is used.")
    return slice(longest[0], longest[-1] + 1)
