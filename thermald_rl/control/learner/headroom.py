"""The speed that one device's unreported work needs, from its utilisation alone."""

from collections import deque
from math import inf
from statistics import fmean

IDLE_UTIL = 0.12
HEADROOM_UTIL = 0.8  # the most that a cap may raise the busiest CPU to
CROWDED_UTIL = 0.92  # a block above this lifts the cap
SUSTAINED_BLOCKS = 3  # of saturation, before a tolerated slowdown applies: less is a burst
STEADY_BLOCKS = 8
STEADY_SPREAD = 0.2  # of those blocks, as a share of their mean
TICK_UTIL = 0.02  # one tick in a block
# Each time that a load outgrows its cap it is left alone for twice as long.
FIRST_WAIT_S, MAX_WAIT_S = 4.0, 64.0
# The trickle between a server's bursts looks steady, but the next burst would meet its cap.
BURST_RATIO, BURST_UTIL, LULL_S = 2.0, 0.5, 30.0
# Soon after an announced change, a load that has been steady before is believed at once.
RECALL_S, RECALL_BLOCKS, RECALL_SPREAD, MAX_KNOWN = 3.0, 2, 0.1, 32


class Headroom:
    def __init__(self, tolerated_slowdown: float) -> None:
        self.kind = "idle"  # or "bursty", "steady" or "saturated"
        self.speed = 1.0  # where no frames run on the device
        self.least_speed = 0.0  # beside frames
        self._tolerated = 1 - tolerated_slowdown
        self._utils: deque[float] = deque(maxlen=STEADY_BLOCKS)
        self._demands = deque([0.0] * STEADY_BLOCKS, maxlen=STEADY_BLOCKS)  # utilisation × speed
        self._known: deque[float] = deque(maxlen=MAX_KNOWN)  # demands that were steady
        self._uneven_blocks = 0
        self._outgrown, self._wait_s = 0.0, FIRST_WAIT_S
        self._resume_s = self._lull_ends_s = -inf

    def unmoved_by(self, util: float) -> bool:
        """Whether it has long been idle or saturated, and `util` is more of the same."""
        if util < IDLE_UTIL:
            return not any(self._demands)
        sustained = len(self._utils) == STEADY_BLOCKS
        return sustained and min(util, *self._utils) >= CROWDED_UTIL

    def judge(
        self, now_s: float, util: float, speed: float, may_cap: bool, change_s: float
    ) -> None:
        """Take in a block in which unreported work filled `util` of a CPU capped at `speed`."""
        utils, demands = self._utils, self._demands
        utils.append(util)
        demands.append(util * speed if util >= IDLE_UTIL else 0.0)
        if max(utils) > max(BURST_UTIL, BURST_RATIO * max(utils[0], util)):
            self._lull_ends_s = now_s + LULL_S
        # Room for the latest block, and for all but one of those before it.
        demand = max(demands[-1], sorted(demands)[-2], self._outgrown * (now_s < self._resume_s))
        self.least_speed = demand / HEADROOM_UTIL
        if util >= CROWDED_UTIL:
            if self.kind == "steady" and speed < 1:
                self.outgrow(now_s, speed)
            sustained = _alike(list(utils)[-SUSTAINED_BLOCKS:], SUSTAINED_BLOCKS, CROWDED_UTIL)
            self.kind = "saturated"
            self.speed = self.least_speed = self._tolerated if sustained else 1.0
        elif util < IDLE_UTIL and sum(past >= IDLE_UTIL for past in utils) < 2:
            self.kind, self.speed = "idle", 1.0
        else:
            self._judge_partial(now_s, speed, may_cap, now_s - change_s < RECALL_S)

    def outgrow(self, now_s: float, speed: float) -> None:
        """A CPU has saturated under our cap of `speed`."""
        if now_s >= self._resume_s:
            if now_s >= self._resume_s + self._wait_s:
                self._wait_s = FIRST_WAIT_S
            self._resume_s = now_s + self._wait_s
            self._wait_s = min(2 * self._wait_s, MAX_WAIT_S)
        self._outgrown = speed
        self.least_speed = max(self.least_speed, speed / HEADROOM_UTIL)
        if self.kind == "steady":
            self.kind, self.speed = "saturated", 1.0

    def _judge_partial(self, now_s: float, speed: float, may_cap: bool, changed: bool) -> None:
        utils, demand = list(self._utils), self._demands[-1]
        even = _alike(utils, 1)
        self._uneven_blocks = 0 if even else self._uneven_blocks + 1
        steady = _alike(utils, STEADY_BLOCKS) and now_s >= max(self._resume_s, self._lull_ends_s)
        known = any(abs(demand - past) < RECALL_SPREAD * past for past in self._known)
        if steady and not known:
            self._known.append(demand)
        elif not steady and changed and known:
            utils = utils[-RECALL_BLOCKS:]
            steady = _alike(utils, RECALL_BLOCKS)
        if steady and may_cap:
            # All of the work is taken to scale, so the headroom is at least as planned.
            self.kind, self.speed = "steady", speed * max(utils) / HEADROOM_UTIL
            self._utils.clear()
            return
        # A steady load that has grown lighter keeps its cap while it settles.
        settling = utils[-1] <= HEADROOM_UTIL and self._uneven_blocks <= STEADY_BLOCKS
        if self.kind != "steady" or not (even or settling):
            self.kind, self.speed = "bursty", 1.0


def _alike(utils: list[float], count: int, least: float = IDLE_UTIL / 2) -> bool:
    spread = STEADY_SPREAD * fmean(utils) + TICK_UTIL
    return len(utils) >= count and least <= min(utils) >= max(utils) - spread
