"""Which sensors control, and which device each sits on. The kernel's evidence comes first."""

from collections.abc import Sequence

from thermald_rl.linux import naming
from thermald_rl.linux.thermal import PLACEHOLDERS_C, TemperatureFile
from thermald_rl.records import Device

ACPI_ZONE = "acpitz"
# hwmon drivers of processors, with the labels to prefer: each already is the hottest core's.
_CPU_CHIPS = {
    "coretemp": ("Package id", "Physical id"),
    "k10temp": ("Tdie", "Tctl"),
    "zenpower": ("Tdie", "Tctl"),
    "k8temp": (),
    "via_cputemp": (),
}


def controlling(
    files: Sequence[TemperatureFile], devices: Sequence[Device]
) -> dict[str, str | None]:
    """Each with the name of its device, or None where it speaks for every CPU."""
    files = [file for file in files if file.kind not in PLACEHOLDERS_C]
    for_cpus = _cpu_sensors(files)
    on_accelerators = {
        file.name: device.name
        for file in files
        if (device := _accelerator(file, devices, file in for_cpus))
    }
    # A GPU's zone that also slows the CPUs stays theirs if they have no other.
    for_cpus = [file for file in for_cpus if file.name not in on_accelerators] or for_cpus
    ties = _tie_to_policies(for_cpus, [device for device in devices if device.cpus])
    return {**on_accelerators, **{file.name: ties.get(file.name) for file in for_cpus}}


def _cpu_sensors(files: Sequence[TemperatureFile]) -> list[TemperatureFile]:
    """Every zone that slows CPUs. As those may all be off the die, the best guess joins them."""
    # ACPI binds the processors to zones that are far from them, and often read a constant.
    bound = [file for file in files if file.slows_cpus and file.kind != ACPI_ZONE]
    unclaimed = [file for file in files if not naming.OTHER_PART.search(file.name)]
    zones = [file for file in unclaimed if file.label is None]
    guesses = (
        _named_for_cpus(files),
        [file for file in unclaimed if naming.SOC.search(file.kind)],
        [file for file in unclaimed if file in bound],
        [file for file in unclaimed if naming.CPU.search(file.label or "")],
        [file for file in unclaimed if naming.SOC.search(file.label or "")],
        [file for file in unclaimed if file.kind == ACPI_ZONE],
        zones if len(zones) == 1 else [],
        unclaimed if len(unclaimed) == 1 else [],
    )
    best: list[TemperatureFile] = next(filter(None, guesses), [])
    return [file for file in files if file in bound or file in best]


def _named_for_cpus(files: Sequence[TemperatureFile]) -> list[TemperatureFile]:
    found = [f for f in files if f.kind not in _CPU_CHIPS and naming.CPU.search(f.kind)]
    for kind, labels in _CPU_CHIPS.items():
        channels = [file for file in files if file.kind == kind]
        groups = ([file for file in channels if (file.label or "").startswith(x)] for x in labels)
        found += next(filter(None, groups), channels)
    return found


def _accelerator(file: TemperatureFile, devices: Sequence[Device], for_cpus: bool) -> Device | None:
    if file.label is not None or naming.CPU.search(file.kind):
        return None
    named = naming.accelerators_named(file.kind, devices)
    bound = [d for d in devices if any(binding.slows(d) for binding in file.bindings)]
    both = [device for device in named if device in bound]
    return next(iter(named if for_cpus else both or bound or named), None)


def _tie_to_policies(files: list[TemperatureFile], policies: list[Device]) -> dict[str, str]:
    ties = naming.tie_to_policies([file.name for file in files], policies)
    owners = {cpu: policy.name for policy in policies for cpu in policy.cpus}
    slowed = {
        file.name: frozenset(owners.get(b.cpu) for b in file.bindings if b.cpu is not None)
        for file in files
    }
    # Zones that all slow the same cluster tell nothing of where each is.
    if len(policies) > 1 and len(set(slowed.values())) > 1:
        for name, own in slowed.items():
            if len(own) == 1 and (policy := next(iter(own))):
                ties[name] = policy
    return ties
