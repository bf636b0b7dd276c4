"""One policy's utilisation, as the kernel counts it."""

from thermald_rl.control.learner.clock import Clock
from thermald_rl.records import Sample

# /proc/stat counts in hundredths of a second, so loads are judged over blocks of samples.
BLOCK_S = 0.5
SATURATED_UTIL = 0.97
MAX_UNUSED = 0.5  # a counter that has stopped must not pass for a slow clock


class Load:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        # Means over the last block.
        self.busiest = 0.0  # of the busiest CPU
        self.total = 0.0  # summed over the CPUs
        self.khz = float(clock.top_khz)  # of the cap
        self.unused = 0.0  # the share of the cap that the kernel's governor left unused
        self.saturated_s = 0.0  # for which some CPU has had no rest, up to now
        self._busy_s = dict.fromkeys(clock.cpus, 0.0)
        self._block_s = self._khz_s = 0.0
        self._used = self._allowed = 0.0  # in kHz·s

    def add(self, sample: Sample, dt_s: float, ran_khz: int) -> None:
        busy_s, util, cycles = self._busy_s, sample.util, sample.cycles
        busiest, total, counted = -1.0, 0.0, 0.0
        for cpu in busy_s:
            share = util.get(cpu)
            if share is not None:
                busy_s[cpu] += share * dt_s
                if share > busiest:
                    busiest = share
                if cpu in cycles:
                    total += share
                    counted += cycles[cpu]
        if busiest < 0:
            return
        self._block_s += dt_s
        self._khz_s += ran_khz * dt_s
        self.saturated_s = self.saturated_s + dt_s if busiest >= SATURATED_UTIL else 0.0
        if cycles:
            self._used += counted / 1e3
            self._allowed += total * ran_khz * dt_s
        else:  # a glimpse of the clock is all there is
            self._used += min(ran_khz, sample.level.get(self.clock.name) or ran_khz) * dt_s
            self._allowed += ran_khz * dt_s

    def close_block(self) -> None:
        """Sum up the block. One without a reading leaves nothing to hold a cap on."""
        if self._block_s > 0:
            self.busiest = max(self._busy_s.values()) / self._block_s
            self.total = sum(self._busy_s.values()) / self._block_s
            self.khz = self._khz_s / self._block_s
        else:
            self.busiest = self.total = self.saturated_s = 0.0
        used = self._used / self._allowed if self._allowed else 1.0
        self.unused = min(1 - used, MAX_UNUSED) if used < 1 else 0.0
        self._busy_s = dict.fromkeys(self._busy_s, 0.0)
        self._block_s = self._khz_s = self._used = self._allowed = 0.0
