"""One call that runs any governor on a simulated board: the kernel's, a rival, or our own."""

from fakesysfs.outcome import Governor, play
from fakesysfs.rivals.registry import FAN_RIVALS, RIVALS, make_rival
from fakesysfs.simulation import Scenario, Simulation
from thermald_rl.control.assembly import Assembly
from thermald_rl.control.controller import Controller
from thermald_rl.control.limits import DEFAULT_LIMIT_C
from thermald_rl.lab.closed_loop import DEFAULTS, ControllerFactory, ControllerLoop, Result, Watch
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.lab.scores import score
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
    settings = settings._replace(learner=settings.learner._replace(method="published"))
    return Controller(machine, settings, Assembly(machine, settings).parts()._replace(limiter=None))


CONTROLLERS: dict[str, ControllerFactory] = {"published": _published, OURS: _shipped}
GOVERNORS = (*STOCK, *RIVALS, *FAN_RIVALS, *CONTROLLERS)


def take_charge(
    simulation: Simulation,
    governor: str | ControllerFactory,
    limit_c: float,
    settings: Settings = DEFAULTS,
    watch: Watch | None = None,
) -> Governor | None:
    """`governor` is one of `GOVERNORS`, or builds a controller from the machine and settings.

    The kernel's own governors run inside the simulation, so for them nothing is left to call.
    """
    if callable(governor) or governor in CONTROLLERS:
        factory = governor if callable(governor) else CONTROLLERS[governor]
        source = FakeSource(simulation, place=settings.place)
        controller = factory(source.machine, settings._replace(limit_c=limit_c))
        return ControllerLoop(source, controller, watch=watch)
    if governor in STOCK:
        simulation.set_governor(governor)
        return None
    return make_rival(governor, simulation.scenario, limit_c, settings.power_limit_w)


def run(
    scenario: Scenario,
    governor: str | ControllerFactory = OURS,
    limit_c: float = DEFAULT_LIMIT_C,
    settings: Settings = DEFAULTS,
    watch: Watch | None = None,
) -> Result:
    simulation = Simulation(scenario)
    in_charge = take_charge(simulation, governor, limit_c, settings, watch)
    outcome = play(simulation, in_charge)
    controller = in_charge.controller if isinstance(in_charge, ControllerLoop) else in_charge
    return Result(score(outcome), outcome, controller)
