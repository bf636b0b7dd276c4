"""cpufreq: the policies, their steps, and their upper limit."""

import errno
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.linux.cooling import Clamp, find_cooling
from thermald_rl.linux.files import (
    MAX_CPUS,
    Attribute,
    format_cpus,
    is_real,
    numbered,
    parse_cpus,
    read_int,
    read_name,
    read_text,
)
from thermald_rl.linux.kind import DeviceFiles, Reading, is_int
from thermald_rl.linux.limitfile import MAX_KHZ, Layout, LimitFile, Limits
from thermald_rl.records import Device, cpu_policy
from thermald_rl.settings import Settings

CPU_DIR = "sys/devices/system/cpu"
FULL_CAPACITY = 1024.0
SPACING_KHZ = 100_000  # of the steps that we make up for a driver without a table
LAYOUT = Layout("scaling_max_freq", "scaling_min_freq", per_khz=1, no_limit=2**31 - 1)


class PolicyFiles(DeviceFiles):
    interface = "cpufreq"

    def __init__(self, root: Path, path: Path, device: Device, table_khz: Sequence[int]) -> None:
        self.root, self.path, self.device = root, path, device
        self.has_table = len(table_khz) > 1 or device.max_state == 0
        self.driver = read_name(path / "scaling_driver")
        self.governor = read_name(path / "scaling_governor")
        # acpi-cpufreq's boost lies above its table. Its limits stop at the table's top.
        self.table_top_khz = max(table_khz, default=MAX_KHZ)
        self._top = HardwareTop(root, path)
        self._frequency = Attribute(path / "scaling_cur_freq")

    def describe(self) -> dict[str, Any]:
        levels = self.device.levels
        return {
            "name": self.device.name,
            "cpus": list(self.device.cpus),
            "min_khz": levels[-1],
            "max_khz": levels[0],
            "steps_khz": sorted(levels),
            "has_table": self.has_table,
            "capacity": round(self.device.capacity),
            "driver": self.driver,
            "governor": self.governor,
            "freq_khz": self.read().level,
            "cap_khz": read_int(self.path / LAYOUT.max_file),
        }

    def read(self) -> Reading:
        try:
            khz = int(self._frequency.read())
        except OSError as error:
            return Reading(offline=error.errno == errno.EBUSY)
        except ValueError:  # "<unknown>"
            return Reading()
        return Reading(khz if 0 < khz <= MAX_KHZ else None)

    def outdated(self) -> bool:
        return self._top() not in (None, self.device.levels[0])

    def control(self) -> "PolicyLimit":
        return PolicyLimit(self)


class HardwareTop:
    """The highest frequency now. It moves with boost, `no_turbo` and a laptop's charger."""

    def __init__(self, root: Path, folder: Path) -> None:
        self._top = Attribute(folder / "cpuinfo_max_freq")
        # Older intel_pstate leaves cpuinfo_max_freq as it is when turbo is switched off.
        self._base_khz = read_int(folder / "base_frequency")
        self._no_turbo = Attribute(root / CPU_DIR / "intel_pstate/no_turbo")

    def __call__(self) -> int | None:
        khz = self._top.number() or 0
        if self._base_khz and self._no_turbo.number():
            khz = min(khz, self._base_khz)
        return khz if 0 < khz <= MAX_KHZ else None


class OriginalPolicy(NamedTuple):
    cpus: list[int]
    max_khz: int
    unlimited: bool
    min_khz: int | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.max_khz, self.unlimited, self.min_khz)

    @property
    def label(self) -> str:
        return f"the cap on CPUs {format_cpus(self.cpus)}"

    def is_valid(self) -> bool:
        cpus = self.cpus if isinstance(self.cpus, list) else []
        return (
            bool(cpus) and all(is_int(c, 0, MAX_CPUS) for c in cpus) and LAYOUT.holds(self.limits)
        )

    def give_back(self, root: Path) -> str:
        folder, limits = _folder_of(root, self.cpus), self.limits
        try:
            if folder is None:
                raise FileNotFoundError(errno.ENOENT, "its scaling_max_freq is missing")
            if limits.unlimited:  # the top may have risen since
                table_khz = _table_khz(folder) or [MAX_KHZ]
                top_khz = min(HardwareTop(root, folder)() or 0, max(table_khz))
                limits = limits._replace(maximum=max(limits.maximum, top_khz))
            LAYOUT.put_back(root, folder, limits)
        except OSError as error:
            if offline_cpus(root).issuperset(self.cpus):
                raise OSError(errno.EBUSY, "they are offline") from error
            if folder or not is_real(root):  # or else the cap went with its unloaded driver
                raise
        return f"CPUs {format_cpus(self.cpus)} to {limits.maximum // 1000} MHz"


