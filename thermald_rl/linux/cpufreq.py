"""cpufreq: the policies, their steps, and the one file that we write."""

import errno
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import (
    is_real,
    numbered,
    parse_cpus,
    read_int,
    read_name,
    read_text,
    write_int,
)
from thermald_rl.records import Policy

CPU_DIR = "sys/devices/system/cpu"
FULL_CAPACITY = 1024.0
NO_LIMIT_KHZ = 2**31 - 1  # the request that a policy is born with
SPACING_KHZ = 100_000  # of the steps that we make up for a driver without a table
MAX_KHZ = 20_000_000  # anything higher is no frequency


class PolicyDir(NamedTuple):
    """A policy and where its files are."""

    policy: Policy
    path: Path
    has_table: bool
    driver: str
    governor: str


def policy_folders(root: Path) -> list[Path]:
    """Every folder that may hold a policy. Old kernels have one for each CPU."""
    folders = [path for _, path in numbered(root / CPU_DIR / "cpufreq", "policy")]
    per_cpu = (path / "cpufreq" for _, path in numbered(root / CPU_DIR, "cpu"))
    known = {folder.resolve() for folder in folders}
    return folders + [path for path in per_cpu if path.is_dir() and path.resolve() not in known]


def find_policies(root: Path) -> list[PolicyDir]:
    """The policies that can be read now. One whose CPUs are all offline cannot."""
    found: list[PolicyDir] = []
    claimed: set[int] = set()
    for folder in policy_folders(root):
        cpus = _members(folder)
        if claimed.isdisjoint(cpus) and (entry := _read_policy(folder, cpus)):
            found.append(entry)
            claimed.update(cpus)
    return sorted(found)


def with_capacities(root: Path, policies: Sequence[Policy]) -> tuple[Policy, ...]:
    """Adds the scheduler's capacities; where it has none, goes by top frequency."""
    speeds = [read_int(root / CPU_DIR / f"cpu{p.cpu}/cpu_capacity") or 0 for p in policies]
    if not all(speed > 0 for speed in speeds):
        speeds = [policy.steps_khz[-1] for policy in policies]
    fastest = max(speeds, default=1)
    return tuple(
        policy._replace(capacity=FULL_CAPACITY * speed / fastest)
        for policy, speed in zip(policies, speeds, strict=True)
    )


def offline_cpus(root: Path) -> frozenset[int]:
    online = parse_cpus(read_text(root / CPU_DIR / "online"))
    present = parse_cpus(read_text(root / CPU_DIR / "present"))
    if online and present:
        return frozenset(present) - frozenset(online)
    folders = numbered(root / CPU_DIR, "cpu")
    return frozenset(cpu for cpu, path in folders if read_text(path / "online") == "0")


def folder_of(root: Path, cpus: Sequence[int]) -> Path | None:
    """The folder of the policy with these CPUs, without reading it."""
    folders = [root / CPU_DIR / f"cpufreq/policy{cpu}" for cpu in cpus]
    folders += [root / CPU_DIR / f"cpu{cpu}/cpufreq" for cpu in cpus]
    return next((folder for folder in folders if (folder / "scaling_max_freq").exists()), None)


def lift_limit(root: Path, folder: Path, top_khz: int) -> None:
    """Withdraw the request altogether, so that boost steps enabled later are not held back."""
    if is_real(root):
        try:
            return write_int(folder / "scaling_max_freq", NO_LIMIT_KHZ)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
    return write_int(folder / "scaling_max_freq", top_khz)


def _members(folder: Path) -> tuple[int, ...]:
    for name in ("related_cpus", "affected_cpus"):
        if cpus := parse_cpus(read_text(folder / name)):
            return cpus
    links = numbered(folder.parent.parent, "cpu")
    linked = tuple(cpu for cpu, path in links if (path / "cpufreq").resolve() == folder.resolve())
    return linked or parse_cpus(folder.parent.name if folder.name == "cpufreq" else folder.name)


def _read_policy(folder: Path, cpus: tuple[int, ...]) -> PolicyDir | None:
    table = _frequencies(read_text(folder / "scaling_available_frequencies"))
    boost = _frequencies(read_text(folder / "scaling_boost_frequencies"))
    visited = [] if table else _frequencies(read_text(folder / "stats/time_in_state"), columns=2)
    low = _bound(folder, "min", min(table or visited, default=None))
    high = _bound(folder, "max", max(table or visited, default=None))
    if low is None or high is None or low > high:
        return None
    if table:
        table += boost
    elif all(low <= khz <= high for khz in visited):
        table = visited
    steps = {khz for khz in table if low <= khz <= high}
    has_table = len(steps) > 1 or low == high
    if not has_table:
        steps = set(range(low - low % SPACING_KHZ + SPACING_KHZ, high, SPACING_KHZ))
    policy = Policy(cpus, tuple(sorted(steps | {low, high})))
    driver, governor = (read_name(folder / f"scaling_{name}") for name in ("driver", "governor"))
    return PolicyDir(policy, folder, has_table, driver, governor)


def _frequencies(text: str | None, columns: int = 1) -> list[int]:
    words = (text or "").split()[::columns]
    return [int(word) for word in words if word.isdecimal() and 0 < int(word) <= MAX_KHZ]


def _bound(folder: Path, end: str, from_table: int | None) -> int | None:
    """One end of the hardware's range. The scaling limit is the last resort: it may be a cap."""
    khz = read_int(folder / f"cpuinfo_{end}_freq") or from_table
    khz = khz or read_int(folder / f"scaling_{end}_freq")
    return khz if khz and 0 < khz <= MAX_KHZ else None
