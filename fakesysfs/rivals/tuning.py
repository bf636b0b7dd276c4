"""Chooses a rival's constants by trying them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from fakesysfs.outcome import Governor, play
from fakesysfs.simulation import Scenario, Simulation

Choice = TypeVar("Choice")


class Trial(NamedTuple):
    peak_c: float
    work_s: float

    def merit(self, peak_c: float) -> tuple[float, float]:
        """Staying under the peak comes first, then work."""
        return min(peak_c - self.peak_c, 0.0), self.work_s


def try_out(make: Callable[[], Governor], scenarios: Sequence[Scenario]) -> Trial:
    outcomes = [play(Simulation(scenario), make()) for scenario in scenarios]
    return Trial(max(o.peak_c for o in outcomes), float(sum(o.work_s[-1] for o in outcomes)))


def best_of(
    choices: Iterable[Choice],
    make: Callable[[Choice], Governor],
    scenarios: Sequence[Scenario],
    peak_c: float,
) -> Choice:
    return max(choices, key=lambda own: try_out(lambda: make(own), scenarios).merit(peak_c))
