"""Chooses a rival's constants by trying them."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from fakesysfs.measures import worst_second_w
from fakesysfs.outcome import Governor, Outcome, play
from fakesysfs.simulation import Scenario, Simulation

# A tuned rival may pass a limit by as much as the daemon may.
OVERSHOOT_C = 1.0
OVERSHOOT_WITH_ACCELERATORS_C = 1.5
OVER_BUDGET = 0.05

Choice = TypeVar("Choice", bound=tuple[Any, ...])


class Bounds(NamedTuple):
    """What a tuned rival must keep to."""

    peak_c: float
    second_w: float = math.inf  # the input rail's mean over any second


class Trial(NamedTuple):
    peak_c: float
    work_s: float  # with accelerators at work, the geometric mean of theirs and the CPUs'
    second_w: float = 0.0

    def merit(self, bounds: Bounds) -> tuple[float, float]:
        """Keeping to the bounds comes first, then work. A degree counts as 5% of a budget."""
        over = max(self.peak_c - bounds.peak_c, 0.0)
        over += 20 * max(self.second_w / bounds.second_w - 1, 0.0)
        return -over, self.work_s


def _work_s(outcome: Outcome) -> float:
    served_s = outcome.served_s[outcome.served_s > 0]
    return float(served_s.prod() ** (1 / len(served_s))) if len(served_s) else 0.0


def try_out(make: Callable[[], Governor | None], scenarios: Sequence[Scenario]) -> Trial:
    outcomes = [play(Simulation(scenario), make()) for scenario in scenarios]
    return Trial(
        max(outcome.peak_c for outcome in outcomes),
        sum(map(_work_s, outcomes)),
        max(map(worst_second_w, outcomes)),
    )


def trials_of(
    make: Callable[[Choice], Governor], scenarios: Sequence[Scenario]
) -> Callable[[Choice], Trial]:
    """A function that tries a choice, and remembers what came of it."""
    return functools.cache(lambda choice: try_out(lambda: make(choice), scenarios))


def coordinate_search(
    start: Choice, axes: Mapping[str, Iterable[Any]], merit: Callable[[Choice], tuple[float, ...]]
) -> Choice:
    """Tries each field's values in turn, and keeps the best before going on to the next field."""
    best: Any = start
    for name, values in axes.items():
        best = max([best, *(best._replace(**{name: value}) for value in values)], key=merit)
    found: Choice = best
    return found
