"""The shipped controller, or a rival, in charge of a simulated board in virtual time."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fakesysfs.outcome import Governor, Outcome, play
from fakesysfs.simulation import Scenario, Simulation
from thermald_rl.control.controller import Controller
from thermald_rl.lab.fake_source import FakeSource
from thermald_rl.lab.scores import Scores, score
from thermald_rl.records import Decision, Machine, Sample
from thermald_rl.settings import Settings

DEFAULTS = Settings()


class Stepper(Protocol):
    def step(self, sample: Sample) -> Decision: ...


ControllerFactory = Callable[[Machine, Settings], Stepper]
Edit = Callable[[Sample], Sample]
Watch = Callable[[Sample, Decision], object]


class Result(NamedTuple):
    scores: Scores
    outcome: Outcome
    controller: Any = None


class ControllerLoop:
    """A controller as a governor of the fake. Samples and decisions are all that pass between."""

    def __init__(
        self,
        source: FakeSource,
        controller: Stepper,
        edit: Edit | None = None,
        watch: Watch | None = None,
    ) -> None:
        self.controller = controller
        self._source, self._edit, self._watch = source, edit, watch
        self._decision: Decision | None = None
        self._sampled_s = 0.0

    def act(self, simulation: Simulation) -> float:
        last = self._decision
        idle = last and simulation.now_s + last.period_s <= self._sampled_s + last.idle_s
        if last and idle and not self._source.wakes(last.wake_c):
            return last.period_s
        sample, self._sampled_s = self._source.sample(), simulation.now_s
        if self._edit:
            sample = self._edit(sample)
        decision = self._decision = self.controller.step(sample)
        self._source.apply(decision)
        if self._watch:
            self._watch(sample, decision)
        return decision.period_s


def run_controller(
    scenario: Scenario,
    settings: Settings = DEFAULTS,
    factory: ControllerFactory = Controller,
    *,
    counters: bool = True,
    edit: Edit | None = None,
    watch: Watch | None = None,
) -> Result:
    """`edit` may change each sample before the controller sees it; `watch` sees each step."""
    simulation = Simulation(scenario)
    source = FakeSource(simulation, counters, settings.place)
    loop = ControllerLoop(source, factory(source.machine, settings), edit, watch)
    outcome = play(simulation, loop)
    return Result(score(outcome), outcome, loop.controller)


def run_governor(scenario: Scenario, governor: Governor | None = None) -> Result:
    """With no governor, the scenario's cpufreq governor runs uncapped."""
    outcome = play(Simulation(scenario), governor)
    return Result(score(outcome), outcome, governor)
