"""Throttling that cpufreq does not show: the Raspberry Pi's firmware, and x86 processors' own."""

import math
from collections.abc import Iterable
from pathlib import Path

from thermald_rl.linux.cpufreq import CPU_DIR
from thermald_rl.linux.files import Attribute
from thermald_rl.linux.hwmon import Chip
from thermald_rl.records import Overrider

PI_FLAGS_GLOB = "sys/devices/platform/*/*firmware/get_throttled"
X86_COUNT_FILE = f"{CPU_DIR}/cpu0/thermal_throttle/package_throttle_count"
UNDERVOLTAGE_BIT = 0x1
THROTTLED_BITS = 0xE  # capped, throttled, soft limit; the bits from 16 up are history
READ_EVERY_S = 1.0  # each read is a call to the firmware


class Firmware:
    """Tells whether something below the kernel is slowing every CPU."""

    def __init__(self, root: Path, chips: Iterable[Chip], get_throttled: bool = False) -> None:
        alarms = (chip for chip in chips if chip.kind == "rpi_volt")
        self._alarms = [Attribute(chip.folder / "in0_lcrit_alarm", chip.tag) for chip in alarms]
        # The file is deprecated: a read makes the kernel log a warning with a backtrace.
        flag_files = root.glob(PI_FLAGS_GLOB) if get_throttled else ()
        self._flags = [Attribute(path) for path in flag_files]
        count_file = root / X86_COUNT_FILE
        self._count = Attribute(count_file) if count_file.exists() else None
        self._last_count: int | None = None
        self._due_s = -math.inf
        self._answer: Overrider | None = None

    def __bool__(self) -> bool:
        """Whether this board has anything to ask."""
        return bool(self._alarms or self._flags or self._count)

    def __call__(self, now_s: float) -> Overrider | None:
        if now_s >= self._due_s:
            self._due_s = now_s + READ_EVERY_S
            self._answer = self._ask()
        return self._answer

    def _ask(self) -> Overrider | None:
        flags = max((attribute.number(16) or 0 for attribute in self._flags), default=0)
        if flags & UNDERVOLTAGE_BIT or any(alarm.number() for alarm in self._alarms):
            return "undervoltage"
        last, count = self._last_count, self._count.number() if self._count else None
        self._last_count = count
        counted = last is not None and count is not None and count > last
        return "firmware" if counted or flags & THROTTLED_BITS else None
