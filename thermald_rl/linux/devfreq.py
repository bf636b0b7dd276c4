"""devfreq: GPUs and NPUs, their load, and their upper limit. The files count in hertz."""

import errno
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.linux.cooling import Clamp, cooling_of_type
from thermald_rl.linux.files import Attribute, is_real, listing, read_int, read_name, read_text
from thermald_rl.linux.kind import DeviceFiles, Reading
from thermald_rl.linux.limitfile import MAX_KHZ, Layout, LimitFile, Limits
from thermald_rl.records import accelerator
from thermald_rl.settings import AcceleratorSettings, Settings

DEVFREQ_DIR = "sys/class/devfreq"
RKNPU_LOAD = "sys/kernel/debug/rknpu/load"
LAYOUT = Layout("max_freq", "min_freq", per_khz=1000, no_limit=0)

# By a word of the device's name. Whatever is not known to be an accelerator is left alone.
_KINDS = {
    **dict.fromkeys(("gpu", "mali", "kgsl", "gk20a", "gm20b", "gp10b", "gv11b", "ga10b"), "gpu"),
    **dict.fromkeys(("npu", "rknpu"), "npu"),
}
# Slowing these slows everything, even where they serve a GPU: "soc:qcom,gpu-bw", "bus-npu".
_SHARED = re.compile(r"bus|bw$|^(dmc|ddr|emc|noc|memory|llcc|interconnect|nvd)$")


class AcceleratorFiles(DeviceFiles):
    interface = "devfreq"

    def __init__(self, root: Path, path: Path, kind: str, table_hz: list[int]) -> None:
        self.root, self.path = root, path
        self.hertz = {hz // 1000: hz for hz in sorted(table_hz)}  # by level
        self.device = accelerator(path.name, kind, self.hertz)
        self.why = ""
        self._frequency = Attribute(path / "cur_freq")
        self._power = _if_present(path / "device/power/runtime_status")
        self._load = _load_reader(root, path, kind)

    def describe(self) -> dict[str, Any]:
        device, reading = self.device, self.read()
        cap_hz = read_int(self.path / LAYOUT.max_file)
        return {
            "name": device.name,
            "kind": device.kind,
            "min_khz": device.levels[-1],
            "max_khz": device.levels[0],
            "steps_khz": sorted(device.levels),
            "freq_khz": reading.level,
            "cap_khz": cap_hz // 1000 if cap_hz else None,
            "load": reading.load,
            "asleep": reading.asleep,
            "governor": read_name(self.path / "governor") or None,
            "used": self.used,
            "why": self.why or None,
        }

    def read(self) -> Reading:
        # The driver may wake the device to answer for its clock or its load.
        if self._power and _text(self._power).startswith("suspend"):
            return Reading(self.device.levels[-1], load=0.0, asleep=True)
        khz = (self._frequency.number() or 0) // 1000
        return Reading(khz if 0 < khz <= MAX_KHZ else None, self._load() if self._load else None)

    def control(self) -> "AcceleratorLimit":
        return AcceleratorLimit(self)


class OriginalAccelerator(NamedTuple):
    name: str
    max_hz: int
    unlimited: bool
    min_hz: int | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.max_hz, self.unlimited, self.min_hz)

    @property
    def label(self) -> str:
        return f"the cap on {self.name}"

    def is_valid(self) -> bool:
        return bool(re.fullmatch(r"\w[^/\0]*", self.name)) and LAYOUT.holds(self.limits)

    def give_back(self, root: Path) -> str:
        try:
            LAYOUT.put_back(root, root / DEVFREQ_DIR / self.name, self.limits)
        except OSError as error:
            # On a real board, the cap went with its unloaded driver.
            if error.errno != errno.ENOENT or not is_real(root):
                raise
        return f"{self.name} to " + (f"{self.max_hz // 10**6} MHz" if self.max_hz else "no cap")


class AcceleratorLimit(LimitFile):
    layout = LAYOUT

    def top_khz(self) -> int:
        return int(self.files.device.levels[0])

    def raw(self, khz: int) -> int:
        """Exactly the table's entry: old kernels go to the step above any other value."""
        return int(self.files.hertz.get(khz, khz * 1000))

    def find_clamps(self) -> list[Callable[[], int | None]]:
        device = self.files.device
        if own := cooling_of_type(self.root, re.escape(f"devfreq-{device.name}")):
            return [Clamp(cooling, device.levels) for cooling in own]
        unnamed = cooling_of_type(self.root, "thermal-devfreq-[0-9]+|gpu-balanced")
        return [Clamp(cooling) for cooling in unnamed]

    def original(self) -> OriginalAccelerator:
        return OriginalAccelerator(self.files.device.name, *self.limits)


def find_accelerators(root: Path, settings: Settings) -> list[AcceleratorFiles]:
    found = []
    for name in sorted(listing(root / DEVFREQ_DIR)):
        path = root / DEVFREQ_DIR / name
        if not ((kind := _kind(path)) and name.isprintable() and (table_hz := _table_hz(path))):
            continue
        files = AcceleratorFiles(root, path, kind, table_hz)
        if not settings.accelerators.get(name, AcceleratorSettings()).controlled:
            files.why = "the configuration leaves it alone"
        elif files.device.max_state == 0:
            files.why = "it has only one frequency"
        elif not (path / LAYOUT.max_file).exists():
            files.why = "it has no max_freq"
        files.used = not files.why
        found.append(files)
    return found


def _kind(path: Path) -> str | None:
    words = re.findall(
        r"[a-z0-9]+", f"{path.name} {read_name(path / 'device/of_node/name')}".lower()
    )
    if any(_SHARED.search(word) for word in words):
        return None
    kinds = (_KINDS.get(word.rstrip("0123456789")) for word in words)
    return next(filter(None, kinds), None)


def _table_hz(path: Path) -> list[int]:
    words = (read_text(path / "available_frequencies") or "").split()
    numbers = (int(word) for word in words if word.isdecimal() and len(word) < 20)
    return [hz for hz in numbers if 0 < hz // 1000 <= MAX_KHZ]


def _load_reader(root: Path, path: Path, kind: str) -> Callable[[], float | None] | None:
    """Mainline kernels give no load."""
    if kind == "npu":  # Rockchip's `load` always says 100
        cores = _if_present(root / RKNPU_LOAD)
        return (lambda: _mean_percent(_text(cores))) if cores else None
    load = _if_present(path / "load") or _if_present(path / "device/load")
    return (lambda: _share(_text(load))) if load else None


def _share(text: str) -> float | None:
    """Rockchip gives "47@200000000Hz", in percent. NVIDIA gives a number up to 1000."""
    number, at, _ = text.strip().partition("@")
    return min(int(number) / (100 if at else 1000), 1.0) if number.isdecimal() else None


def _mean_percent(text: str) -> float | None:
    percents = [min(int(number), 100) for number in re.findall(r"([0-9]+)%", text)]
    return sum(percents) / len(percents) / 100 if percents else None


def _if_present(path: Path) -> Attribute | None:
    """Looks without reading, which could wake the device."""
    return Attribute(path) if path.name in listing(path.parent) else None


def _text(attribute: Attribute) -> str:
    try:
        return attribute.read(128).decode(errors="replace")
    except OSError:
        return ""
