"""A policy's load, and the f·V²·utilisation that it would come to under any cap."""

from bisect import bisect_left
from collections.abc import Sequence

from thermald_rl.models.voltage import assumed_volts
from thermald_rl.records import Policy, Sample

# A CPU this busy would use any speed that it is given.
SATURATED = 0.9
# Busy time comes in 10 ms ticks. With fewer than ten, cycles over busy time is no frequency.
MIN_BUSY_S = 0.1
# A policy this close to its cap is held there, and may rise with it.
AT_CAP = 0.97
# Little cores draw less than in proportion to their capacity: 1.1 to 1.9 in the device trees.
CAPACITY_EXPONENT = 1.5


class Load:
    """Work is in cores at the top step: the sum of utilisation × frequency / top frequency."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.cpu = policy.cpu
        self.top_khz = policy.steps_khz[-1]
        self.speeds = [khz / self.top_khz for khz in policy.steps_khz]
        self.squares = [assumed_volts(khz, self.top_khz) ** 2 for khz in policy.steps_khz]
        self.core_weight = float((policy.capacity / 1024) ** CAPACITY_EXPONENT)
        self.speed = 1.0
        self.work = 0.0
        self._utils: Sequence[float] = ()
        self._free = False  # the governor chose a speed below the cap

    def update(self, sample: Sample, dt_s: float, cap_khz: float) -> None:
        if self.cpu in sample.offline:
            self._utils, self.work = (), 0.0
            return
        cpus, util, cycles = self.policy.cpus, sample.util, sample.cycles
        khz: float = sample.freq_khz.get(self.cpu) or cap_khz
        utils = [util[cpu] for cpu in cpus if cpu in util]
        if cycles and dt_s > 0:
            rates_khz = [cycles[cpu] / dt_s / 1000 for cpu in cpus if cpu in cycles]
            if not utils:
                utils = [min(1.0, rate / khz) for rate in rates_khz]
            elif len(rates_khz) == len(utils) and sum(utils) * dt_s >= MIN_BUSY_S:
                khz = sum(rates_khz) / sum(utils) or khz
        # With nothing to say otherwise, the load is taken to be full: that errs towards cooling.
        self._utils = utils or [1.0] * len(cpus)
        self.speed = min(1.0, max(self.speeds[0], khz / self.top_khz))
        self.work = sum(self._utils) * self.speed
        self._free = khz < AT_CAP * cap_khz

    def square(self) -> float:
        """V² at the present speed, 1 at the top step."""
        speeds, squares = self.speeds, self.squares
        above = bisect_left(speeds, self.speed)
        if above == 0 or speeds[above] == self.speed:
            return squares[above]
        share = (speeds[above] - self.speed) / (speeds[above] - speeds[above - 1])
        return squares[above] + share * (squares[above - 1] - squares[above])

    def dynamic_by_step(self) -> list[float]:
        """Work × V² under a cap at each step. Utilisation rises as the cap falls."""
        speed = self.speed
        saturated = [util for util in self._utils if util >= SATURATED]
        needs = sorted((util * speed for util in self._utils if util < SATURATED), reverse=True)
        present = self.work * self.square()
        elastic, fixed = sum(saturated), sum(needs)
        result = []
        for step_speed, square in zip(reversed(self.speeds), reversed(self.squares), strict=True):
            while needs and needs[0] > step_speed:
                fixed -= needs.pop(0)
                elastic += 1
            stays = self._free and not saturated and step_speed > speed
            result.append(present if stays else (elastic * step_speed + fixed) * square)
        return result[::-1]
