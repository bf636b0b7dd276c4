"""One policy's utilisation, as the kernel counts it."""

from thermald_rl.control.learner.clock import Clock
from thermald_rl.records import Sample

# /proc/stat counts in hundredths of a second, so loads are judged over blocks of samples.
BLOCK_S = 0.5
SATURATED_UTIL = 0.97


class Load:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        # Means over the last block.
        self.busiest = 0.0  # of the busiest CPU
        self.total = 0.0  # summed over the CPUs
        self.khz = float(clock.top_khz)  # of the cap
        self.saturated_s = 0.0  # for which some CPU has had no rest, up to now
        self._busy_s = dict.fromkeys(clock.cpus, 0.0)
        self._block_s = self._khz_s = 0.0

    def add(self, sample: Sample, dt_s: float, ran_khz: int) -> None:
        busy_s, util, busiest = self._busy_s, sample.util, -1.0
        for cpu in busy_s:
            share = util.get(cpu)
            if share is not None:
                busy_s[cpu] += share * dt_s
                if share > busiest:
                    busiest = share
        if busiest >= 0:
            self._block_s += dt_s
            self._khz_s += ran_khz * dt_s
            self.saturated_s = self.saturated_s + dt_s if busiest >= SATURATED_UTIL else 0.0

    def close_block(self) -> None:
        """Sum up the block. One without a reading leaves nothing to hold a cap on."""
        if self._block_s > 0:
            self.busiest = max(self._busy_s.values()) / self._block_s
            self.total = sum(self._busy_s.values()) / self._block_s
            self.khz = self._khz_s / self._block_s
        else:
            self.busiest = self.total = self.saturated_s = 0.0
        self._busy_s = dict.fromkeys(self._busy_s, 0.0)
        self._block_s = self._khz_s = 0.0
