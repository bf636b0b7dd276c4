"""What the name of a sensor or a rail says about the part that it measures."""

import re
from collections.abc import Sequence

from thermald_rl.records import Device

_BIG = r"(?<![a-z])big|(?<![a-z])a(15|17|57|7[2-8])(?![0-9])"
_LITTLE = r"little|(?<![a-z])lit(?![a-z])|(?<![a-z])a(7|35|53|55)(?![0-9])"
_MPU = r"(?<![a-z])mpu[0-9]?(?![a-z0-9])"  # TI's word for the application processor
CPU = re.compile(rf"cpu|cluster|^core|x86_pkg_temp|vdd_arm|{_MPU}|{_BIG}|{_LITTLE}", re.IGNORECASE)
SOC = re.compile(r"^(soc|package|tj|bcm[0-9]+|imx|sun[0-9x]+i|armada|exynos)", re.IGNORECASE)
_ACCELERATORS = {
    "gpu": re.compile(r"gpu|mali|g3d", re.IGNORECASE),
    "npu": re.compile(r"(?<!i)npu", re.IGNORECASE),
}
OTHER_PART = re.compile(
    r"gpu|(?<!i)npu|mali|g3d|radeon|nouveau|i915"
    r"|ddr|mem|dimm|jc42|spd5118|nvme|drive"
    r"|pmic|^pm[a-z]?[0-9]{3}|bat|charg|usb|conn|psy|adc|rtc|ds323"
    r"|wifi|wlan|phy|modem|ath1|mt7[69]|eth|mdio|sfp|i350|ixgbe|mlx|bnxt|r8169"
    r"|skin|ambient|fan|int3400|pch",
    re.IGNORECASE,
)


def accelerators_named(name: str, devices: Sequence[Device]) -> list[Device]:
    kinds = [kind for kind, pattern in _ACCELERATORS.items() if pattern.search(name)]
    return [device for device in devices if device.kind in kinds]


def tie_to_policies(names: Sequence[str], policies: Sequence[Device]) -> dict[str, str]:
    """The policy of each sensor or rail whose name tells it.

    Numbers count only where there is one for each CPU or cluster: an Exynos 5422's
    `cpu0-thermal` to `cpu3-thermal` are not on CPUs 0 to 3.
    """
    if len(policies) < 2:
        return {}
    slowest = min(policy.capacity for policy in policies)
    owners = {cpu: policy.name for policy in policies for cpu in policy.cpus}
    families = {
        _LITTLE: [policy.name for policy in policies if policy.capacity == slowest],
        _BIG: [policy.name for policy in policies if policy.capacity > slowest],
        r"^cluster[0-9]": [policy.name for policy in policies],
        r"^cpu[0-9]+[-_]therm": [owners[cpu] for cpu in sorted(owners)],
    }
    ties: dict[str, str] = {}
    for pattern, family in families.items():
        members = [name for name in names if re.search(pattern, name, re.IGNORECASE)]
        members.sort(key=lambda name: [int(number) for number in re.findall("[0-9]+", name)])
        if len(family) in (1, len(members)):
            ties.update((name, family[index % len(family)]) for index, name in enumerate(members))
    return ties
