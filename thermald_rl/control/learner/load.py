"""What a policy's utilisation asks for, whatever any sender claims."""

from collections import deque
from typing import Literal

from thermald_rl.control.learner.clock import Clock
from thermald_rl.records import Sample

# /proc/stat counts in hundredths of a second, so loads are judged over blocks of samples.
BLOCK_S = 0.5
IDLE_UTIL = 0.12
SATURATED_UTIL = 0.97
SATURATED_S = 0.18  # of that, and a cap lifts without waiting for the block to end
SUSTAINED_BLOCKS = 3  # of saturation, before a tolerated slowdown applies: less is a burst

HEADROOM_UTIL = 0.8  # the most that a cap may raise a steady load's busiest CPU to
CROWDED_UTIL = 0.92  # a block above this lifts the cap
STEADY_BLOCKS = 8
STEADY_SPREAD = 0.2  # of those blocks, as a share of their mean
TICK_UTIL = 0.02  # one tick in a block
# A load that outgrew its cap must be steady for twice as long before the next, up to this.
MAX_WAIT_BLOCKS = 128

Kind = Literal["idle", "bursty", "steady", "saturated"]


class Load:
    """One policy's utilisation, and the cap that the work nobody reported can bear."""

    def __init__(self, clock: Clock, tolerated_slowdown: float) -> None:
        self.clock = clock
        self.kind: Kind = "idle"
        self.step = clock.top  # what the unreported work needs, unless it is idle
        self.busiest = 0.0  # the busiest CPU's mean, in the last block
        self.total = 0.0  # the sum of the CPUs' means, in the last block
        self.khz = float(clock.top_khz)  # the mean cap in the last block
        self.saturated_s = 0.0
        self._tolerated = clock.step_for(clock.top_khz * (1 - tolerated_slowdown))
        self._busy_s = dict.fromkeys(clock.cpus, 0.0)
        self._block_s = self._cycles = 0.0
        self._history: deque[float] = deque(maxlen=STEADY_BLOCKS)
        self._wait_blocks = 0
        self._next_wait_blocks = STEADY_BLOCKS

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
            self._cycles += ran_khz * dt_s
            self.saturated_s = self.saturated_s + dt_s if busiest >= SATURATED_UTIL else 0.0
        if self.saturated_s >= SATURATED_S and self.kind == "steady":
            self._outgrown()

    def close_block(self) -> None:
        """Sum up the block. One without a reading leaves nothing to hold a cap on."""
        if self._block_s > 0:
            self.busiest = max(self._busy_s.values()) / self._block_s
            self.total = sum(self._busy_s.values()) / self._block_s
            self.khz = self._cycles / self._block_s
        else:
            self.busiest = self.total = self.saturated_s = 0.0
        self._busy_s = dict.fromkeys(self._busy_s, 0.0)
        self._block_s = self._cycles = 0.0

    def judge(self, util: float, obeyed: bool) -> None:
        """Set `kind` and `step` from the block's busiest CPU among those with unreported work."""
        history = self._history
        history.append(util)
        self._wait_blocks -= 1
        if util >= CROWDED_UTIL:
            if self.kind == "steady":
                self._outgrown()
            recent = list(history)[-SUSTAINED_BLOCKS:]
            sustained = len(recent) == SUSTAINED_BLOCKS and min(recent) >= CROWDED_UTIL
            self.kind = "saturated"
            self.step = self._tolerated if sustained else self.clock.top
        elif util < IDLE_UTIL and sum(past >= IDLE_UTIL for past in history) < 2:
            self.kind, self.step = "idle", self.clock.top
        elif not self._even():
            self.kind, self.step = "bursty", self.clock.top
        elif len(history) == STEADY_BLOCKS and self._wait_blocks <= 0 and obeyed:
            self._settle()
        elif self.kind != "steady":
            self.kind, self.step = "bursty", self.clock.top

    def forget(self) -> None:
        """The workload has changed: its past no longer counts against it."""
        self._wait_blocks, self._next_wait_blocks = 0, STEADY_BLOCKS

    def _even(self) -> bool:
        history = self._history
        allowed = STEADY_SPREAD * sum(history) / len(history) + TICK_UTIL
        return min(history) >= IDLE_UTIL / 2 and max(history) - min(history) <= allowed

    def _settle(self) -> None:
        """Assume that all of the work scales, so that the headroom is at least as planned."""
        step = self.clock.step_for(self.khz * max(self._history) / HEADROOM_UTIL)
        if step != self.step:
            self._history.clear()
        self.kind, self.step = "steady", step

    def _outgrown(self) -> None:
        if self.step < self.clock.top:
            self._wait_blocks = self._next_wait_blocks
            self._next_wait_blocks = min(2 * self._next_wait_blocks, MAX_WAIT_BLOCKS)
        self.kind, self.step = "saturated", self.clock.top
