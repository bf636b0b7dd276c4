"""The rivals by name, each tuned for the case that it is given."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from fakesysfs.board import BoardError
from fakesysfs.outcome import Governor
from fakesysfs.rivals.board_oracle import BoardOracle, tune_board_oracle
from fakesysfs.rivals.board_pi import BoardPi, tune_board_pi
from fakesysfs.rivals.fans import ConstantFan, FanPid, lowest_constant_pwm, tune_fan_pid
from fakesysfs.rivals.fixed_mode import FixedMode, best_fixed_mode
from fakesysfs.rivals.frame_rule import FrameRule, tune_margin
from fakesysfs.rivals.limit_oracle import LimitOracle, tune_limit_oracle
from fakesysfs.rivals.phase_oracle import PhaseOracle, plan_phases
from fakesysfs.rivals.pi_loop import PiLoop, tune_pi
from fakesysfs.rivals.power_allocator import PowerAllocator, tune_power_allocator
from fakesysfs.rivals.readings import uses_accelerators
from fakesysfs.rivals.step_wise import StepWise
from fakesysfs.rivals.thermald import Thermald
from fakesysfs.rivals.tuning import OVER_BUDGET, OVERSHOOT_C, OVERSHOOT_WITH_ACCELERATORS_C, Bounds
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario

TUNING_SEED = 1000
TUNING_WORKLOADS = ("full", "bursts")


class _Case(NamedTuple):
    scenario: Scenario
    limit_c: float
    limit_w: float

    @property
    def whole_board(self) -> bool:
        return uses_accelerators(self.scenario) or math.isfinite(self.limit_w)

    @property
    def peak_c(self) -> float:
        offloads = uses_accelerators(self.scenario)
        return self.limit_c + (OVERSHOOT_WITH_ACCELERATORS_C if offloads else OVERSHOOT_C)

    @property
    def undisturbed(self) -> Scenario:
        """Only an oracle may know of a disturbance beforehand."""
        return self.scenario._replace(events=())


def tuning_scenarios(scenario: Scenario) -> list[Scenario]:
    """What an engineer would tune on: the board at hand, undisturbed, under stress."""
    board, fans = scenario.board, scenario.fans
    return [make_scenario(board, name, TUNING_SEED, fans=fans) for name in TUNING_WORKLOADS]


def _pi(case: _Case) -> Governor:
    board = case.scenario.board
    if not case.whole_board:
        return PiLoop(board, tune_pi(tuning_scenarios(case.scenario), case.peak_c))
    return BoardPi(board, case.limit_w, tune_board_pi(case.undisturbed, case.peak_c, case.limit_w))


def _power_allocator(case: _Case) -> Governor:
    offloads = uses_accelerators(case.scenario)
    scenarios = [case.undisturbed] if offloads else tuning_scenarios(case.scenario)
    tuned = tune_power_allocator(scenarios, case.limit_c, case.peak_c)
    return PowerAllocator(case.scenario.board, *tuned)


def _limit_oracle(case: _Case) -> Governor:
    scenario, limit_c, limit_w = case
    if case.whole_board:
        return BoardOracle(scenario.board, limit_c, limit_w, tune_board_oracle(*case))
    return LimitOracle(scenario.board, limit_c, tune_limit_oracle(scenario, limit_c))


def _fixed_mode(case: _Case) -> Governor:
    bounds = Bounds(case.peak_c, case.limit_w * (1 + OVER_BUDGET))
    return FixedMode(best_fixed_mode(case.undisturbed, bounds))


_MAKERS: dict[str, Callable[[_Case], Governor]] = {
    "step-wise-classic": lambda case: StepWise(case.scenario.board, case.limit_c, "classic"),
    "step-wise-6.12": lambda case: StepWise(case.scenario.board, case.limit_c, "6.12"),
    "power-allocator": _power_allocator,
    "thermald": lambda case: Thermald(case.scenario.board, case.limit_c),
    "pi": _pi,
    "fixed-mode": _fixed_mode,
    "limit-oracle": _limit_oracle,
    "frame-rule": lambda case: FrameRule(),
    "frame-rule-tuned": lambda case: FrameRule(tune_margin(case.undisturbed)),
    "phase-oracle": lambda case: PhaseOracle(plan_phases(case.scenario)),
    "fan-pid": lambda case: FanPid(tune_fan_pid(case.undisturbed, case.peak_c)),
    "fan-constant": lambda case: ConstantFan(lowest_constant_pwm(case.undisturbed, case.limit_c)),
}
_NEED_A_FAN = ("fan-pid", "fan-constant")


def make_rival(
    name: str, scenario: Scenario, limit_c: float, limit_w: float | None = None
) -> Governor:
    """Only `pi`, `fixed-mode` and `limit-oracle` can keep to a budget. The others ignore it."""
    board = scenario.fitted_board
    if limit_w is not None and board.input_rail is None:
        raise BoardError(f"{board.name} has no input rail for a power budget to bound.")
    if name in _NEED_A_FAN and board.fan is None:
        raise BoardError(f"{name} needs a fan, and {board.name} has none fitted.")
    return _MAKERS[name](_Case(scenario, limit_c, math.inf if limit_w is None else limit_w))


RIVALS = {name: partial(make_rival, name) for name in _MAKERS if name not in _NEED_A_FAN}
FAN_RIVALS = {name: partial(make_rival, name) for name in _NEED_A_FAN}
