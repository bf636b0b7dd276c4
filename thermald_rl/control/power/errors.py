"""Running errors of the estimate and the forecasts, each beside the last reading's."""

from collections.abc import Mapping

from thermald_rl.control.reports import ModelError

RATE = 0.005  # a memory of 200 readings


class Errors:
    def __init__(self) -> None:
        self._squares: dict[str, list[float]] = {}  # the model's, the naive one's, their weight

    def update(self, predicted_w: Mapping[str, float], naive_w: float, watts: float) -> None:
        naive = (watts - naive_w) ** 2
        for name, predicted in predicted_w.items():
            sums = self._squares.get(name) or self._squares.setdefault(name, [0.0, 0.0, 0.0])
            sums[0] += RATE * ((watts - predicted) ** 2 - sums[0])
            sums[1] += RATE * (naive - sums[1])
            sums[2] += RATE * (1 - sums[2])

    def report(self) -> dict[str, ModelError]:
        return {
            name: ModelError((model / weight) ** 0.5, (naive / weight) ** 0.5)
            for name, (model, naive, weight) in self._squares.items()
        }
