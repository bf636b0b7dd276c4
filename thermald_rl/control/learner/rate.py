"""The speed for an application that does not say how long its frames take.

Arrivals show when it is behind, but a paced application's show no slack. So the speed is lowered
in strides, as far as utilisation allows, and a speed that fell behind becomes a floor for a time.
"""

from math import sqrt

from thermald_rl.control.learner.applications import MAX_FRAMES, RATE_TOLERANCE, Application

LAG_PERIODS = 0.3  # behind, beyond the usual jitter, for the application to have fallen behind
MAX_LAG_STEP = 0.6  # of that, from one sample: a single hiccup is not falling behind
AHEAD_PACE = 1.03  # a rate this far over the target comes from an application that is not paced
SPARE_PACE = 1.06  # which is given this rate

# Utilisation to aim for: less, where the waits between frames show that some are slower.
MAX_UTIL, MIN_UTIL = 0.9, 0.72
UTIL_PER_UNEVENNESS = 2.2
UNEVENNESS_GAMMA = 0.02
BATCH_PERIODS = 3.0
BATCH_UNEVENNESS = 0.055
UTIL_SLACK = 0.04  # over the aim, before the speed is raised
STRIDE = 0.75  # the most that a block lowers the speed by
BLIND_STRIDE = 0.85  # with no utilisation to go by

FLOOR_MARGIN = 1.15
FIRST_FLOOR_S, MAX_FLOOR_S = 20.0, 320.0  # it doubles each time that the same speed fails
LIGHTER = 0.85  # of the work seen at a floor: less, and the floor no longer holds


class Rate:
    def __init__(self, application: Application) -> None:
        self.speed = 1.0  # a share of the top step
        self._application = application
        self._arrived_s = application.last.time_s
        self._unevenness = 0.0  # the mean error of a wait between frames, in periods
        self._lag = 0.0  # 1: fallen behind
        self._good_speed = 1.0  # the last that kept up for a block
        self._troubled = False  # in this block
        self._floor, self._floor_work = 0.0, 0.0
        self._floor_s, self._floor_ends_s = FIRST_FLOOR_S, 0.0

    def observe(self, speed: float, obeyed: bool, change: bool) -> None:
        """Take in a sample's frames, which were made at `speed`."""
        if change:  # so the floor may no longer hold
            self._floor_ends_s = 0.0
        application = self._application
        last, count = application.last, len(application.new)
        if not count:
            return
        periods = (last.time_s - self._arrived_s) * last.target_fps
        # Frames that come in a batch hide their own waits, and are taken to be fairly even.
        batched = self._jitter() > BATCH_PERIODS
        for frame in application.new[-MAX_FRAMES:]:
            wait = (frame.time_s - self._arrived_s) * last.target_fps
            error = BATCH_UNEVENNESS if batched else min(1.0, abs(wait - 1))
            self._unevenness += UNEVENNESS_GAMMA * (error - self._unevenness)
            self._arrived_s = frame.time_s
        deficit = periods * (1 - RATE_TOLERANCE) - count
        step = min(MAX_LAG_STEP, deficit / (LAG_PERIODS + self._jitter()))
        self._lag = max(0.0, self._lag + step)
        if self._lag >= 1:
            if obeyed and speed < 1 and self.speed < 1:
                self._set_floor(speed, periods / count, last.time_s)
            self.speed, self._lag, self._troubled = 1.0, MAX_LAG_STEP, True
        elif self._troubled and not self._lag:
            self.speed = self._floor or 1.0

    def plan(self, now_s: float, speed: float, util: float, obeyed: bool) -> None:
        """After a block at `speed`, in which the busiest CPU had `util`: 0 if that is unknown."""
        troubled, self._troubled = self._troubled, False
        pace = self._application.pace
        if troubled or not obeyed or pace is None or self._lag >= MAX_LAG_STEP:
            return
        self._good_speed = speed
        self._floor_work = self._floor_work or speed * util
        if now_s >= self._floor_ends_s or speed * util < LIGHTER * self._floor_work:
            self._floor_ends_s = 0.0
        aim = max(MIN_UTIL, min(MAX_UTIL, 0.97 - UTIL_PER_UNEVENNESS * self._unevenness))
        if pace > AHEAD_PACE:
            # The pace lags the cap by a window, so go only part of the way.
            ratio = min(sqrt(SPARE_PACE / pace), util / aim or 1.0, 1.0)
        elif not util:
            ratio = BLIND_STRIDE
        else:
            ratio = 1.0 if aim < util < aim + UTIL_SLACK else util / aim
        floor = self._floor if self._floor_ends_s else 0.0
        self.speed = min(1.0, max(floor, speed * max(STRIDE, ratio)))

    def _jitter(self) -> float:
        """The longest recent wait between frames, less their period, in periods."""
        return max(0.0, self._application.usual_wait_s * self._application.last.target_fps - 1)

    def _set_floor(self, speed: float, slowdown: float, now_s: float) -> None:
        floor = FLOOR_MARGIN * speed * max(1.0, slowdown)
        if speed < self._good_speed:  # our own stride was too long; the load has not grown
            again = speed < self._floor
            self._floor_s = min(2 * self._floor_s, MAX_FLOOR_S) if again else FIRST_FLOOR_S
            floor = min(floor, self._good_speed * sqrt(FLOOR_MARGIN))
        self._floor, self._floor_work = min(1.0, floor), 0.0
        self._floor_ends_s = now_s + self._floor_s
