"""Chooses a model's inputs from what all its traces hold. Figures come from training rows only."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from thermald_rl.control.trained import MAX_EVENTS, MAX_NAME, Inputs
from thermald_rl.errors import InputError
from thermald_rl.lab.training.runs import Role, Run
from thermald_rl.models.lstm_inputs import MAX_KHZ, OperatingPoint
from thermald_rl.models.voltage import assumed_volts
from thermald_rl.records import Device, Sample, policy_name

Key = TypeVar("Key", str, int)

MIN_PRESENCE = 0.5  # of a trace's rows; a column that is mostly empty is left out
POINT_SPACING_KHZ = 100_000  # averaged frequencies, as turbostat's, are pooled to this
STATIC_PERCENTILE = 1  # the least power drawn, short of a glitch


def choose_inputs(runs: Sequence[Run]) -> tuple[Inputs, list[str]]:
    """The inputs, and notes on what was assumed or left out."""
    notes: list[str] = []
    clocks = _shared(runs, _cpu_clocks_khz, "freq_khz", notes)
    lead = _lead_policy(runs[0], clocks)
    points = _operating_points(runs, lead, notes) if lead else ()
    policy = lead.cpus[0] if lead and points else None
    if policy is None:
        notes.append("No frequency: clock and voltage are assumed never to change.")
    cpus = _shared(runs, lambda s: s.util, "util", notes)
    util_cpus = tuple(cpu for cpu in cpus if lead and cpu in lead.cpus) or tuple(cpus)
    events = _typical_rates(runs, _shared(runs, lambda s: s.counts, "count", notes), policy, notes)
    inputs = Inputs(runs[0].period_s, events, util_cpus, policy, points)
    for run in runs[1:]:
        if not inputs.suits(run.period_s):
            raise InputError(
                f"{runs[0].name} has a row every {inputs.period_s:.3g} s and {run.name} every "
                f"{run.period_s:.3g} s, but a model has one period.\nTrain a model on each."
            )
    return inputs, notes


def _cpu_clocks_khz(sample: Sample) -> dict[int, int]:
    """By each policy's first CPU."""
    numbered = ((name.removeprefix("cpu"), khz) for name, khz in sample.level.items())
    return {int(cpu): khz for cpu, khz in numbered if cpu.isdecimal()}


def _training_rows(runs: Sequence[Run]) -> Iterator[tuple[Sample, float, float]]:
    for run in runs:
        for row in np.flatnonzero((run.roles == Role.TRAIN) & (run.dt_s > 0)):
            yield run.samples[row], run.power_w[row], run.dt_s[row]


def _shared(
    runs: Sequence[Run],
    readings: Callable[[Sample], Mapping[Key, float]],
    prefix: str,
    notes: list[str],
) -> list[Key]:
    held = []
    for run in runs:
        rows: dict[Key, int] = defaultdict(int)
        for sample in run.samples:
            for key in readings(sample):
                rows[key] += 1
        held.append({key for key, n in rows.items() if n >= MIN_PRESENCE * len(run.samples)})
    shared = set.intersection(*held)
    if partial := sorted(set.union(*held) - shared):
        names = ", ".join(f"{prefix}.{key}" for key in partial)
        notes.append(f"Left out, since not every trace has it: {names}.")
    return sorted(shared)


def _lead_policy(run: Run, clocks: list[int]) -> Device | None:
    """The policy that the followed rail feeds, else the one with most to draw."""
    fed = {rail.devices for rail in run.machine.rails if rail.followed}
    return max(
        (policy for policy in run.machine.policies if policy.cpus[0] in clocks),
        key=lambda p: ((p.name,) in fed, p.capacity * len(p.cpus), p.levels[0], p.cpus[0]),
        default=None,
    )


def _operating_points(
    runs: Sequence[Run], policy: Device, notes: list[str]
) -> tuple[OperatingPoint, ...]:
    watts: dict[int, list[float]] = defaultdict(list)
    volts: dict[int, list[float]] = defaultdict(list)
    for sample, power_w, _ in _training_rows(runs):
        if 0 < (khz := sample.level.get(policy.name, 0)) <= MAX_KHZ:
            point = max(1, round(khz / POINT_SPACING_KHZ)) * POINT_SPACING_KHZ
            watts[point].append(power_w)
            if 0.1 < sample.volts.get(policy.name, 0) < 5:  # else it is no core voltage
                volts[point].append(sample.volts[policy.name])
    if not watts:
        return ()
    steps = sorted(watts)
    if volts.keys() != watts.keys():
        notes.append(
            "No voltage: it is assumed to be 0.7 of the top voltage up to a third of the top "
            "frequency, and to rise from there."
        )
        volts = {khz: [assumed_volts(khz, steps[-1])] for khz in steps}
    least_w = [np.percentile(watts[khz], STATIC_PERCENTILE) for khz in steps]
    # A point that never idled overstates its static power, which is at most a faster point's.
    static_w = np.minimum.accumulate(least_w[::-1])[::-1]
    return tuple(
        OperatingPoint(khz, float(np.median(volts[khz])), float(floor_w))
        for khz, floor_w in zip(steps, static_w, strict=True)
    )


def _typical_rates(
    runs: Sequence[Run], events: list[str], policy: int | None, notes: list[str]
) -> dict[str, float]:
    """Each event's mean count per 10⁹ cycles of the clock (equation 2)."""
    rates: dict[str, list[float]] = {event: [] for event in events}
    for sample, _, dt_s in _training_rows(runs):
        ghz = 1.0 if policy is None else sample.level.get(policy_name(policy), 0) / 1e6
        for event in events:
            if ghz > 0 and event in sample.counts:
                rates[event].append(sample.counts[event] / (ghz * dt_s))
    means = {event: float(np.mean(values)) for event, values in rates.items() if values}
    counted = [
        event for event, mean in means.items() if 1e-30 < mean < 1e30 and len(event) <= MAX_NAME
    ]
    kept = sorted(counted, key=lambda event: event not in ("cycles", "instructions"))[:MAX_EVENTS]
    if dropped := [f"count.{event}" for event in events if event not in kept]:
        notes.append(
            f"Left out, as 0, out of range or past {MAX_EVENTS} events: {', '.join(dropped)}."
        )
    return {event: means[event] for event in kept}
