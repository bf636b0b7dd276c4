"""The outer loop: the least air at which the limiter would have nothing to take.

It moves slowly. What it is late for, the limiter takes in speed for a few seconds.
"""

import numpy as np

from thermald_rl.control.outlook import AIR_EXPONENT, Outlook
from thermald_rl.control.parts import Context
from thermald_rl.control.reports import FanReport
from thermald_rl.records import FULL_PWM, Device, Machine, Sample

MARGIN_C = 0.6  # under the limit, so that the limiter's own margin takes nothing
START_STEPS = 5  # it starts when the limit is this near
JUDGED_STEPS = slice(14, 28)  # of the forecast. Aiming at earlier ones would make it overshoot
FIRST_SHARE = 0.6  # of what is needed, at the start
RISE_SHARE, FALL_SHARE = 0.15, 0.06  # of the way to what is needed, at each block
# With degrees to spare, as when a job has ended, it falls faster.
SPARE_C, SHARE_PER_SPARE_C, MOST_SHARE = 3.0, 0.04, 0.6
# Where the limiter takes more than a little of the heat, the model is wrong, or the fan is late.
LEAST_LOSS, DUTY_PER_LOSS, SHARE_PER_LOSS = 0.03, 2.0, 1.5
LEAST_DUTY = 0.04
# Some fans need 55% to start. One that has turned is known to at a little over that duty.
TURNING_PWM, STARTING_PWM, STALLED_S = 160, 40, 6.0
_AIRS = np.linspace(0, 1, 5)


class Tachometer:
    def __init__(self, fan: Device) -> None:
        self.fan, self.stalled = fan, False
        self._turning_pwm = TURNING_PWM
        self._turned_s: float | None = None

    def update(self, sample: Sample, most_pwm: int) -> None:
        pwm, rpm = sample.level.get(self.fan.name, 0), sample.rpm.get(self.fan.name)
        if rpm and pwm:
            self._turning_pwm = min(self._turning_pwm, pwm + STARTING_PWM)
        driven = pwm > 0 and pwm >= min(self._turning_pwm, most_pwm or FULL_PWM)
        if rpm != 0 or not driven or self._turned_s is None:
            self._turned_s = sample.time_s
        self.stalled = rpm == 0 and (self.stalled or sample.time_s - self._turned_s > STALLED_S)


class FanControl:
    """All fans get one duty, each up to its own ceiling."""

    def __init__(self, machine: Machine) -> None:
        self._fans = machine.fans
        self._tachometers = list(map(Tachometer, machine.fans))
        self._duty = 0.0
        self.states: dict[str, int] = {}

    def update(self, sample: Sample, context: Context, outlook: Outlook, next_ratio: float) -> None:
        """Call it at the end of each of the outlook's blocks."""
        most_pwm = [fan.levels[context.upper[fan.name]] for fan in self._fans]
        for tachometer, pwm in zip(self._tachometers, most_pwm, strict=True):
            tachometer.update(sample, pwm)
        if self._duty or outlook.peak_excess_c(START_STEPS) > -MARGIN_C:
            need, spare_c = self._need(outlook, next_ratio)
            duty = max(self._duty or FIRST_SHARE * need, min(outlook.duty, need))
            fall = min(FALL_SHARE + SHARE_PER_SPARE_C * max(spare_c - SPARE_C, 0.0), MOST_SHARE)
            rise = min(RISE_SHARE + SHARE_PER_LOSS * max(outlook.held_back, 0.0), 1.0)
            duty += (need - duty) * (rise if need > duty else fall)
            self._duty = min(duty, max(most_pwm) / FULL_PWM) * (max(duty, need) > LEAST_DUTY)
        self.states = {fan.name: fan.state_for(round(self._duty * FULL_PWM)) for fan in self._fans}

    def report(self) -> dict[str, FanReport]:
        return {own.fan.name: FanReport(own.stalled) for own in self._tachometers}

    def _need(self, outlook: Outlook, next_ratio: float) -> tuple[float, float]:
        """The duty that the forecast load needs, and the degrees to spare at the present one."""
        excess_c = outlook.forecast_excess_c(_AIRS, JUDGED_STEPS.stop, next_ratio)[
            ..., JUDGED_STEPS
        ]
        spare_c = -np.minimum.accumulate(excess_c.max((1, 2)))
        need = float(np.interp(MARGIN_C, spare_c, _AIRS) ** (1 / AIR_EXPONENT))
        if outlook.held_back > LEAST_LOSS:
            need = max(need, max(self._duty, outlook.duty) + DUTY_PER_LOSS * outlook.held_back)
        return min(need, 1.0), float(np.interp(outlook.duty**AIR_EXPONENT, _AIRS, spare_c))
