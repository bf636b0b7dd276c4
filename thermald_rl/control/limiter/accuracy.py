"""How well the thermal model has been predicting: a second ahead, given the heat that followed."""

import math
from collections.abc import Sequence

from thermald_rl.control.reports import ModelError
from thermald_rl.models.thermal.predictor import Outputs

AHEAD_S, LONGEST_DRIFT_S = 0.98, 3.0
MEMORY = 0.03  # the weight of each new error


class Accuracy:
    def __init__(self) -> None:
        self._starts: list[tuple[float | None, Outputs]] = []
        self._elapsed_s = 0.0
        self._model = self._naive = self._weight = 0.0

    def restart(self) -> None:
        """Drop the prediction under way, for a new model."""
        self._starts = []

    def update(
        self, readings_c: Sequence[float | None], outputs: Sequence[Outputs], dt_s: float
    ) -> None:
        self._elapsed_s += dt_s
        if self._starts and self._elapsed_s < AHEAD_S:
            return
        share, drift_s = MEMORY / len(readings_c), min(self._elapsed_s, LONGEST_DRIFT_S)
        for (start_c, then), reading_c, now in zip(self._starts, readings_c, outputs, strict=False):
            if reading_c is not None and start_c is not None:
                predicted_c = now.explained_c + then.rest_c + then.drift_c_per_s * drift_s
                self._model += share * ((reading_c - predicted_c) ** 2 - self._model)
                self._naive += share * ((reading_c - start_c) ** 2 - self._naive)
                self._weight += share * (1 - self._weight)
        self._starts, self._elapsed_s = list(zip(readings_c, outputs, strict=True)), 0.0

    def error_c(self) -> ModelError | None:
        if not self._weight:
            return None
        return ModelError(*(math.sqrt(x / self._weight) for x in (self._model, self._naive)))
