"""The samples' clock. It is monotonic, so setting the date changes nothing."""

import math
import time

SUSPEND_S = 0.5  # the least growth of boot time over monotonic time that is taken for a suspend
HOLE_S = 10.0  # five of the longest periods: the process was stopped or frozen


class Clock:
    def __init__(self, hole_s: float = HOLE_S) -> None:
        self.asleep_s = math.inf  # spent in suspend since boot, as of the last tick
        self._hole_s = hole_s
        self._last_s = math.inf

    def tick(self) -> tuple[float, bool]:
        """The time, and whether a suspend or a hole came since the last tick."""
        # In this order, being descheduled between the two reads cannot look like a suspend.
        boot_s = time.clock_gettime(time.CLOCK_BOOTTIME)
        now_s = time.monotonic()
        gap = boot_s - now_s - self.asleep_s > SUSPEND_S or now_s - self._last_s > self._hole_s
        if gap or self._last_s == math.inf:
            self.asleep_s = boot_s - now_s
        self._last_s = now_s
        return now_s, gap
