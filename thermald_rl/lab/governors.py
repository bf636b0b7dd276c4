"""One call that runs any governor on a simulated board: the kernel's, a rival, or our own."""

from msgspec.structs import replace

from fakesysfs.rivals.roster import RIVALS
from fakesysfs.simulation import Scenario
from thermald_rl.control.assembly import build_parts
from thermald_rl.control.controller import Controller
from thermald_rl.control.limits import DEFAULT_LIMIT_C
from thermald_rl.lab.closed_loop import (
    DEFAULTS,
    ControllerFactory,
    Result,
    Watch,
    run_controller,
    run_governor,
)
from thermald_rl.model_file import load_forecaster
from thermald_rl.records import Machine
from thermald_rl.settings import Settings

STOCK = ("performance", "ondemand", "schedutil")
OURS = "thermald-rl"


def _shipped(machine: Machine, settings: Settings) -> Controller:
    forecaster = load_forecaster(settings.power.model) if settings.power.model else None
    return Controller(machine, settings, forecaster=forecaster)


def _published(machine: Machine, settings: Settings) -> Controller:
    """Das et al.'s run-time manager. It has no limiter, so the guard alone holds the limit."""
    settings = replace(settings, learner=replace(settings.learner, method="published"))
    return Controller(machine, settings, build_parts(machine, settings)._replace(limiter=None))


CONTROLLERS: dict[str, ControllerFactory] = {"published": _published, OURS: _shipped}
GOVERNORS = (*STOCK, *RIVALS, *CONTROLLERS)


def run(
    scenario: Scenario,
    governor: str | ControllerFactory = OURS,
    limit_c: float = DEFAULT_LIMIT_C,
    settings: Settings = DEFAULTS,
    watch: Watch | None = None,
) -> Result:
    """`governor` is one of `GOVERNORS`, or builds a controller from the machine and settings."""
    if callable(governor) or governor in CONTROLLERS:
        factory = governor if callable(governor) else CONTROLLERS[governor]
        return run_controller(scenario, replace(settings, limit_c=limit_c), factory, watch=watch)
    if governor in STOCK:
        return run_governor(scenario._replace(cpufreq=governor))
    return run_governor(scenario, RIVALS[governor](scenario, limit_c))
