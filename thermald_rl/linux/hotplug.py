"""Notices cheaply that CPUs or devices have come, gone or been renumbered."""

import math
from collections.abc import Collection
from pathlib import Path

from thermald_rl.linux.cooling import THERMAL_DIR
from thermald_rl.linux.cpufreq import CPU_DIR
from thermald_rl.linux.files import Attribute, NameTag, listing, parse_cpus, tag_holds
from thermald_rl.linux.hwmon import HWMON_DIR
from thermald_rl.linux.rapl import POWERCAP_DIR

GLANCE_EVERY_S = 2.0  # at the lists of devices
GLANCE_EVERY_SAMPLES = 15  # so that an idle board, which is seldom sampled, is seldom glanced at
SEARCH_EVERY_S = 20.0  # through all of them, while one is missing
DEVICE_DIRS = (THERMAL_DIR, HWMON_DIR, POWERCAP_DIR, f"{CPU_DIR}/cpufreq")


class Hotplug:
    def __init__(self, root: Path) -> None:
        self._folders = [str(root / folder) for folder in DEVICE_DIRS]
        self._online_file = Attribute(root / CPU_DIR / "online")
        self._online_text = self._read_online()
        self._glanced_s = self._searched_s = -math.inf
        self._samples = self._missing = 0
        self._ungoverned = False
        self.expect((), ())

    @property
    def online(self) -> tuple[int, ...]:
        """Empty where the tree does not say."""
        return parse_cpus(self._online_text.decode(errors="replace"))

    def expect(self, tags: Collection[NameTag], governed_cpus: Collection[int]) -> None:
        """Call after each search, with the devices and CPUs that are now in use."""
        self._tags = tags
        self._seen = self._glance()
        ungoverned = bool(governed_cpus) and not set(self.online) <= set(governed_cpus)
        if ungoverned and not self._ungoverned:
            # A returning CPU is listed as online a moment before its policy can be read.
            self._searched_s = -math.inf
        self._ungoverned = ungoverned

    def search_is_due(self, now_s: float, missing: int) -> bool:
        """Call for each sample. `missing` sensors gave nothing at the last."""
        online_text = self._read_online() or self._online_text
        due, self._online_text = online_text != self._online_text, online_text
        just_lost, self._missing = missing > self._missing, missing
        self._samples += 1
        wanting = missing or self._ungoverned or self._samples >= GLANCE_EVERY_SAMPLES
        if just_lost or (wanting and now_s - self._glanced_s >= GLANCE_EVERY_S):
            self._glanced_s, self._samples = now_s, 0
            glance = self._glance()
            lacking = self._ungoverned or not all(glance[1])
            overdue = lacking and now_s - self._searched_s >= SEARCH_EVERY_S
            due = due or overdue or glance != self._seen
        if due:
            self._searched_s = now_s
        return due

    def _read_online(self) -> bytes:
        try:
            return self._online_file.read(1024)
        except OSError:
            return b""

    def _glance(self) -> tuple[list[set[str]], list[bool]]:
        """The devices that are listed, and whether each of ours is where it was."""
        listed = [set(listing(folder)) for folder in self._folders]
        return listed, [tag_holds(tag) for tag in self._tags]
