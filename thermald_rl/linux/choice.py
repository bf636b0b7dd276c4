"""Which sensors and rails are the CPUs', told by name, and which policy each belongs to."""

import re
from collections.abc import Sequence

from thermald_rl.linux.meters import PowerFile
from thermald_rl.linux.thermal import TemperatureFile
from thermald_rl.records import Policy

_BIG = r"(?<![a-z])big|(?<![a-z])a(15|17|57|7[2-8])(?![0-9])"
_LITTLE = r"little|(?<![a-z])lit(?![a-z])|(?<![a-z])a(7|35|53|55)(?![0-9])"
_CPU = re.compile(rf"cpu|cluster|^core|x86_pkg_temp|vdd_arm|{_BIG}|{_LITTLE}", re.IGNORECASE)
_SOC = re.compile(r"^(soc|package|tj|bcm[0-9]+|imx|sun[0-9x]+i|armada|exynos)", re.IGNORECASE)
_OTHER_PART = re.compile(
    r"gpu|npu|ddr|mem|pmic|bat|charg|usb|psy|wifi|wlan|phy|nvme|drive|modem|skin|fan|int3400|pch",
    re.IGNORECASE,
)
_INPUT_RAIL = re.compile(r"(vdd|pom_5v)_in", re.IGNORECASE)
_PACKAGE_RAIL = re.compile(r"package-[0-9]+(-die-[0-9]+)?")
# hwmon drivers of processors, with the labels to prefer: each already is the hottest core's.
_CPU_CHIPS = {
    "coretemp": ("Package id", "Physical id"),
    "k10temp": ("Tdie", "Tctl"),
    "zenpower": ("Tdie", "Tctl"),
    "k8temp": (),
    "via_cputemp": (),
}
# The Odroid XU3's four monitors bear no labels.
_XU3_RAILS = {"ina231@40": "A15", "ina231@41": "memory", "ina231@44": "GPU", "ina231@45": "A7"}


def cpu_sensors(files: Sequence[TemperatureFile]) -> list[str]:
    """The CPUs' own sensors; failing those, the chip's; then ACPI's; then the only one."""
    outside_cpu_chips = [file for file in files if file.kind not in _CPU_CHIPS]
    own = [file for file in outside_cpu_chips if _CPU.search(file.kind)]
    for kind, labels in _CPU_CHIPS.items():
        own += _preferred([file for file in files if file.kind == kind], labels)
    unclaimed = [file for file in files if not _OTHER_PART.search(file.name)]
    zones = [file for file in unclaimed if file.label is None]
    chosen = (
        own
        or [file for file in unclaimed if _SOC.search(file.kind) or _CPU.search(file.label or "")]
        or [file for file in unclaimed if file.kind == "acpitz"]
        or (zones if len(zones) == 1 else [])
    )
    return [file.name for file in chosen]


def _preferred(files: list[TemperatureFile], labels: Sequence[str]) -> list[TemperatureFile]:
    groups = ([file for file in files if (file.label or "").startswith(x)] for x in labels)
    return next(filter(None, groups), files)


def tie_by_name(names: Sequence[str], policies: Sequence[Policy]) -> dict[str, int]:
    """The policy of each sensor or rail whose name tells it.

    Numbers count only where there is one for each CPU or cluster: an Exynos 5422's
    `cpu0-thermal` to `cpu3-thermal` are not on CPUs 0 to 3.
    """
    if len(policies) < 2:
        return {}
    slowest = min(policy.capacity for policy in policies)
    owners = {cpu: policy.cpu for policy in policies for cpu in policy.cpus}
    families = {
        _LITTLE: [policy.cpu for policy in policies if policy.capacity == slowest],
        _BIG: [policy.cpu for policy in policies if policy.capacity > slowest],
        r"^cluster[0-9]": [policy.cpu for policy in policies],
        r"^cpu[0-9]+[-_]therm": [owners[cpu] for cpu in sorted(owners)],
    }
    ties: dict[str, int] = {}
    for pattern, cpus in families.items():
        members = [name for name in names if re.search(pattern, name, re.IGNORECASE)]
        members.sort(key=lambda name: [int(number) for number in re.findall("[0-9]+", name)])
        if len(cpus) in (1, len(members)):
            ties.update((name, cpus[index % len(cpus)]) for index, name in enumerate(members))
    return ties


def name_known_rails(files: Sequence[PowerFile]) -> list[PowerFile]:
    if _XU3_RAILS.keys() <= {file.name for file in files}:
        return [file._replace(name=_XU3_RAILS.get(file.name, file.name)) for file in files]
    return list(files)


def cpu_rails(files: Sequence[PowerFile]) -> list[str]:
    """Rails that do not overlap: RAPL's packages, the CPUs' own, the input, or the only one."""
    meters = [file for file in files if file.wraps_at is None]
    unclaimed = [f for f in meters if _is_apu(f) or not _OTHER_PART.search(f"{f.kind} {f.name}")]
    chosen = (
        [file for file in files if _PACKAGE_RAIL.fullmatch(file.name)]
        or [file for file in meters if _CPU.search(file.name)]
        or [file for file in meters if _INPUT_RAIL.fullmatch(file.name)]
        or (unclaimed if len(unclaimed) == 1 else [])
    )
    return [file.name for file in chosen]


def _is_apu(file: PowerFile) -> bool:
    """An APU's figure includes its CPUs. A graphics card has no second, north bridge, voltage."""
    return file.kind == "amdgpu" and file.paths[0].with_name("in1_input").exists()
