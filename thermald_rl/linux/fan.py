"""hwmon fans: what drives each, raising its duty, and handing it back.

We only add air. Whoever drove the fan before stays in charge of its least duty.
"""

import errno
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.linux.cooling import CoolingDevice, cooling_of_type
from thermald_rl.linux.fancurve import Curve, SeenDuties, cells, find_trips
from thermald_rl.linux.files import Attribute, is_real, read_int, read_text, tag_holds, write_int
from thermald_rl.linux.hwmon import Chip, find_chips, would_wake
from thermald_rl.linux.kind import Control, DeviceFiles, Original, Reading, is_int
from thermald_rl.linux.tasks import process_ids
from thermald_rl.records import EMPTY, FULL_PWM, fan
from thermald_rl.settings import Settings

PWM_FAN, GPIO_FAN, EMC2305 = "pwmfan", "gpio_fan", "emc2305"
COOLING_TYPES = {PWM_FAN: "pwm-fan", GPIO_FAN: "gpio-fan", EMC2305: "emc2305.*"}
USUAL_STEPS = {GPIO_FAN: 1, EMC2305: 10}  # of the chips that round a duty to a cooling state
FULL_SPEED, MANUAL = 0, 1  # in pwm1_enable; higher is automatic. pwm-fan gives them other meanings
MANAGERS = ("nvfancontrol", "fan2go", "fancontrol")
KERNEL, ROCKCHIP = "kernel", "Rockchip's table"
KERNEL_LAG_S = 2.0  # by which the kernel may notice a trip before we do


