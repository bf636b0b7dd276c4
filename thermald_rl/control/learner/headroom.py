"""The step that one policy's unreported work needs, from its utilisation alone."""

from collections import deque
from typing import Literal

from thermald_rl.control.learner.clock import Clock

IDLE_UTIL = 0.12
HEADROOM_UTIL = 0.8  # the most that a cap may raise the busiest CPU to
CROWDED_UTIL = 0.92  # a block above this lifts the cap
SUSTAINED_BLOCKS = 3  # of saturation, before a tolerated slowdown applies: less is a burst
STEADY_BLOCKS = 8
STEADY_SPREAD = 0.2  # of those blocks, as a share of their mean
TICK_UTIL = 0.02  # one tick in a block
# Each time that a load outgrows its cap it is left alone for twice as long, up to this.
MAX_WAIT_BLOCKS = 128
# The trickle between a server's bursts looks steady, but the next burst would meet its cap.
BURST_RATIO = 2.0
BURST_UTIL = 0.5
LULL_BLOCKS = 60  # after a burst, in which no load counts as steady

Kind = Literal["idle", "bursty", "steady", "saturated"]


class Headroom:
    def __init__(self, clock: Clock, tolerated_slowdown: float) -> None:
        self.kind: Kind = "idle"
        self.step = clock.top  # where no frames run on the policy
        self.least_step = 0  # beside frames
        self._clock = clock
        self._tolerated = clock.step_for(clock.top_khz * (1 - tolerated_slowdown))
        self._utils: deque[float] = deque(maxlen=STEADY_BLOCKS)
        self._used_khz: deque[float] = deque(maxlen=STEADY_BLOCKS)
        self._uneven_blocks = 0
        self._outgrown_khz = 0.0
        self._blocks = 0
        self._resume_block = 0
        self._wait_blocks = STEADY_BLOCKS
        self._lull_ends_block = 0

    def judge(self, util: float, khz: float, obeyed: bool) -> None:
        """Take in a block in which unreported work filled `util` of a CPU capped at `khz`."""
        self._blocks += 1
        self._utils.append(util)
        self._used_khz.append(util * khz if util >= IDLE_UTIL else 0.0)
        if max(self._utils) > max(BURST_UTIL, BURST_RATIO * max(self._utils[0], util)):
            self._lull_ends_block = self._blocks + LULL_BLOCKS
        if util >= CROWDED_UTIL:
            self._saturate(khz)
            return
        if util < IDLE_UTIL and sum(past >= IDLE_UTIL for past in self._utils) < 2:
            self.kind, self.step = "idle", self._clock.top
        else:
            self._judge_partial(util, khz, obeyed)
        self._set_least_step()

    def outgrow(self, khz: float) -> None:
        """A CPU has saturated under our cap of `khz`."""
        if self._blocks >= self._resume_block:
            if self._blocks >= self._resume_block + self._wait_blocks:
                self._wait_blocks = STEADY_BLOCKS
            self._resume_block = self._blocks + self._wait_blocks
            self._wait_blocks = min(2 * self._wait_blocks, MAX_WAIT_BLOCKS)
        self._outgrown_khz = khz
        if self.kind == "steady":
            self.kind, self.step = "saturated", self._clock.top
        self._set_least_step()

    def _saturate(self, khz: float) -> None:
        if self.kind == "steady" and self.step < self._clock.top:
            self.outgrow(khz)
        recent = list(self._utils)[-SUSTAINED_BLOCKS:]
        sustained = len(recent) == SUSTAINED_BLOCKS and min(recent) >= CROWDED_UTIL
        self.kind = "saturated"
        self.step = self.least_step = self._tolerated if sustained else self._clock.top

    def _judge_partial(self, util: float, khz: float, obeyed: bool) -> None:
        utils = self._utils
        spread = STEADY_SPREAD * sum(utils) / len(utils) + TICK_UTIL
        even = min(utils) >= IDLE_UTIL / 2 and max(utils) - min(utils) <= spread
        self._uneven_blocks = 0 if even else self._uneven_blocks + 1
        waited = self._blocks >= max(self._resume_block, self._lull_ends_block)
        if even and len(utils) == STEADY_BLOCKS and waited and obeyed:
            # All of the work is taken to scale, so the headroom is at least as planned.
            step = self._clock.step_for(khz * max(utils) / HEADROOM_UTIL)
            if step != self.step:
                utils.clear()
            self.kind, self.step = "steady", step
            return
        # A steady load that has grown lighter keeps its cap while it settles.
        settling = util <= HEADROOM_UTIL and self._uneven_blocks <= STEADY_BLOCKS
        if self.kind != "steady" or not (even or settling):
            self.kind, self.step = "bursty", self._clock.top

    def _set_least_step(self) -> None:
        """Room for the latest block, and for all but one of those before it."""
        used_khz = self._used_khz
        khz = max(used_khz[-1], sorted(used_khz)[-2:][0]) if any(used_khz) else 0.0
        if self._blocks < self._resume_block:
            khz = max(khz, self._outgrown_khz)
        self.least_step = self._clock.step_for(khz / HEADROOM_UTIL)
