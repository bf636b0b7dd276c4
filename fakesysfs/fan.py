"""A fan as the pwm-fan driver and step_wise run it."""

import bisect
import math
from collections.abc import Sequence

from fakesysfs.board import FULL_PWM, Fan
from fakesysfs.plant import Plant, idle_pwm, sink_k_per_w
from fakesysfs.thermal_zone import fan_zone

RPM_STEP = 30  # pulses are counted for a second, at two to a turn


class PwmFan:
    """The kernel and userspace share one duty, and the later write stands."""

    def __init__(self, fan: Fan, plant: Plant) -> None:
        self.name, self.levels = fan.name, fan.levels
        self.pwm = 0  # what `pwm1` reads
        self.state = 0  # what `cur_state` reads
        self.rpm: float | None = None  # what `fan1_input` reads; None without a tachometer
        self.kernel_writes = 0
        self.history: list[tuple[float, int]] = [(-math.inf, 0)]  # each change: its time and duty
        self._fan, self._world = fan, plant.world
        self._zones = {
            index: fan_zone(sensor.trips)
            for index, sensor in enumerate(plant.board.sensors)
            if any(trip.fan for trip in sensor.trips)
        }
        self._turning = self._dead = False
        self._enabled = True
        self.write(idle_pwm(plant.board))
        self._world.set("fan_speed", self._world.get("fan_drive"))
        self._world.set("sink_w_k", [1 / sink_k_per_w(plant.board, self.pwm * self._turning)])
        self._count_pulses()

    @property
    def kernel_pwm(self) -> int:
        """The level that the trips ask for at the present temperature."""
        return self.levels[max((zone.needed_state for zone in self._zones.values()), default=0)]

    def write(self, pwm: int) -> None:
        """As writing `pwm1` does: the state becomes the highest whose level is not above it."""
        if not 0 <= pwm <= FULL_PWM:
            raise ValueError(f"a duty of {pwm} is not from 0 to {FULL_PWM}")
        self.state = max(0, bisect.bisect_right(self.levels, pwm) - 1)
        if pwm != self.pwm and self._enabled:
            self.pwm = pwm
            self.history.append((self._world.get("now_s")[0], pwm))
            self._drive()

    def hold(self, least_pwm: int) -> None:
        """Raises the fan to a duty, but never holds it under the kernel's level."""
        self.write(max(least_pwm, self.kernel_pwm))

    def set_state(self, state: int) -> None:
        """As writing `cur_state` does: the state that it already has changes nothing."""
        if state != self.state:
            self.write(self.levels[state])

    def set_dead(self, dead: bool) -> None:
        """A dead fan takes every duty, and does not turn."""
        self._dead = dead
        self._drive()

    def set_enabled(self, enabled: bool) -> None:
        """`pwm1_enable` of 0 cuts the fan's supply. The duty is then 0 until it is written anew."""
        if not enabled:
            self.write(0)
        self._enabled = enabled

    def poll(self, temp_c: Sequence[float]) -> None:
        """The kernel's look, once a second. It writes only when a binding's target changes."""
        zones = self._zones.values()
        for sensor, zone in self._zones.items():
            before = list(zone.targets)
            zone.update(temp_c[sensor], [self.state])
            if zone.targets != before:
                self.kernel_writes += 1
                self.set_state(max(target or 0 for own in zones for target in own.targets))
        self._count_pulses()

    def _drive(self) -> None:
        least_pwm = self._fan.stall_pwm if self._turning else self._fan.start_pwm
        self._turning = not self._dead and self.pwm >= max(least_pwm, 1)
        self._world.set("fan_drive", [self._turning * self.pwm / FULL_PWM])

    def _count_pulses(self) -> None:
        if self._fan.full_rpm is not None:
            rpm = self._world.get("fan_speed")[0] * self._fan.full_rpm
            self.rpm = round(rpm / RPM_STEP) * RPM_STEP
