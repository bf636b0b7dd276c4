"""Reading scaling_max_freq, and telling a kernel clamp in it from somebody's request.

The file takes one request, shared by all writers. It reads back late, and as the lowest of that
request and the kernel's clamps. Writing back a clamp that was read from it makes it permanent.
"""

import math
import time
from pathlib import Path

from thermald_rl.linux.cooling import Clamp, CoolingDevice, find_cooling
from thermald_rl.linux.cpufreq import PolicyDir
from thermald_rl.linux.files import Attribute

CLAMP_EVERY_S = 1.0  # between looks at the cooling devices, while the reading stands still
CONFIRM_S = 1.5  # a lifted clamp is taken to have left the file after this long
SECOND_LOOK_S = 0.03  # twice the longest lag seen on a real kernel, for when we cannot wait
MOST_LOOKS = 4


class LimitFile:
    def __init__(self, root: Path, entry: PolicyDir, devices: list[CoolingDevice]) -> None:
        self.path = entry.path / "scaling_max_freq"
        self.khz: int | None = None  # as last read, at most the hardware's top
        self.clamp_khz: int | None = None  # as `Clamp.khz` last gave it
        self.clamped_s = -math.inf  # when the reading was last a clamp
        self.changed_s = -math.inf
        self.returned = False  # it was offline or gone before this reading
        self._root = root
        self._top_khz = entry.policy.steps_khz[-1]
        self._attribute = Attribute(self.path)
        self._clamp = Clamp(entry, devices)
        self._clamp_due_s = -math.inf
        self._away = False
        self.look(-math.inf)
        self._made_s = time.monotonic()

    @property
    def clamped(self) -> bool:
        """Below a clamp whose depth is known, the reading is a request again."""
        return self.clamp_khz is not None and self.clamp_khz <= (self.khz or 0) < self._top_khz

    def look(self, now_s: float) -> int | None:
        """Take a reading. None if there is none to be had."""
        losses = self._attribute.losses
        try:
            khz = min(int(self._attribute.read()), self._top_khz)
        except OSError:
            self.khz, self._away = None, True
            return None
        except ValueError:
            return None
        if khz <= 0:
            return None
        self.returned, self._away = self._away or losses != self._attribute.losses, False
        if self.returned:
            self._clamp.attach(find_cooling(self._root))
        if khz != self.khz:
            self.khz, self.changed_s, self._clamp_due_s = khz, now_s, now_s
        if now_s >= self._clamp_due_s:
            self.clamp_khz, self._clamp_due_s = self._clamp.khz(), now_s + CLAMP_EVERY_S
        if self.clamp_khz is not None and self.clamped:
            self.clamped_s = now_s
        return khz

    def look_closely(self, now_s: float) -> int | None:
        """For the first reading: a clamp that was just lifted stays in the file for a moment."""
        since_s = self._made_s  # policies that are first seen together share one wait
        for _ in range(MOST_LOOKS):
            before, self._clamp_due_s = (self.khz, self.clamped), now_s
            waited = time.monotonic() - since_s >= SECOND_LOOK_S
            khz = self.look(now_s)
            if khz is None or khz == self._top_khz or self.clamped or not self._clamp:
                return khz
            if before != (khz, False):
                since_s = time.monotonic()
            elif waited:
                return khz
            time.sleep(max(since_s + SECOND_LOOK_S - time.monotonic(), 0))
        return khz  # no clamp was seen in all that time: another writer keeps changing it

    def is_request(self, now_s: float) -> bool:
        """Whether the reading, lower than expected, is surely no clamp."""
        steady_s = now_s - max(self.changed_s, self.clamped_s)
        if self.clamped or (self._clamp and steady_s < CONFIRM_S):
            return False
        self._clamp.attach(find_cooling(self._root))  # one may have been registered since
        self.clamp_khz = self._clamp.khz()
        return not self.clamped
