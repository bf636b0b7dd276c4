"""The machine behind a recording that does not describe it, inferred from the columns' names."""

import re
from collections.abc import Collection, Mapping, Sequence

from thermald_rl.records import Device, Machine, Rail, Sensor, accelerator, cpu_policy, fan
from thermald_rl.traces.table import NO_READING, Column, Table

# A recording shows its frequencies only as it goes, so a stream's steps span every processor.
ASSUMED_STEPS_KHZ = (*range(200_000, 3_000_000, 100_000), *range(3_000_000, 6_000_001, 200_000))
_GRID_KHZ = 100_000
_MAX_SEEN_STEPS = 40  # more are averages or measurements, not a table
_LITTLE_WORK_A_CYCLE = 0.5  # of a big core's: about what the kernel's capacity tables give

_LITTLE = re.compile(r"little|kfc|(?<![a-z])a_?(7|35|53|55)(?!\d)")
_BIG = re.compile(r"big|(?<![a-z])a_?(15|17|57|7\d)(?!\d)")
_NPU = re.compile(r"npu|dla|tpu")
_NOT_CPU_SENSOR = re.compile(
    r"gpu|gfx|npu|vpu|pmic|ambient|room|board|diode|case|skin|sink|nvme|ssd|hdd|disk|drive|wifi"
    r"|iwl|bat|charg|ddr|dram|mem|drc|cam|pch|fan|water|inlet|outside|composite|rp1|adc"
)
# As the daemon chooses: the CPUs' own sensors, and failing those the chip's.
_CPU_SENSORS = (
    re.compile(r"^(k10temp|zenpower)_tdie"),  # beside it, Tctl has an offset for the fans
    re.compile(r"^(coretemp|k8temp|k10temp|zenpower)"),
    re.compile(
        r"cpu|core|cluster|package|pkg|tctl|tdie|tccd|k10|^temp[\d_]+$"
        rf"|{_LITTLE.pattern}|{_BIG.pattern}"
    ),
    re.compile(r"soc|^tj"),
    re.compile(r"^acpitz"),
)
# From the best rail to follow. Within a rank, rails are taken not to overlap.
_CPU_RAILS = (
    re.compile(r"package|pkg|processor"),
    re.compile(rf"cpu|{_LITTLE.pattern}|{_BIG.pattern}|(?<![a-z])arm"),
    re.compile(r"(?<!un)core"),
)
_PART_OF_PACKAGE = re.compile(r"core|ram|gpu|gfx")
_BOARD_RAIL = re.compile(r"total|^tot$|board|psys|sys|(?<![a-z])v?in(?![a-z])|input")
_INPUT_RAIL = re.compile(r"total|tot|board|psys|input|(\w+_)?v?in")


def infer_machine(table: Table) -> Machine:
    """From the columns alone, so that no row can change it."""
    keys = _keys(table.columns)
    fans = map(fan, dict.fromkeys(keys.get("pwm", []) + keys.get("rpm", [])))
    machine = Machine((*_policies(keys, table), *_accelerators(keys), *fans))
    sensors, rails = keys.get("temp_c", []), keys.get("power_w", [])
    working = [c.key for c in table.columns if c.kind == "temp_c" and c.remark != NO_READING]
    controlling, followed = _controlling(working) or _controlling(sensors), _followed(rails)
    # As in the daemon, an accelerator's sensor controls once there is a clock to cap.
    clocked = {(d.name,) for d in machine.accelerators if d.name in keys.get("freq_khz", ())}
    controlling |= {name for name in working if _devices_of(name, machine) in clocked}
    inputs = [name for name in rails if _INPUT_RAIL.fullmatch(name.lower())][:1]
    return machine._replace(
        sensors=tuple(_sensor(name, name in controlling, machine) for name in sensors),
        rails=tuple(
            Rail(name, name in followed, _devices_of(name, machine), name in inputs)
            for name in rails
        ),
    )


def with_steps_seen(machine: Machine, seen_khz: Mapping[str, Collection[int]]) -> Machine:
    """The machine with the frequencies that a whole recording showed, by device, as its steps."""
    devices = []
    for device in machine.devices:
        seen = None if device.active else seen_khz.get(device.name)
        devices.append(device._replace(levels=_steps(seen)[::-1]) if seen else device)
    speeds = {d.name: d.capacity * d.levels[0] for d in devices if d.cpus}
    fastest = max(speeds.values(), default=1.0)
    return machine._replace(
        devices=tuple(
            d._replace(capacity=1024 * speeds[d.name] / fastest) if d.cpus else d for d in devices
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


def _cpus(keys: Sequence[str]) -> list[int]:
    return sorted({int(key) for key in keys if key.isdecimal()})


def _accelerators(keys: Mapping[str, list[str]]) -> tuple[Device, ...]:
    names = dict.fromkeys(keys.get("freq_khz", []) + keys.get("util", []))
    return tuple(
        accelerator(name, "npu" if _NPU.search(name.lower()) else "gpu", ASSUMED_STEPS_KHZ)
        for name in names
        if not name.isdecimal()
    )


def _policies(keys: Mapping[str, list[str]], table: Table) -> tuple[Device, ...]:
    """Each frequency column's CPU, with the CPUs up to the next one's."""
    firsts = _cpus(keys.get("freq_khz", []))
    cpus = _cpus(keys.get("util", []) + keys.get("cycles", []))
    if not firsts and (cpus or "temp_c" in keys):
        firsts = cpus[:1] or [0]
    groups = [tuple(cluster) for cluster in table.clusters if cluster[0] in firsts]
    if len(groups) != len(firsts):
        groups = [
            (first, *(cpu for cpu in cpus if first < cpu < end))
            for first, end in zip(firsts, [*firsts[1:], float("inf")], strict=True)
        ]
    steps_khz = spaced_steps(*table.range_khz) if table.range_khz else ASSUMED_STEPS_KHZ
    policies = [cpu_policy(group, steps_khz) for group in groups]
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


def _devices_of(name: str, machine: Machine) -> tuple[str, ...]:
    """The devices that a sensor or rail belongs to, where its name tells."""
    named = tuple(device.name for device in machine.accelerators if device.kind in name.lower())
    if named and "cpu" in name.lower():
        return (*(policy.name for policy in machine.policies), *named)
    policy = _policy_of(name, machine.policies)
    return named or ((policy,) if policy else ())


def _sensor(name: str, controls: bool, machine: Machine) -> Sensor:
    devices = _devices_of(name, machine)
    return Sensor(name, controls, devices[0] if len(devices) == 1 else None)


def _policy_of(name: str, policies: Sequence[Device]) -> str | None:
    """The one policy that a sensor or rail belongs to, where its name tells."""
    name = name.lower()
    if len(policies) < 2:
        return None
    if _LITTLE.search(name):
        return policies[0].name
    if _BIG.search(name):
        if len(policies) == 2:
            return policies[1].name
        which = re.search(r"big\D*([01])", name)
        return policies[1 + int(which[1])].name if which and len(policies) == 3 else None
    # Low numbers may count zones or clusters. One past the first cluster counts CPUs.
    number = re.fullmatch(r"(?:temp|core|cpu)_?(\d{1,4})", name)
    if number and len(policies[0].cpus) > 1 and int(number[1]) >= max(4, policies[1].cpus[0]):
        return next((p.name for p in policies if int(number[1]) in p.cpus), None)
    return None
