"""A clock's upper limit, in cpufreq or devfreq: whose value does the file show?

The file takes one request, shared by all writers. It reads back late, and as the lowest of that
request, the kernel's clamps and the hardware's top. Writing back a clamp or a top that was read
from it makes that permanent.
"""

import errno
import math
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.linux.files import Attribute, is_real, read_int, write_int
from thermald_rl.linux.kind import Control, DeviceFiles, Original, is_int
from thermald_rl.records import EMPTY

MAX_KHZ = 20_000_000  # anything higher is no frequency
CLAMP_EVERY_S = 1.0  # between looks at the cooling devices, while the reading stands still
CONFIRM_S = 1.5  # a lifted clamp, or a passing top, has left the file after this long
SECOND_LOOK_S = 0.03  # twice the longest lag seen on a real kernel, for when we cannot wait
MOST_LOOKS = 4
ROUNDING = 0.02  # drivers round what they are given


class Limits(NamedTuple):
    """Before we wrote, in the files' own unit."""

    maximum: int
    unlimited: bool  # `maximum` is the hardware's top, and nobody's cap
    minimum: int | None = None  # set where the minimum is above one of our caps


class Layout(NamedTuple):
    """How cpufreq and devfreq differ."""

    max_file: str
    min_file: str
    per_khz: int
    no_limit: int  # withdraws the request

    def holds(self, limits: Limits) -> bool:
        most = MAX_KHZ * self.per_khz
        return (
            type(limits.unlimited) is bool
            and is_int(limits.maximum, 0 if limits.unlimited and not self.no_limit else 1, most)
            and (limits.minimum is None or is_int(limits.minimum, 1, most))
        )

    def put_back(self, root: Path, folder: Path, limits: Limits) -> None:
        """A request is withdrawn altogether, so that steps enabled later are not held back."""
        withdraw = limits.unlimited and is_real(root)
        try:
            write_int(folder / self.max_file, self.no_limit if withdraw else limits.maximum)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            write_int(folder / self.max_file, limits.maximum)
        if limits.minimum:
            write_int(folder / self.min_file, limits.minimum)


