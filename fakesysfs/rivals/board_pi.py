"""PI loops on the hottest sensor and the input rail. The lower of their outputs sets the caps."""

import math
from functools import partial
from typing import NamedTuple

from fakesysfs.board import Board
from fakesysfs.rivals.cache import cached
from fakesysfs.rivals.readings import LoadMeter, hottest_c, nearest_step, uses_accelerators
from fakesysfs.rivals.tuning import OVER_BUDGET, Bounds, coordinate_search, trials_of, try_out
from fakesysfs.simulation import PowerMeter, Scenario, Simulation

PERIOD_S = 0.1
SET_POINT_TRIES = 3


class BoardGains(NamedTuple):
    """An output is a share of the frequency range."""

    set_point_c: float
    set_point: float = 0.9  # as a share of the budget
    per_c: float = 0.07
    integral_s: float = 4.0
    per_budget: float = 0.2  # for an error as large as the budget
    per_budget_s: float = 1.0  # the same, of its integral over a second
    accelerator_exponent: float = 1.0  # on the output: under 1 favours the accelerators
    little_exponent: float = 0.5  # the same for the slower clusters
    scheduled: bool = False  # each set of busy devices has integrals of its own


class _Loop:
    def __init__(self, proportional: float, integral: float) -> None:
        self._proportional, self._integral = proportional, integral
        self._integrals: dict[tuple[bool, ...], float] = {}

    def update(self, error: float, busy: tuple[bool, ...], ceiling: float = 1.0) -> float:
        """The integral rests while the output is pinned, or above `ceiling`."""
        integral = self._integrals.get(busy, 0.5)
        output = integral + self._proportional * error
        if (output < ceiling or error < 0) and (output > 0 or error > 0):
            self._integrals[busy] = integral + self._integral * error * PERIOD_S
        return min(max(output, 0.0), 1.0)


class BoardPi:
    def __init__(self, board: Board, limit_w: float, gains: BoardGains) -> None:
        self._gains, self._limit_w = gains, limit_w
        self._steps_khz = [device.steps_khz for device in board.clocked]
        self._exponents = [
            gains.little_exponent if c.capacity < 1024 else 1.0 for c in board.clusters
        ]
        self._exponents += [gains.accelerator_exponent] * len(board.accelerators)
        self._thermal = _Loop(gains.per_c, gains.per_c / gains.integral_s)
        self._power = _Loop(gains.per_budget, gains.per_budget_s)
        self._rail = board.rails.index(board.input_rail) if board.input_rail else 0
        self._loads = LoadMeter()
        self._meter: PowerMeter | None = None
        self._power_share = 1.0

    def act(self, simulation: Simulation) -> float:
        busy: tuple[bool, ...] = ()
        if self._gains.scheduled:
            busy = tuple(load > 0.1 for load in self._loads.read(simulation))
        error_c = self._gains.set_point_c - hottest_c(simulation)
        share = self._thermal.update(error_c, busy, self._power_share)
        if self._meter:
            error = self._gains.set_point - self._meter.read()[self._rail] / self._limit_w
            self._power_share = self._power.update(error, busy, share)
        elif math.isfinite(self._limit_w):
            self._meter = PowerMeter(simulation)
        share = min(share, self._power_share)
        devices = zip(self._steps_khz, self._exponents, strict=True)
        simulation.set_caps([nearest_step(steps, share**exponent) for steps, exponent in devices])
        return PERIOD_S


@cached
def tune_board_pi(scenario: Scenario, peak_c: float, limit_w: float) -> BoardGains:
    """The gains that score best in this very scenario, each with its set points fitted."""
    board, bounds = scenario.board, Bounds(peak_c, limit_w * (1 + OVER_BUDGET))
    trial = trials_of(partial(BoardPi, board, limit_w), [scenario])
    free = try_out(lambda: None, [scenario])
    hot, budgeted = free.peak_c > peak_c, math.isfinite(limit_w)

    def fitted(gains: BoardGains) -> BoardGains:
        tried = []
        for _ in range(SET_POINT_TRIES):
            tried.append(gains)
            spare_c = peak_c - trial(gains).peak_c
            if hot and not 0 <= spare_c <= 0.2:
                set_point_c = min(gains.set_point_c + spare_c - 0.1, peak_c + 1)
                gains = gains._replace(set_point_c=set_point_c)
            spare = 1 - trial(tried[-1]).second_w / bounds.second_w
            if budgeted and not 0 <= spare <= 0.01:
                gains = gains._replace(set_point=min(gains.set_point * (0.995 + spare), 1.05))
        return max(tried, key=lambda own: trial(own).merit(bounds))

    offloads = uses_accelerators(scenario)
    axes: dict[str, tuple[float, ...]] = {
        "scheduled": (True,) if offloads else (),
        "per_c": (0.03, 0.15, 0.3) if hot else (),
        "integral_s": (1.0, 16.0) if hot else (),
        "per_budget_s": (0.1, 0.3, 3.0) if budgeted else (),
        "per_budget": (0.0, 0.6) if budgeted else (),
        "accelerator_exponent": (0.5, 2.0) if offloads else (),
        "little_exponent": (0.2, 1.0) if any(c.capacity < 1024 for c in board.clusters) else (),
    }
    best = fitted(BoardGains(peak_c - 1))
    for name, values in axes.items():  # each field starts from the set points found so far
        best = fitted(
            coordinate_search(best, {name: values}, lambda own: trial(fitted(own)).merit(bounds))
        )
    return best
