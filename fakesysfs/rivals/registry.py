"""The rivals by name, each tuned for the board it is given."""

from collections.abc import Callable

from fakesysfs.outcome import Governor
from fakesysfs.rivals.frame_rule import FrameRule
from fakesysfs.rivals.limit_oracle import LimitOracle, tune_limit_oracle
from fakesysfs.rivals.phase_oracle import PhaseOracle, plan_phases
from fakesysfs.rivals.pi_loop import PiLoop, tune_pi
from fakesysfs.rivals.power_allocator import PowerAllocator, tune_power_allocator
from fakesysfs.rivals.step_wise import StepWise
from fakesysfs.rivals.thermald import Thermald
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Scenario

TUNING_SEED = 1000
TUNING_WORKLOADS = ("full", "bursts")
OVERSHOOT_C = 1.0  # a tuned rival may pass the limit by as much as the daemon may


def tuning_scenarios(scenario: Scenario) -> list[Scenario]:
    """What an engineer would tune on: the board at hand, undisturbed, under stress."""
    return [make_scenario(scenario.board, name, TUNING_SEED) for name in TUNING_WORKLOADS]


def _pi(scenario: Scenario, limit_c: float) -> Governor:
    return PiLoop(scenario.board, tune_pi(tuning_scenarios(scenario), limit_c + OVERSHOOT_C))


def _power_allocator(scenario: Scenario, limit_c: float) -> Governor:
    tuned = tune_power_allocator(tuning_scenarios(scenario), limit_c, limit_c + OVERSHOOT_C)
    return PowerAllocator(scenario.board, *tuned)


def _limit_oracle(scenario: Scenario, limit_c: float) -> Governor:
    return LimitOracle(scenario.board, limit_c, tune_limit_oracle(scenario, limit_c))


RIVALS: dict[str, Callable[[Scenario, float], Governor]] = {
    "step-wise-classic": lambda scenario, limit_c: StepWise(scenario.board, limit_c, "classic"),
    "step-wise-6.12": lambda scenario, limit_c: StepWise(scenario.board, limit_c, "6.12"),
    "power-allocator": _power_allocator,
    "thermald": lambda scenario, limit_c: Thermald(scenario.board, limit_c),
    "pi": _pi,
    "limit-oracle": _limit_oracle,
    "frame-rule": lambda scenario, limit_c: FrameRule(),
    "phase-oracle": lambda scenario, limit_c: PhaseOracle(plan_phases(scenario)),
}