class LimitFile(Control):
    lag_s = 0.5
    layout: Layout

    def __init__(self, files: DeviceFiles) -> None:
        super().__init__(files)
        self._plain = not is_real(self.root)
        self._top_khz = self.top_khz()
        self.limits = Limits(self.raw(self._top_khz), unlimited=True)
        self._raw = self._khz = 0  # as last read
        self._clamp_khz: int | None = None
        self._left_khz: int | None = None  # the first clamp, or the top at which we left the file
        self._known = self._away = False
        self._kernel_due_s = self._changed_s = self._new_top_s = -math.inf
        self._explained_s = -math.inf  # when a clamp, a new top or a return last moved the file
        self.read(-math.inf)
        self._steady_since_s = time.monotonic()  # so that files opened together share one wait

    @abstractmethod
    def top_khz(self) -> int:
        """What the file shows now when nothing limits the clock."""

    @abstractmethod
    def find_clamps(self) -> list[Callable[[], int | None]]:
        """Each gives what `Clamp` does."""

    def raw(self, khz: int) -> int:
        """A level in the file's own unit."""
        return khz * self.layout.per_khz

    def attach(self, files: Any) -> None:
        self.files: Any = files
        self._attribute = Attribute(files.path / self.layout.max_file)
        self._clamps = self.find_clamps()

    def read(self, now_s: float, temp_c: Mapping[str, float] = EMPTY) -> int | None:
        losses = self._attribute.losses
        try:
            raw = int(self._attribute.read())
        except OSError:
            self._away = True
            return None
        except ValueError:
            return None
        per_khz = self.layout.per_khz
        if raw != self.layout.no_limit and not per_khz <= raw <= MAX_KHZ * per_khz:
            return None
        if self._away or losses != self._attribute.losses:  # offline, or its driver was reloaded
            self._away, self.stale, self._explained_s = False, True, now_s
            self._clamps = self.find_clamps()
        if raw != self._raw:
            self._raw, self._changed_s, self._kernel_due_s = raw, now_s, now_s
            self._steady_since_s = time.monotonic()
        if now_s >= self._kernel_due_s:
            self._look_at_kernel(now_s)
        self._khz = min(raw // per_khz or self._top_khz, self._top_khz)
        if self._shows_clamp():
            self._explained_s = now_s
        return self._khz

    def take_over(self, original: Any) -> None:
        self._known = True
        self._set_limits(original.limits)

    def follow(self, now_s: float, writing: bool) -> bool:
        first, self._known = not self._known, True
        if self._khz == self._top_khz:
            # A ceiling above today's top is hidden, and not gone.
            lifted = self.ceiling is not None and self.ceiling < self._top_khz
            if lifted or first:
                is_frequency = self._raw <= self.raw(MAX_KHZ)
                self._set_limits(Limits(self._raw if is_frequency else self.raw(self._khz), True))
            if self._khz != self._left_khz:
                self._left_khz = None
            return lifted
        if self._khz == self.ceiling:
            return False
        if first and self._shows_clamp():
            self._left_khz = self._khz
        if self._plain and self._khz == self._left_khz:
            # A plain file does not rise by itself when a clamp ends or the top rises.
            self.owed = self._is_request(now_s)
            return False
        hurried = first or (writing and now_s - self._explained_s >= CONFIRM_S)
        raised = self.ceiling is not None and self._khz > self.ceiling
        if not (raised or (self._outlasts_lag(now_s) if hurried else self._is_request(now_s))):
            return False
        self._set_limits(Limits(self._raw, unlimited=False))
        self._left_khz = None
        # What a clamp has just uncovered was there all along.
        return not first and self._changed_s - self._explained_s > CONFIRM_S

    def target(self, level: int | None) -> int | None:
        if level is None or self.ceiling is None:
            return level
        # A cap at the ceiling's own step or above is no cap.
        steps_khz = (khz for khz in self.files.device.levels if khz <= self.ceiling)
        return level if level < next(steps_khz, 0) else None

    def write(self, level: int) -> None:
        folder, raw = self.files.path, self.raw(level)
        try:
            write_int(folder / self.layout.max_file, raw)
        except OSError as error:
            # Before Linux 5.5, a cap under the minimum is refused.
            minimum = read_int(folder / self.layout.min_file) or 0
            if error.errno != errno.EINVAL or minimum <= raw:
                raise
            if self.limits.minimum is None:
                self.limits = self.limits._replace(minimum=minimum)
                raise  # it must be journalled first
            write_int(folder / self.layout.min_file, raw)
            write_int(folder / self.layout.max_file, raw)

    def give_back(self, original: Original) -> str:
        done = super().give_back(original)
        self._left_khz = self._top_khz if self.limits.unlimited else None
        self.limits = self.limits._replace(minimum=None)
        return done

    def shows(self, value: int, written: int) -> bool:
        return abs(value - min(written, self._top_khz)) <= ROUNDING * written

    def is_foreign(self, value: int, written: int, now_s: float) -> bool | None:
        if value > written:
            return now_s - self._new_top_s > CONFIRM_S  # switching boost resets the request
        return self._is_request(now_s) or None

    def is_clamped(self, written: int | None) -> bool:
        if self._clamp_khz is None:
            return False
        return (self._clamp_khz or self._khz) < (written or self.ceiling or self._top_khz)

    def _set_limits(self, limits: Limits) -> None:
        self.limits = limits
        self.ceiling = None if limits.unlimited else limits.maximum // self.layout.per_khz

    def _look_at_kernel(self, now_s: float) -> None:
        self._kernel_due_s = now_s + CLAMP_EVERY_S
        if (top_khz := self.top_khz()) != self._top_khz:
            self._top_khz, self._explained_s, self._new_top_s = top_khz, now_s, now_s
            if self.limits.unlimited and 0 < self.limits.maximum < self.raw(top_khz):
                self.limits = self.limits._replace(maximum=self.raw(top_khz))
        clamps_khz = [khz for clamp in self._clamps if (khz := clamp()) is not None]
        clamp_khz = min((khz for khz in clamps_khz if khz < top_khz), default=None)
        if clamp_khz != self._clamp_khz:
            self._clamp_khz, self._steady_since_s = clamp_khz, time.monotonic()

    def _shows_clamp(self) -> bool:
        """Below a clamp whose depth is known, the reading is a request again."""
        return self._clamp_khz is not None and self._clamp_khz <= self._khz < self._top_khz

    def _is_request(self, now_s: float) -> bool:
        """Whether the reading, lower than expected, is surely not the kernel's."""
        if now_s - max(self._changed_s, self._explained_s) < CONFIRM_S:
            return False
        self._clamps = self.find_clamps()  # one may have been registered since
        self._look_at_kernel(now_s)
        return self._khz < self._top_khz and not self._shows_clamp()

    def _outlasts_lag(self, now_s: float) -> bool:
        """The same, when we cannot wait: a clamp that was just lifted stays for a moment."""
        for _ in range(MOST_LOOKS):
            asked_s, self._kernel_due_s = time.monotonic(), now_s
            if self.read(now_s) in (None, self._top_khz) or self._shows_clamp():
                return False
            wait_s = self._steady_since_s + SECOND_LOOK_S - asked_s
            if wait_s <= 0:
                break
            time.sleep(min(wait_s, SECOND_LOOK_S))
        return True  # no clamp was seen in all that time
