"""Ways to run a fan. They cap no clock, and like the daemon they only raise the kernel's duty."""

import bisect
import functools
import itertools
from typing import NamedTuple

from fakesysfs.board import FULL_PWM
from fakesysfs.measures import audible_per_minute
from fakesysfs.outcome import play
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import hottest_c
from fakesysfs.rivals.tuning import coordinate_search
from fakesysfs.simulation import Scenario, Simulation

PERIOD_S = 1.0
SET_POINT_TRIES = 4
WARM_UP_S = 60.0  # its changes until then are not held against it
AUDIBLE_STEADY, AUDIBLE_VARYING = 1.0, 6.0  # changes a minute that the daemon may make


class ConstantFan:
    def __init__(self, pwm: int) -> None:
        self.pwm = pwm

    def act(self, simulation: Simulation) -> float:
        if simulation.fan:
            simulation.fan.hold(self.pwm)
        return _until_after_poll_s(simulation)


def _until_after_poll_s(simulation: Simulation) -> float:
    """It acts as soon as the kernel has, so that the kernel's rewrites cost it nothing."""
    return PERIOD_S - (simulation.now_s + 1e-9) % PERIOD_S + 1e-9


@cached
def lowest_constant_pwm(scenario: Scenario, peak_c: float, kernel_curve: bool = True) -> int:
    """The least duty that keeps this very run under a peak; full where none does.

    Without `kernel_curve`, the fan's trips are taken away and the duty is all that there is.
    """
    if not kernel_curve:
        sensors = scenario.board.without_fan().sensors
        scenario = scenario._replace(board=scenario.board._replace(sensors=sensors))

    def holds(pwm: int) -> bool:
        return play(Simulation(scenario), ConstantFan(pwm)).peak_c <= peak_c

    return bisect.bisect_left(range(FULL_PWM), True, key=holds)


class PidGains(NamedTuple):
    set_point_c: float
    pwm_per_c: float = 15.0
    integral_s: float = 40.0
    derivative_s: float = 0.0
    filter_s: float = 3.0  # on the temperature
    fall_pwm_s: float = FULL_PWM  # the fastest that it slows down


class FanPid:
    def __init__(self, gains: PidGains) -> None:
        self._gains = gains
        self._filtered_c: float | None = None
        self._integral = self._pwm = 0.0

    def act(self, simulation: Simulation) -> float:
        if simulation.fan:
            simulation.fan.hold(self.update(hottest_c(simulation), simulation.fan.kernel_pwm))
        return _until_after_poll_s(simulation)

    def update(self, temp_c: float, kernel_pwm: int = 0) -> int:
        """The integral keeps to the duties that would have an effect."""
        gains = self._gains
        before_c = temp_c if self._filtered_c is None else self._filtered_c
        rise_c = (temp_c - before_c) * PERIOD_S / (gains.filter_s + PERIOD_S)
        self._filtered_c = before_c + rise_c
        push = gains.pwm_per_c * (self._filtered_c - gains.set_point_c)
        self._integral += push * PERIOD_S / gains.integral_s
        self._integral = min(max(self._integral, kernel_pwm), FULL_PWM)
        pwm = self._integral + push + gains.pwm_per_c * gains.derivative_s * rise_c / PERIOD_S
        self._pwm = min(max(pwm, self._pwm - gains.fall_pwm_s * PERIOD_S, 0), FULL_PWM)
        return round(self._pwm)


class _FanTrial(NamedTuple):
    peak_c: float
    audible: float
    mean_pwm: float


@cached
def tune_fan_pid(scenario: Scenario, peak_c: float) -> PidGains:
    """On this very run: first the peak, then few enough audible changes, then the least duty."""
    steady = all(len(set(own.jobs.release_s)) == 1 for own in scenario.workload.applications)
    audible = AUDIBLE_STEADY if steady else AUDIBLE_VARYING

    @functools.cache
    def trial(gains: PidGains) -> _FanTrial:
        outcome = play(Simulation(scenario), FanPid(gains))
        return _FanTrial(
            outcome.peak_c, audible_per_minute(outcome, WARM_UP_S), float(outcome.pwm.mean())
        )

    def merit(gains: PidGains) -> tuple[float, ...]:
        own = trial(gains)
        return min(peak_c - own.peak_c, 0.0), min(audible - own.audible, 0.0), -own.mean_pwm

    def fitted(gains: PidGains) -> PidGains:
        tried = []
        for _ in range(SET_POINT_TRIES):
            tried.append(gains)
            if not 0 <= (spare_c := peak_c - trial(gains).peak_c) <= 0.2:
                gains = gains._replace(set_point_c=gains.set_point_c + spare_c - 0.1)
        return max(tried, key=merit)

    grid = itertools.product((5.0, 15.0, 45.0), (15.0, 100.0))
    best = max((fitted(PidGains(peak_c - 2, *pair)) for pair in grid), key=merit)
    axes = {"fall_pwm_s": (0.3, 2.0), "filter_s": (0.5, 10.0), "derivative_s": (3.0, 10.0)}
    for name, values in axes.items():
        best = fitted(coordinate_search(best, {name: values}, lambda own: merit(fitted(own))))
    return best
