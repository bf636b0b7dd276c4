"""Notices cheaply that CPUs or devices have come, gone, been renumbered or changed their range."""

import math
from collections.abc import Collection
from pathlib import Path

from thermald_rl.linux.cooling import THERMAL_DIR
from thermald_rl.linux.cpufreq import CPU_DIR
from thermald_rl.linux.devices import DeviceFiles
from thermald_rl.linux.files import Attribute, NameTag, listing, parse_cpus, tag_holds
from thermald_rl.linux.hwmon import HWMON_DIR
from thermald_rl.linux.rapl import POWERCAP_DIR

CHECK_EVERY_S = 2.0  # that ranges and names are as they were
NAMES_EVERY_SAMPLES = 15  # while all sensors read, so that an idle board is seldom asked
LIST_EVERY_S = 10.0  # the folders of devices; at every check while something is missing
SEARCH_EVERY_S = 20.0  # through all of them, while something is missing
DEVICE_DIRS = (THERMAL_DIR, HWMON_DIR, POWERCAP_DIR, f"{CPU_DIR}/cpufreq", "sys/class/devfreq")


class Hotplug:
    def __init__(self, root: Path) -> None:
        self._folders = [str(root / folder) for folder in DEVICE_DIRS]
        self._online_file = Attribute(root / CPU_DIR / "online")
        self._online_text = self._read_online()
        self._checked_s = self._listed_s = self._searched_s = -math.inf
        self._missing = self._samples = 0
        self._ungoverned = False
        self.expect((), (), incomplete=False)

    @property
    def online(self) -> tuple[int, ...]:
        """Empty where the tree does not say."""
        return parse_cpus(self._online_text.decode(errors="replace"))

    def expect(
        self, tags: Collection[NameTag], devices: Collection[DeviceFiles], incomplete: bool
    ) -> None:
        """Call after each search, with what is now in use, and whether something is awaited."""
        self._tags, self._devices = tags, devices
        self._listed, self._in_place = self._list(), self._check_tags()
        governed = {cpu for files in devices for cpu in files.device.cpus}
        ungoverned = bool(governed) and not governed.issuperset(self.online)
        if ungoverned and not self._ungoverned:
            # A returning CPU is listed as online a moment before its policy can be read.
            self._searched_s = -math.inf
        self._ungoverned, self._incomplete = ungoverned, incomplete or ungoverned

    def search_is_due(self, now_s: float, missing: int) -> bool:
        """Call for each sample. `missing` sensors gave nothing at the last."""
        self._samples += 1
        just_lost, self._missing = missing > self._missing, missing
        checking = just_lost or now_s - self._checked_s >= CHECK_EVERY_S
        online_text = self._read_online() or self._online_text
        due = online_text != self._online_text or (checking and self._has_changed(now_s))
        self._online_text = online_text
        if checking:
            self._checked_s = now_s
        if due:
            self._searched_s = now_s
        return due

    def _has_changed(self, now_s: float) -> bool:
        if any(files.outdated() for files in self._devices):
            return True
        if not (self._missing or self._incomplete or self._samples >= NAMES_EVERY_SAMPLES):
            return False
        in_place, self._samples = self._check_tags(), 0
        if in_place != self._in_place:
            return True
        if (self._incomplete or not all(in_place)) and now_s - self._searched_s >= SEARCH_EVERY_S:
            return True
        if self._missing or self._incomplete or now_s - self._listed_s >= LIST_EVERY_S:
            listed, self._listed_s = self._list(), now_s
            return listed != self._listed
        return False

    def _read_online(self) -> bytes:
        try:
            return self._online_file.read(1024)
        except OSError:
            return b""

    def _list(self) -> list[set[str]]:
        return [set(listing(folder)) for folder in self._folders]

    def _check_tags(self) -> list[bool]:
        """Whether each of our sensors and rails is where it was."""
        return [tag_holds(tag) for tag in self._tags]