class FanFiles(DeviceFiles):
    interface = "fan"

    def __init__(self, root: Path, chip: Chip) -> None:
        self.root, self.path, self.chip = root, chip.folder, chip
        self.device = fan(chip.name)
        self.why = ""
        self.max_duty = float(FULL_PWM)
        self.bus_path = _bus_path(root, chip)
        own_node = chip.folder / "of_node"
        node = own_node if own_node.exists() else chip.folder / "device/of_node"
        duties = [min(duty, FULL_PWM) for duty in cells(node / "cooling-levels")]
        self.cooling = cooling = _cooling_devices(root, chip, duties)
        self.steps = _steps(chip, cooling)
        if self.steps:
            duties = [step * FULL_PWM // self.steps for step in range(self.steps + 1)]
        self.duties = duties if len(duties) > 1 else []  # by cooling state, where they are known
        self.trips = (
            find_trips(root, cooling, self.duties, node) if chip.kind in COOLING_TYPES else []
        )
        self.kernel_driven = bool(cooling and self.trips)
        self.driven_by = KERNEL if self.kernel_driven else _other_driver(chip, node)
        # The kernel can set it, and nothing shows by what rule.
        self.curve_hidden = not self.trips and bool(cooling or self.driven_by == ROCKCHIP)
        self._duty = Attribute(chip.folder / "pwm1", chip.tag)
        # gpio-fan's speed is an entry of its table, and says nothing of the fan.
        measures = chip.kind != GPIO_FAN and (chip.folder / "fan1_input").exists()
        self._rpm = Attribute(chip.folder / "fan1_input", chip.tag) if measures else None

    def describe(self) -> dict[str, Any]:
        reading = Reading() if would_wake(self.path) else self.read()
        return {
            "name": self.device.name,
            "pwm": reading.level,
            "rpm": reading.rpm,
            "driven_by": self.driven_by,
            "zones": sorted({trip.zone.name for trip in self.trips}),
            "used": self.used,
            "why": self.why or None,
        }

    def read(self) -> Reading:
        rpm = self._rpm.number() if self._rpm else None
        return Reading(_as_duty(self._duty.number()), rpm=rpm if is_int(rpm, 0, 10**6) else None)

    def control(self) -> "FanControl":
        return FanControl(self)

    def mode(self) -> int | None:
        """None for a chip that has none to take over and put back."""
        return None if self.chip.kind == PWM_FAN else read_int(self.path / "pwm1_enable")

    def write(self, name: str, value: int) -> None:
        # After a driver's reload, the same number can be another chip.
        if not tag_holds(self.chip.tag) or _bus_path(self.root, self.chip) != self.bus_path:
            raise OSError(errno.ENODEV, "the fan has gone")
        write_int(self.path / name, value)

    def hand_back(self, duty: int, mode: int | None) -> str:
        if self.chip.kind == EMC2305 and self.kernel_driven:
            duty = 0  # its pwm1 is a floor under the kernel's state
        try:
            if self.mode() in (None, MANUAL):
                self.write("pwm1", duty)
        finally:
            if mode is not None and mode != self.mode():
                self.write("pwm1_enable", mode)
        return f"the fan {self.device.name} to " + (
            f"duty {duty}" if mode in (None, MANUAL) else f"mode {mode}"
        )


class OriginalFan(NamedTuple):
    name: str
    bus_path: str  # unlike its hwmon number, it outlives a driver's reload
    pwm: int
    mode: int | None
    kernel_driven: bool

    @property
    def label(self) -> str:
        return f"the duty of the fan {self.name}"

    def is_valid(self) -> bool:
        types = (type(self.name), type(self.bus_path), type(self.kernel_driven))
        mode_fits = self.mode is None or is_int(self.mode, 0, 255)
        return types == (str, str, bool) and is_int(self.pwm, 0, FULL_PWM) and mode_fits

    def give_back(self, root: Path) -> str:
        chips = [chip for chip in _fan_chips(root) if _bus_path(root, chip) == self.bus_path]
        chip = next((c for c in chips if c.name == self.name or self.bus_path), None)
        if chip is None:
            if is_real(root):
                return f"nothing of the fan {self.name}, whose driver has gone"
            raise FileNotFoundError(errno.ENOENT, "its pwm1 is missing")
        files = FanFiles(root, chip)
        curve = Curve(files.trips)
        _, duty = curve.update(EMPTY, None)
        blind = curve.blind and (self.kernel_driven or files.trips)
        if blind or files.curve_hidden or (duty and not files.duties):
            duty = FULL_PWM
        elif not self.kernel_driven:
            duty = max(duty, self.pwm)
        return files.hand_back(duty, None if chip.kind == PWM_FAN else self.mode)


class FanControl(Control):
    def __init__(self, files: FanFiles) -> None:
        self._curve = Curve(())
        self._seen = SeenDuties(files.cooling)
        self._ours: int | None = None  # the duty that we last wrote, while the fan is ours
        self._shown: int | None = None
        self._found = 0  # the duty before it was ours
        self._mode: int | None = None
        self._theirs = 0  # the duty that the kernel, or another program, last chose
        self._theirs_s = -math.inf
        self._least = self._most = 0
        self._now_s = 0.0
        self._air_wanted = False
        super().__init__(files)

    def attach(self, files: FanFiles) -> None:
        self._files = files
        self._attribute = Attribute(files.path / "pwm1", files.chip.tag)
        if files.trips != self._curve.trips:
            self._curve, self._seen = Curve(files.trips), SeenDuties(files.cooling)

    @property
    def floor(self) -> int:
        """The duty that the fan would have without us."""
        return max(self._theirs, self._least, 0 if self._files.kernel_driven else self._found)

    def read(self, now_s: float, temp_c: Mapping[str, float] = EMPTY) -> int | None:
        self._now_s = now_s
        shown, ours = _as_duty(self._attribute.number()), self._ours
        if shown is None:
            return None
        least, most = self._curve.update(temp_c, shown if ours is None else None)
        if not self._files.duties:
            rewritten = ours is None or self._shown not in (None, shown)
            least, most = self._seen.update(least, most, shown if rewritten else None)
        if ours is None:
            self._found, self._theirs, self._mode = shown, shown, self._files.mode()
        elif self._shown is None:  # a dead daemon's duty
            self._ours, self._theirs = shown, most
        elif shown != self._shown and not self.shows(shown, ours):
            self._theirs, self._theirs_s = shown, now_s
        else:
            if most < self._most and now_s - self._theirs_s > KERNEL_LAG_S:
                self._theirs = min(self._theirs, most)
            if shown >= most:  # the kernel may have moved up to this state without a write
                self._theirs = max(self._theirs, most)
        self._shown, self._least, self._most = shown, least, most
        return shown

    def take_over(self, original: OriginalFan) -> None:
        self._ours, self._found, self._mode = FULL_PWM, original.pwm, original.mode

    def original(self) -> OriginalFan:
        files = self._files
        name = files.device.name
        return OriginalFan(name, files.bus_path, self._found, self._mode, files.kernel_driven)

    def target(self, level: int | None) -> int | None:
        self._air_wanted = False
        if level is None or self._mode == FULL_SPEED:
            return None
        if self._files.steps:
            allowed = [duty for duty in self._files.duties if duty <= self._files.max_duty]
            level = next((duty for duty in allowed if duty >= level), allowed[-1])
        if level <= (self._theirs if self._ours is None else self.floor):
            return None
        self._air_wanted = True
        return max(level, self.floor)

    def write(self, level: int) -> None:
        self._ours = level
        if self._files.mode() not in (None, MANUAL):
            self._files.write("pwm1_enable", MANUAL)
        self._files.write("pwm1", level)
        self._shown = level

    def give_back(self, original: Original) -> str:
        # Under a hidden curve, the kernel's last write will not do while we want more air.
        unsure = self._files.curve_hidden and self._air_wanted and self._ours is not None
        if unsure or self._shown is None or self.read(self._now_s) is None:
            done = original.give_back(self.root)
        else:
            blind = self._curve.blind and self._files.trips
            done = self._files.hand_back(FULL_PWM if blind else self.floor, self._mode)
        self._ours = None
        return done

    def shows(self, value: int, written: int) -> bool:
        """Some chips keep only the upper bits of a duty."""
        return abs(value - written) <= (0 if self._files.chip.kind == PWM_FAN else 3)

    def is_foreign(self, value: int, written: int, now_s: float) -> bool:
        files = self._files
        kernels = not files.duties or any(self.shows(value, duty) for duty in files.duties)
        return not (kernels and (files.trips or files.curve_hidden))


def find_fans(root: Path, settings: Settings) -> list[FanFiles]:
    fans = [FanFiles(root, chip) for chip in _fan_chips(root)]
    manager = _manager(root) if fans else None
    for files in fans:
        name = files.device.name
        files.driven_by = manager or files.driven_by
        files.max_duty = min(settings.levels(files.device).high, FULL_PWM)
        if files.max_duty == 0:
            files.why = "its max_percent is 0"
        elif files.chip.kind == PWM_FAN and read_int(files.path / "pwm1_enable") == 0:
            files.why = "its pwm1_enable is 0, which switches it off"
        elif files.driven_by != KERNEL and name not in settings.fans:
            driver = files.driven_by or "no thermal zone"
            files.why = f"{driver} drives it; name it under 'fans' in the configuration to use it"
        files.used = not files.why
    return fans


def _fan_chips(root: Path) -> list[Chip]:
    return [chip for chip in find_chips(root) if (chip.folder / "pwm1").exists()]


def _bus_path(root: Path, chip: Chip) -> str:
    """Empty for a chip without a device."""
    link = chip.folder if chip.folder.name == "device" else chip.folder / "device"
    return os.path.relpath(link.resolve(), root.resolve()) if link.is_symlink() else ""


def _as_duty(number: int | None) -> int | None:
    return number if is_int(number, 0, FULL_PWM) else None


def _cooling_devices(root: Path, chip: Chip, duties: list[int]) -> list[CoolingDevice]:
    """Nothing ties one to its chip. Where two could be this fan's, both count: that is more air."""
    if chip.kind not in COOLING_TYPES:
        return []
    devices = cooling_of_type(root, COOLING_TYPES[chip.kind])
    return [d for d in devices if read_int(d.path / "max_state") == len(duties) - 1] or devices


def _steps(chip: Chip, cooling: list[CoolingDevice]) -> int | None:
    if chip.kind not in USUAL_STEPS:
        return None
    states = read_int(cooling[0].path / "max_state") if cooling else None
    return states if is_int(states, 1, FULL_PWM) else USUAL_STEPS[chip.kind]


def _other_driver(chip: Chip, node: Path) -> str | None:
    if (node / "rockchip,temp-trips").exists():
        return ROCKCHIP
    if chip.kind != PWM_FAN and (read_int(chip.folder / "pwm1_enable") or 0) > MANUAL:
        return "firmware"
    return None


def _manager(root: Path) -> str | None:
    """One that is only enabled may start after us."""
    names = {read_text(f"{root}/proc/{pid}/comm") for pid in process_ids(root)}
    names.update(path.stem for path in root.glob("etc/systemd/system/*.wants/*.service"))
    return next((name for name in MANAGERS if name in names), None)