class PolicyLimit(LimitFile):
    layout = LAYOUT

    def attach(self, files: PolicyFiles) -> None:
        self._top = HardwareTop(files.root, files.path)
        self._last_top_khz = files.device.levels[0]
        self._table_top_khz = files.table_top_khz
        super().attach(files)

    def top_khz(self) -> int:
        self._last_top_khz = self._top() or self._last_top_khz
        return min(self._last_top_khz, self._table_top_khz)

    def is_foreign(self, value: int, written: int, now_s: float) -> bool | None:
        # A driver that shows no table may only have rounded down.
        if value < written and not self.files.has_table:
            return False
        return super().is_foreign(value, written, now_s)

    def find_clamps(self) -> list[Callable[[], int | None]]:
        cpus, devices = self.files.device.cpus, find_cooling(self.root)
        clamps: list[Callable[[], int | None]]
        clamps = [
            Clamp(device, self.files.device.levels) for device in devices if device.cpu in cpus
        ]
        if not clamps:
            # Any that names no CPU may be ours. ACPI has one for each, and moves them together.
            acpi = [device for device in devices if device.kind == "Processor"]
            others = [device for device in devices if device.cpu is None and device not in acpi]
            clamps = [Clamp(d) for d in others + (acpi[cpus[0] : cpus[0] + 1] or acpi[:1])]
        if read_int(bios_limit := self.files.path / "bios_limit"):
            clamps.append(Attribute(bios_limit).number)
        return clamps

    def original(self) -> OriginalPolicy:
        return OriginalPolicy(list(self.files.device.cpus), *self.limits)


def policy_folders(root: Path) -> list[Path]:
    """Every folder that may hold a policy. Old kernels have one for each CPU."""
    folders = [path for _, path in numbered(root / CPU_DIR / "cpufreq", "policy")]
    per_cpu = (path / "cpufreq" for _, path in numbered(root / CPU_DIR, "cpu"))
    known = {folder.resolve() for folder in folders}
    return folders + [path for path in per_cpu if path.is_dir() and path.resolve() not in known]


def find_policies(root: Path, settings: Settings | None = None) -> list[PolicyFiles]:
    """The policies that can be read now. One whose CPUs are all offline cannot."""
    found: list[PolicyFiles] = []
    claimed: set[int] = set()
    for folder in policy_folders(root):
        cpus = _members(folder)
        if claimed.isdisjoint(cpus) and (files := _read_policy(root, folder, cpus)):
            found.append(files)
            claimed.update(cpus)
    found.sort(key=lambda files: files.device.cpus)
    policies = with_capacities(root, [files.device for files in found])
    for files, policy in zip(found, policies, strict=True):
        files.device = policy
    return found


def with_capacities(root: Path, policies: Sequence[Device]) -> tuple[Device, ...]:
    """Adds the scheduler's capacities; where it has none, goes by top frequency."""
    speeds = [read_int(root / CPU_DIR / f"cpu{p.cpus[0]}/cpu_capacity") or 0 for p in policies]
    if not all(speed > 0 for speed in speeds):
        speeds = [policy.levels[0] for policy in policies]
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


def _folder_of(root: Path, cpus: Sequence[int]) -> Path | None:
    """The folder of the policy with these CPUs, without reading it."""
    folders = [root / CPU_DIR / f"cpufreq/policy{cpu}" for cpu in cpus]
    folders += [root / CPU_DIR / f"cpu{cpu}/cpufreq" for cpu in cpus]
    return next((folder for folder in folders if (folder / "scaling_max_freq").exists()), None)


def _members(folder: Path) -> tuple[int, ...]:
    for name in ("related_cpus", "affected_cpus"):
        if cpus := parse_cpus(read_text(folder / name)):
            return cpus
    links = numbered(folder.parent.parent, "cpu")
    linked = tuple(cpu for cpu, path in links if (path / "cpufreq").resolve() == folder.resolve())
    return linked or parse_cpus(folder.parent.name if folder.name == "cpufreq" else folder.name)


def _read_policy(root: Path, folder: Path, cpus: tuple[int, ...]) -> PolicyFiles | None:
    table = _table_khz(folder)
    listed = _frequencies(read_text(folder / "scaling_available_frequencies"))
    visited = [] if table else _frequencies(read_text(folder / "stats/time_in_state"), columns=2)
    low = _bound(folder, "min", min(listed or visited, default=None))
    high = HardwareTop(root, folder)() or _bound(
        folder, "max", max(listed or visited, default=None)
    )
    if not cpus or low is None or high is None or low > high:
        return None
    if not table and all(low <= khz <= high for khz in visited):
        table = visited
    steps = {khz for khz in table if low <= khz <= high}
    if len(steps) < 2:
        table, steps = [], set(range(low - low % SPACING_KHZ + SPACING_KHZ, high, SPACING_KHZ))
    return PolicyFiles(root, folder, cpu_policy(cpus, steps | {low, high}), table)


def _table_khz(folder: Path) -> list[int]:
    table = _frequencies(read_text(folder / "scaling_available_frequencies"))
    return table and table + _frequencies(read_text(folder / "scaling_boost_frequencies"))


def _frequencies(text: str | None, columns: int = 1) -> list[int]:
    words = (text or "").split()[::columns]
    return [int(word) for word in words if word.isdecimal() and 0 < int(word) <= MAX_KHZ]


def _bound(folder: Path, end: str, from_table: int | None) -> int | None:
    """One end of the hardware's range. The scaling limit is the last resort: it may be a cap."""
    khz = read_int(folder / f"cpuinfo_{end}_freq") or from_table
    khz = khz or read_int(folder / f"scaling_{end}_freq")
    return khz if khz and 0 < khz <= MAX_KHZ else None
