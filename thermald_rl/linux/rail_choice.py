"""Which rails the models follow, which a power budget bounds, and what each feeds."""

import os
import re
from collections.abc import Sequence

from thermald_rl.linux import naming
from thermald_rl.linux.meters import PowerFile
from thermald_rl.records import Device, Rail
from thermald_rl.settings import Settings

_INPUT = re.compile(
    r"(vdd|pom_5v|sys|dc|[0-9]+v)[-_ ]?in|vin|(input|total)( power)?", re.IGNORECASE
)
_PACKAGE = re.compile(r"package-[0-9]+(-die-[0-9]+)?")
# The Jetson AGX Orin and AGX Xavier do not meter their input. These rails add up to it.
_INPUT_SUMS = (
    ("VDD_GPU_SOC", "VDD_CPU_CV", "VIN_SYS_5V0"),
    ("GPU", "CPU", "SOC", "CV", "VDDRQ", "SYS5V"),
)
# The Odroid XU3's four monitors bear no labels.
_XU3_RAILS = {"ina231@40": "A15", "ina231@41": "memory", "ina231@44": "GPU", "ina231@45": "A7"}


def name_known_rails(files: Sequence[PowerFile]) -> list[PowerFile]:
    if _XU3_RAILS.keys() <= {file.name for file in files}:
        return [file._replace(name=_XU3_RAILS.get(file.name, file.name)) for file in files]
    return list(files)


def rails(
    files: Sequence[PowerFile], devices: Sequence[Device], settings: Settings
) -> tuple[Rail, ...]:
    """`devices` are those that draw power: the policies and the accelerators."""
    readable = [file for file in files if os.access(file.paths[0], os.R_OK)]
    followed = [settings.power.rail] if settings.power.rail else _followed(readable, devices)
    inputs = [settings.power_limit_rail] if settings.power_limit_rail else _inputs(files)
    names = sorted(file.name for file in files)
    ties = naming.tie_to_policies(names, [device for device in devices if device.cpus])
    found = []
    for name in names:
        whole_board = bool(_INPUT.fullmatch(name)) or inputs == [name]
        fed = (ties[name],) if name in ties else _fed(name, devices, whole_board)
        found.append(Rail(name, name in followed, fed, name in inputs))
    return tuple(found)


def _fed(name: str, devices: Sequence[Device], whole_board: bool) -> tuple[str, ...]:
    """Empty for a rail of the CPUs alone."""
    fed = naming.accelerators_named(name, devices)
    if naming.CPU.search(name) or _PACKAGE.fullmatch(name):
        fed = fed and [device for device in devices if device.cpus] + fed
    elif whole_board:
        fed = fed or list(devices)
    return tuple(device.name for device in fed)


def _followed(files: Sequence[PowerFile], devices: Sequence[Device]) -> list[str]:
    """Rails that do not overlap: RAPL's packages, the devices' own, the input, or the only one."""
    meters = [file for file in files if file.wraps_at is None]
    own = [file.name for file in meters if naming.CPU.search(file.name)]
    if own:
        others = [file.name for file in meters if file.name not in own]
        unmetered = [d for d in devices if not naming.accelerators_named(" ".join(own), [d])]
        own += [name for name in others if naming.accelerators_named(name, unmetered)]
    unclaimed = [
        file.name
        for file in meters
        if _is_apu(file) or not naming.OTHER_PART.search(f"{file.kind} {file.name}")
    ]
    lone = unclaimed if len(unclaimed) == 1 else []
    return _packages(files) or own or _board_input(meters) or lone


def _inputs(files: Sequence[PowerFile]) -> list[str]:
    names = {file.name for file in files}
    summed = next((list(parts) for parts in _INPUT_SUMS if names.issuperset(parts)), [])
    apus = [file.name for file in files if _is_apu(file)]
    return _board_input(files) or summed or _packages(files) or apus


def _board_input(files: Sequence[PowerFile]) -> list[str]:
    """One at most, as two would overlap. A charger's or a card's input is not the board's."""
    named = [file for file in files if _INPUT.fullmatch(file.name)]
    return [file.name for file in named if not naming.OTHER_PART.search(file.kind)][:1]


def _packages(files: Sequence[PowerFile]) -> list[str]:
    return [file.name for file in files if _PACKAGE.fullmatch(file.name)]


def _is_apu(file: PowerFile) -> bool:
    """An APU's figure includes its CPUs. A graphics card has no second, north bridge, voltage."""
    return file.kind == "amdgpu" and file.paths[0].with_name("in1_input").exists()
