"""The machine behind a recording that does not describe it, inferred from the columns' names."""

import re
from collections.abc import Collection, Mapping, Sequence

from thermald_rl.records import Machine, Policy, Rail, Sensor
from thermald_rl.traces.table import Column, Table

# A recording shows its frequencies only as it goes, so a stream's steps span every processor.
ASSUMED_STEPS_KHZ = (*range(200_000, 3_000_000, 100_000), *range(3_000_000, 6_000_001, 200_000))
_GRID_KHZ = 100_000
_MAX_SEEN_STEPS = 40  # more are averages or measurements, not a table
_LITTLE_WORK_A_CYCLE = 0.5  # of a big core's: about what the kernel's capacity tables give

_LITTLE = re.compile(r"little|kfc|(?<![a-z])a_?(7|35|53|55)(?!\d)")
_BIG = re.compile(r"big|(?<![a-z])a_?(15|17|57|7\d)(?!\d)")
_NOT_CPU_SENSOR = re.compile(
    r"gpu|gfx|npu|vpu|pmic|ambient|room|board|diode|case|skin|sink|nvme|ssd|hdd|disk|drive|wifi"
    r"|iwl|bat|charg|ddr|dram|mem|drc|cam|pch|fan|water|inlet|outside|composite|rp1|adc"
)
# As the daemon chooses: the CPUs' own sensors, and failing those the chip's.
_CPU_SENSORS = (
    re.compile(
        r"cpu|core|cluster|package|pkg|tctl|tdie|tccd|k10|^temp\d+$"
        rf"|{_LITTLE.pattern}|{_BIG.pattern}"
    ),
    re.compile(r"soc|^tj"),
)
# From the best rail to follow. Within a rank, rails are taken not to overlap.
_CPU_RAILS = (
    re.compile(r"package|pkg|processor"),
    re.compile(rf"cpu|{_LITTLE.pattern}|{_BIG.pattern}|(?<![a-z])arm"),
    re.compile(r"(?<!un)core"),
)
_PART_OF_PACKAGE = re.compile(r"core|ram|gpu|gfx")
_BOARD_RAIL = re.compile(r"total|^tot$|board|psys|sys|(?<![a-z])v?in(?![a-z])|input")


def infer_machine(table: Table) -> Machine:
    """From the columns alone, so that no row can change it."""
    keys = _keys(table.columns)
    policies = _policies(keys, table)
    sensors, rails = keys.get("temp_c", []), keys.get("power_w", [])
    controlling, followed = _controlling(sensors), _followed(rails)
    return Machine(
        policies,
        tuple(Sensor(name, name in controlling, _policy_of(name, policies)) for name in sensors),
        tuple(Rail(name, name in followed, _policy_of(name, policies)) for name in rails),
    )


def with_steps_seen(machine: Machine, seen_khz: Mapping[int, Collection[int]]) -> Machine:
    """The machine with the frequencies that a whole recording showed as its steps."""
    policies = [
        policy._replace(steps_khz=_steps(seen)) if (seen := seen_khz.get(policy.cpu)) else policy
        for policy in machine.policies
    ]
    speeds = [policy.capacity * policy.steps_khz[-1] for policy in policies]
    return machine._replace(
        policies=tuple(
            policy._replace(capacity=1024 * speed / max(speeds))
            for policy, speed in zip(policies, speeds, strict=True)
        )
    )


def _steps(seen_khz: Collection[int]) -> tuple[int, ...]:
    if len(seen_khz) <= _MAX_SEEN_STEPS:
        return tuple(sorted(seen_khz))
    return spaced_steps(min(seen_khz), max(seen_khz))


def spaced_steps(low_khz: int, high_khz: int) -> tuple[int, ...]:
    first_khz = (low_khz // _GRID_KHZ + 1) * _GRID_KHZ
    return tuple(sorted({low_khz, *range(first_khz, high_khz, _GRID_KHZ), high_khz}))


def _keys(columns: Sequence[Column]) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for column in columns:
        keys.setdefault(column.kind, []).append(column.key)
    return keys


def _policies(keys: Mapping[str, list[str]], table: Table) -> tuple[Policy, ...]:
    """Each frequency column's CPU, with the CPUs up to the next one's."""
    firsts = sorted(map(int, keys.get("freq_khz", [])))
    cpus = sorted({int(cpu) for kind in ("util", "cycles") for cpu in keys.get(kind, [])})
    if not firsts and (cpus or "temp_c" in keys):
        firsts = cpus[:1] or [0]
    groups = [tuple(cluster) for cluster in table.clusters if cluster[0] in firsts]
    if len(groups) != len(firsts):
        groups = [
            (first, *(cpu for cpu in cpus if first < cpu < end))
            for first, end in zip(firsts, [*firsts[1:], float("inf")], strict=True)
        ]
    steps_khz = spaced_steps(*table.range_khz) if table.range_khz else ASSUMED_STEPS_KHZ
    policies = [Policy(group, steps_khz) for group in groups]
    if len(policies) > 1 and any(_LITTLE.search(c.source.lower()) for c in table.columns):
        policies[0] = policies[0]._replace(capacity=1024 * _LITTLE_WORK_A_CYCLE)
    return tuple(policies)


def _controlling(names: Sequence[str]) -> set[str]:
    possible = [name for name in names if not _NOT_CPU_SENSOR.search(name.lower())]
    ranks = ({name for name in possible if rank.search(name.lower())} for rank in _CPU_SENSORS)
    return next(filter(None, ranks), set(possible))


def _followed(names: Sequence[str]) -> set[str]:
    for rank, pattern in enumerate(_CPU_RAILS):
        found = [name for name in names if pattern.search(name.lower())]
        if rank == 0:
            found = [name for name in found if not _PART_OF_PACKAGE.search(name.lower())]
        if whole := [name for name in found if name.lower() in ("cpu", "package", "pkg")]:
            return {whole[0]}
        if found:
            return set(found)
    return set([name for name in names if _BOARD_RAIL.search(name.lower())][:1] or names[:1])


def _policy_of(name: str, policies: Sequence[Policy]) -> int | None:
    """The one policy that a sensor or rail belongs to, where its name tells."""
    name = name.lower()
    if len(policies) < 2:
        return None
    if _LITTLE.search(name):
        return policies[0].cpu
    if _BIG.search(name):
        if len(policies) == 2:
            return policies[1].cpu
        which = re.search(r"big\D*([01])", name)
        return policies[1 + int(which[1])].cpu if which and len(policies) == 3 else None
    # Low numbers may count zones or clusters. One past the first cluster counts CPUs.
    number = re.fullmatch(r"(?:temp|core|cpu)_?(\d{1,4})", name)
    if number and len(policies[0].cpus) > 1 and int(number[1]) >= max(4, policies[1].cpu):
        return next((p.cpu for p in policies if int(number[1]) in p.cpus), None)
    return None
