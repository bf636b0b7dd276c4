"""Saves the files that the daemon reads, as an archive that `--root` can run on.

Only the files listed here are saved, so nothing that identifies a machine or its owner gets in by
accident. Links are kept, because discovery follows them to tell devices apart.
"""

import io
import os
import re
import tarfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from thermald_rl.errors import InputError
from thermald_rl.linux import fancurve, hwmon, iio
from thermald_rl.linux.cooling import THERMAL_DIR
from thermald_rl.linux.cpufreq import CPU_DIR
from thermald_rl.linux.devfreq import DEVFREQ_DIR, RKNPU_LOAD
from thermald_rl.linux.files import Attribute, check_root, listing, read_bytes, read_text
from thermald_rl.linux.identity import MODEL_FILES
from thermald_rl.linux.rapl import POWERCAP_DIR
from thermald_rl.linux.timeout import supervise

STAT_FILE = "proc/stat"
STAT_BYTES = 1 << 20

_POLICY = (
    "affected_cpus related_cpus cpuinfo_m??_freq base_frequency bios_limit stats/time_in_state "
    "scaling_m??_freq scaling_cur_freq scaling_*_frequencies scaling_driver scaling_governor"
)
_CHIP = (
    "name label update_interval temp*_input temp*_label temp*_crit power*_input power*_average "
    "power*_label in*_input in*_label in0_lcrit_alarm curr*_input pwm? pwm?_enable fan*_input rpm"
)
_NODE = "of_node/name of_node/phandle of_node/cooling-levels of_node/rockchip,temp-trips"
# Folders, and the files that are saved from each.
FILES = {
    CPU_DIR: "online offline present possible intel_pstate/no_turbo cpufreq/boost",
    f"{CPU_DIR}/cpu[0-9]*": "online cpu_capacity thermal_throttle/package_throttle_count",
    f"{CPU_DIR}/cpu[0-9]*/cpufreq": _POLICY,
    f"{CPU_DIR}/cpufreq/policy*": _POLICY,
    f"{THERMAL_DIR}/thermal_zone*": "type temp mode policy trip_point_* cdev*_point cdev*/type",
    f"{THERMAL_DIR}/cooling_device*": "type cur_state max_state",
    f"{hwmon.HWMON_DIR}/hwmon*": _NODE,
    f"{hwmon.HWMON_DIR}/hwmon*/device": f"{_NODE} power/runtime_status",
    f"{POWERCAP_DIR}/intel-rapl:*": "name energy_uj max_energy_range_uj",
    f"{iio.DRIVER_DIR}/*-00*/iio:device*": "rail_name_* in_power*_input",
    f"{DEVFREQ_DIR}/*": "governor available_frequencies m??_freq cur_freq target_freq load",
    f"{DEVFREQ_DIR}/*/device": "load of_node/name power/runtime_status",
    f"{fancurve.ZONE_NODES}/*/trips/*": "phandle temperature",
    f"{fancurve.ZONE_NODES}/*/cooling-maps/*": "trip cooling-device",
}
# A driver answers these by asking its device.
_LIVE = re.compile(r".*_(input|average|crit)|pwm.*|cur_freq|load")
# Drivers put a MAC address or a serial number into some names of devices.
_PRIVATE = re.compile(
    r"([0-9a-f]{2}[:_]){5}[0-9a-f]{2}|(?<=enx|wlx)[0-9a-f]{12}|(?<=hid[-_])[^/\s]+(?=[-_]battery)",
    re.IGNORECASE,
)


def save(root: Path, archive_path: Path) -> None:
    check_root(root)
    tree = supervise(lambda: _Tree(root))
    try:
        archive_path.write_bytes(tree.archive())
    except OSError as error:
        raise InputError(f"cannot write {archive_path}: {error.strerror}.") from None


class _Tree:
    """Folders, links and contents, each by its real path below the root."""

    def __init__(self, root: Path) -> None:
        self._root = Path(os.path.realpath(root))
        self._folders = {Path("sys"), Path("proc")}
        self._links: dict[Path, Path] = {}
        self._files: dict[Path, bytes] = {}
        self._aliases: dict[str, str] = {}
        for folders, names in FILES.items():
            for folder in self._matches(self._root, folders):
                self._add_folder(folder, names.split())
        for chip in hwmon.find_chips(self._root):
            for folder in self._matches(self._root, str(chip.folder.relative_to(self._root))):
                self._add_folder(folder, _CHIP.split())
        for name in (*MODEL_FILES, RKNPU_LOAD):
            for path in self._matches(self._root, name):
                self._add_file(path, _contents(path))
        for path in self._matches(self._root, STAT_FILE):
            self._add_file(path, _cpu_lines(path))

    def archive(self) -> bytes:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            for path in sorted({*self._folders, *self._links, *self._files}):
                entry, data = tarfile.TarInfo(self._public(str(path))), b""
                if path in self._links:
                    entry.type = tarfile.SYMTYPE
                    entry.linkname = self._public(os.path.relpath(self._links[path], path.parent))
                elif path in self._files:
                    data = self._public(self._files[path].decode("latin-1")).encode("latin-1")
                    entry.size = len(data)
                else:
                    entry.type, entry.mode = tarfile.DIRTYPE, 0o755
                archive.addfile(entry, io.BytesIO(data))
        return packed.getvalue()

    def _public(self, text: str) -> str:
        aliases = self._aliases
        return _PRIVATE.sub(lambda m: aliases.setdefault(m[0], f"hidden{len(aliases)}"), text)

    def _matches(self, folder: Path, pattern: str) -> Iterator[Path]:
        """The real paths of what matches, with the links on the way noted."""
        first, _, rest = pattern.partition("/")
        for name in sorted(listing(folder)):
            if not fnmatchcase(name, first):
                continue
            path = folder / name
            real = Path(os.path.realpath(path))
            if not real.is_relative_to(self._root) or not os.path.exists(real):
                continue
            if real != path:
                self._links[path.relative_to(self._root)] = real.relative_to(self._root)
            if os.path.isdir(real):
                self._folders.add(real.relative_to(self._root))
            yield from self._matches(real, rest) if rest else (real,)

    def _add_folder(self, folder: Path, patterns: list[str]) -> None:
        asleep = hwmon.would_wake(folder) or _is_sleeping_accelerator(folder)
        for pattern in patterns:
            for path in self._matches(folder, pattern):
                would_wake = asleep and _LIVE.fullmatch(path.name)
                self._add_file(path, b"" if would_wake else _contents(path))

    def _add_file(self, path: Path, data: bytes) -> None:
        if not os.path.isdir(path):
            self._files[path.relative_to(self._root)] = data


def _is_sleeping_accelerator(folder: Path) -> bool:
    """`folder` may be the devfreq folder, or its device."""
    if not any(os.path.exists(folder / name) for name in ("max_freq", "load")):
        return False
    statuses = (read_text(f / "power/runtime_status") or "" for f in (folder / "device", folder))
    return any(status.startswith("suspend") for status in statuses)


def _contents(path: Path) -> bytes:
    """A file that fails or hangs is saved empty, which reads as no value."""
    try:
        return read_bytes(path)
    except OSError:
        return b""


def _cpu_lines(path: Path) -> bytes:
    """The other lines tell when the machine booted, and what it has done since."""
    try:
        lines = Attribute(path).read(STAT_BYTES).splitlines(keepends=True)
    except OSError:
        return b""
    return b"".join(line for line in lines if line.startswith(b"cpu"))
