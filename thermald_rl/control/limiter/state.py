"""The thermal model's evidence as learned state."""

from collections.abc import Sequence

import numpy as np

from thermald_rl.control.limiter.identification import Evidence
from thermald_rl.control.parts import State
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import POLES, SPOTS, regrouping, width
from thermald_rl.records import Machine, Sensor

VERSION = 2  # of the layout, which includes the filters' time constants
MOST_SENSORS = 16  # the others are learned anew
MOST_GROUPS = 16
LARGEST = 1e30
ROUNDING = 1e-9


def dump(evidence: Evidence, machine: Machine, groups: Sequence[int]) -> State:
    """The rails are kept since they decide the unit of heat."""
    upper = np.triu_indices(evidence.gram.shape[1])
    kept = zip(_sensors(machine)[:MOST_SENSORS], *evidence, strict=False)
    members: dict[int, list[str]] = {}
    for device, group in zip(machine.passive, groups, strict=True):
        members.setdefault(group, []).append(device.name)
    return {
        "version": VERSION,
        "rails": [rail.name for rail in machine.rails if rail.followed],
        "groups": list(members.values()),
        "sensors": {
            s.name: {"rows": float(rows), "gram": gram[upper].tolist()} for s, gram, rows in kept
        },
    }


def load(state: State, machine: Machine, groups: Sequence[int]) -> Evidence:
    """Raises ValueError for a state that is damaged, or of another version or unit."""
    evidence = Evidence.empty(len(_sensors(machine)), len(set(groups)))
    try:
        in_watts = any(rail.followed for rail in machine.rails)
        if state["version"] not in (1, VERSION) or bool(state["rails"]) != in_watts:
            raise ValueError("the thermal model is of another version, or of another unit of heat")
        # Version 1 took all the CPUs as one group, and weighted a core's heat for its size.
        old = [[p.name for p in machine.policies]] if state["version"] == 1 else state["groups"]
        columns = regrouping(_shares(old[:MOST_GROUPS], machine, groups))
        capacities = {p.name: p.capacity for p in machine.policies if state["version"] == 1}
        for index, sensor in enumerate(_sensors(machine)):
            if (saved := state["sensors"].get(sensor.name)) is not None:
                size = (capacities.get(sensor.device or "", 1024) / 1024) ** 0.5
                columns[SPOTS, SPOTS] = size * np.eye(POLES)
                evidence.gram[index] = columns @ _gram(saved["gram"], width(len(old))) @ columns.T
                evidence.rows[index] = float(saved["rows"])
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError("the thermal model is damaged") from error
    if not ((evidence.rows >= 0) & (evidence.rows < LARGEST)).all():
        raise ValueError("the thermal model's counts are out of range")
    return evidence


def _sensors(machine: Machine) -> list[Sensor]:
    return [sensor for sensor in machine.sensors if sensor.controls and machine.passive]


def _shares(old: Sequence[Sequence[str]], machine: Machine, groups: Sequence[int]) -> Vector:
    """The share of each saved group's heat that falls to each present one."""
    shares = np.zeros((len(set(groups)), len(old)))
    for device, group in zip(machine.passive, groups, strict=True):
        size = (len(device.cpus) or 1) * device.capacity
        shares[group] += [size * (device.name in names) for names in old]
    return np.asarray(shares / np.maximum(shares.sum(0), ROUNDING))


def _gram(upper: Sequence[float], size: int) -> Vector:
    if len(upper) != size * (size + 1) // 2:
        raise ValueError("the thermal model is damaged")
    gram, indices = np.zeros((size, size)), np.triu_indices(size)
    gram[indices] = gram.T[indices] = np.array(upper, float)
    if not (np.abs(gram) < LARGEST).all():
        raise ValueError("the thermal model's sums are out of range")
    sizes = np.linalg.eigvalsh(gram)
    if sizes[0] < -ROUNDING * sizes[-1]:
        raise ValueError("the thermal model's sums are not sums of squares")
    return gram
