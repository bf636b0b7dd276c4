"""A CPU policy or an accelerator as the learners see it: its speeds, and how busy it is."""

from bisect import bisect_left

from thermald_rl.control.parts import Context
from thermald_rl.records import Device, Sample

OWN_REASONS = ("none", "learner", "ceiling")  # the layers that leave the learner's choice standing
# /proc/stat counts in hundredths of a second, so loads are judged over blocks of samples.
BLOCK_S = 0.5
SATURATED_UTIL = 0.97


class Clock:
    """A speed is a share of the top level."""

    def __init__(self, device: Device) -> None:
        self.name, self.cpus, self.capacity = device.name, device.cpus, device.capacity
        self.top_khz = device.levels[0]
        self.speeds = [level / self.top_khz for level in device.levels]  # by state
        self._rising = self.speeds[::-1]
        # What is learned on one policy holds on any other of its kind.
        self.kind = f"{round(device.capacity)}/{self.top_khz}/{len(device.levels)}"
        # Means over the last block: the busiest CPU's utilisation, that of all, and the cap.
        self.busiest, self.total, self.speed = 0.0, 0.0, 1.0
        self.work = 0.0  # of the busiest CPU, at the speeds that the kernel's governor gave
        self.demand = 0.0  # the same, but with no doubt of a low reading
        self.saturated_s = 0.0  # for which some CPU has had no rest, up to now
        self._busy_s = [0.0] * max(1, len(self.cpus))
        self._block_s = self._speed_s = self._given_s = self._shown_s = 0.0

    def state_for(self, speed: float) -> int:
        """The slowest state that gives `speed`, or else 0."""
        return max(0, len(self.speeds) - 1 - bisect_left(self._rising, speed - 1e-9))

    def ran(self, sample: Sample, context: Context) -> float:
        """The most speed that it can have had in the interval that just ended."""
        if context.dry_run or sample.overridden.get(self.name) == "other-writer":
            return (sample.level.get(self.name) or self.top_khz) / self.top_khz
        return self.speeds[context.state[self.name]]

    def shown(self, sample: Sample) -> float:
        """The speed that the kernel shows, which may be just off the table."""
        khz = sample.level.get(self.name) or self.top_khz
        return self.speeds[self.state_for(0.99 * khz / self.top_khz)]

    def obeyed(self, sample: Sample, context: Context) -> bool:
        """Whether nothing overrode the learner in that interval, so that it may learn from it."""
        overridden = context.reason[self.name] not in OWN_REASONS or self.name in sample.overridden
        return not (overridden or context.dry_run or sample.gap)

    def utils(self, sample: Sample) -> list[float]:
        if self.cpus:
            return [sample.util.get(cpu, 0.0) for cpu in self.cpus]
        return [sample.load.get(self.name, 0.0)]

    def add(self, sample: Sample, context: Context) -> None:
        dt_s, utils, speed = context.dt_s, self.utils(sample), self.ran(sample, context)
        busy_s, khz = sum(utils) * dt_s, float(sample.level.get(self.name) or self.top_khz)
        if busy_s:
            for index, util in enumerate(utils):
                self._busy_s[index] += util * dt_s
            if sample.cycles and self.cpus:  # else a glimpse of the clock is all there is
                khz = sum([sample.cycles.get(cpu, 0.0) for cpu in self.cpus]) / (1e3 * busy_s)
        self._block_s += dt_s
        self._speed_s += speed * dt_s
        self._shown_s += khz / self.top_khz * dt_s
        # A counter that has stopped must not pass for a slow clock.
        self._given_s += min(speed, max(speed / 2, khz / self.top_khz)) * dt_s
        self.saturated_s = self.saturated_s + dt_s if max(utils) >= SATURATED_UTIL else 0.0

    def close_block(self) -> None:
        if not self._block_s:
            return
        self.busiest = max(self._busy_s) / self._block_s
        self.total = sum(self._busy_s) / self._block_s
        self.speed = self._speed_s / self._block_s
        self.work = self.busiest * self._given_s / self._block_s
        self.demand = self.busiest * self._shown_s / self._block_s
        self._busy_s = [0.0] * len(self._busy_s)
        self._block_s = self._speed_s = self._given_s = self._shown_s = 0.0
