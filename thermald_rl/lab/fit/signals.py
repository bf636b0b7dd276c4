"""A recording as arrays: its temperatures, and the heat that drives them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from thermald_rl.control.sensor_checks import HIGHEST_C, LOWEST_C
from thermald_rl.errors import InputError
from thermald_rl.models.solver import Vector
from thermald_rl.models.voltage import assumed_volts
from thermald_rl.records import Machine, Sample
from thermald_rl.traces.description import column_key

MOST_SENSORS, MOST_INPUTS = 64, 128
MOST_CPUS_APART = 32  # past it, which core is busy is left out
IDLE_CORES = 0.3  # keeps each core's share of the heat steady while all idle
TOTAL_CORRELATION = 0.8
_RANGES = {"temp_c": (LOWEST_C, HIGHEST_C), "power_w": (0.0, 1e9)}
_ANY_RANGE = (0.0, 1e18)


class Signals(NamedTuple):
    time_s: Vector
    gaps: Sequence[int]  # the rows that follow a hole
    temp_c: Vector  # by row and sensor; NaN where there is no reading
    heat: Vector  # by row and input


class Layout(NamedTuple):
    sensors: list[str]
    inputs: list[str]
    sources: int  # the first inputs are sources of heat; the others move it between cores


def held(values: Vector) -> Vector:
    """Each missing reading replaced by the one before, or else by the first."""
    known = ~np.isnan(values)
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(known, rows, 0), axis=0)
    return np.take_along_axis(values, np.maximum(latest, known.argmax(0)), axis=0)


class _Columns:
    """The columns that all the recordings have, with the recordings end to end."""

    def __init__(self, recordings: Sequence[Sequence[Sample]]) -> None:
        self._recordings = recordings
        self.first = slice(len(recordings[0]))

    def raw(self, field: str) -> dict[Any, Vector]:
        lowest, highest = _RANGES.get(field, _ANY_RANGE)
        readings = [[getattr(sample, field) for sample in rows] for rows in self._recordings]
        columns = {}
        for key in dict.fromkeys(key for row in readings[0] for key in row):
            parts = [np.array([row.get(key, np.nan) for row in rows], float) for rows in readings]
            parts = [np.where((x >= lowest) & (x < highest), x, np.nan) for x in parts]
            if not any(np.isnan(part).all() for part in parts):
                columns[key] = np.concatenate(parts)
        return columns

    def filled(self, field: str) -> dict[Any, Vector]:
        return {
            key: np.concatenate([held(part) for part in self.split(column)])
            for key, column in self.raw(field).items()
        }

    def split(self, joined: Vector) -> list[Vector]:
        return np.split(joined, np.cumsum([len(rows) for rows in self._recordings])[:-1])


def read_signals(
    machine: Machine, recordings: Sequence[Sequence[Sample]]
) -> tuple[Layout, list[Signals]]:
    """The first recording, which `machine` describes, decides what the inputs are."""
    columns = _Columns(recordings)
    temps_c = columns.raw("temp_c")
    if not temps_c:
        if len(recordings) == 1:
            raise InputError("the trace has no temperature. It needs a temp_c.NAME column.")
        raise InputError("the traces share no temperature. Both need a temp_c column of one name.")
    util = columns.filled("util")
    sources, groups = _rails(machine, columns)
    if not sources:
        sources, groups = _loads(machine, columns, util)
    inputs = sources | (dict(_imbalances(groups, util)) if len(util) <= MOST_CPUS_APART else {})
    if len(temps_c) > MOST_SENSORS or len(inputs) > MOST_INPUTS:
        raise InputError(
            f"a model takes at most {MOST_SENSORS} sensors and {MOST_INPUTS} inputs, not "
            f"{len(temps_c)} and {len(inputs)}. Leave some out, as in --map 'COLUMN=skip'."
        )
    temp_c = np.column_stack(list(temps_c.values()))
    heat = np.column_stack([temp_c[:, :0], *inputs.values()])
    parts = zip(recordings, columns.split(temp_c), columns.split(heat), strict=True)
    signals = [
        Signals(np.array([s.time_s for s in rows]), [i for i, s in enumerate(rows) if s.gap], *own)
        for rows, *own in parts
    ]
    return Layout(list(temps_c), list(inputs), len(sources)), signals


_Groups = list[tuple[Sequence[int], Vector]]  # CPUs, and the heat that they give off together


def _rails(machine: Machine, columns: _Columns) -> tuple[dict[str, Vector], _Groups]:
    watts = columns.filled("power_w")
    followed = [rail for rail in machine.rails if rail.followed and rail.name in watts]
    for name in sorted(watts.keys() - {rail.name for rail in followed}):
        others = [column[columns.first] for key, column in watts.items() if key != name]
        if others and _is_total(watts[name][columns.first], np.sum(others, axis=0)):
            del watts[name]
    groups: _Groups = []
    rest: list[int] = []
    for policy in machine.policies:
        if own := [watts[rail.name] for rail in followed if rail.devices == (policy.name,)]:
            groups.append((policy.cpus, np.sum(own, axis=0)))
        else:
            rest += policy.cpus
    if shared := [watts[rail.name] for rail in followed if len(rail.devices) != 1]:
        groups.append((rest, np.sum(shared, axis=0)))
    return {f"power_w.{name}": column for name, column in watts.items()}, groups


def _is_total(watts: Vector, others_w: Vector) -> bool:
    """A board's input repeats the other rails, with the losses and delays of its own meter."""
    together = float(np.mean((watts - watts.mean()) * (others_w - others_w.mean())))
    follows = together > TOTAL_CORRELATION * watts.std() * others_w.std()
    return bool(follows and watts.mean() >= others_w.mean())


def _loads(
    machine: Machine, columns: _Columns, util: dict[int, Vector]
) -> tuple[dict[str, Vector], _Groups]:
    """f·V²·utilisation. What is not recorded is taken to be constant."""
    freq_khz, volts = columns.filled("level"), columns.filled("volts")
    sources: dict[str, Vector] = {}
    groups: _Groups = []
    accelerator_loads = columns.filled("load")
    for device in machine.passive:
        busy = [util[cpu] for cpu in device.cpus if cpu in util]
        if device.name in accelerator_loads:
            busy = [accelerator_loads[device.name]]
        factors = [np.sum(busy, axis=0)] if busy else []
        if (khz := freq_khz.get(device.name)) is not None:
            top_khz = max(float(khz[columns.first].max()), 1.0)
            if (level := volts.get(device.name)) is None:
                level = np.array(
                    [assumed_volts(min(x, 2 * top_khz), top_khz) for x in khz.tolist()]
                )
            factors.append(khz / top_khz * level**2)
        if factors:
            sources[f"load.{column_key(device)}"] = heat = np.prod(factors, axis=0)
            groups.append((device.cpus, heat))
    return sources, groups


def _imbalances(groups: _Groups, util: dict[int, Vector]) -> Iterator[tuple[str, Vector]]:
    """How much more than an even share of its group's heat each core gives off."""
    for cpus, heat in groups:
        busy = {cpu: util[cpu] for cpu in cpus if cpu in util}
        if len(busy) > 1:
            total = np.sum(list(busy.values()), axis=0)
            for cpu, own in busy.items():
                yield f"core.{cpu}", heat * (own - total / len(busy)) / (total + IDLE_CORES)
