"""How well the thermal model has been predicting: a second ahead, given the heat that followed."""

import math
from collections.abc import Sequence

from thermald_rl.control.reports import ModelError

AHEAD_S = 1.0
MEMORY = 0.03  # the weight of each new error in the reported figures
# The model is dropped at an error this far beyond the sensor's noise, and until it has stayed
# within that for a while.
FAILING_C, FAILING_SIGMAS = 0.7, 3.0
REST_S = 4.0


class Record:
    def __init__(self, sensors: int) -> None:
        self.failing = [False] * sensors
        self._allowed_c = [math.inf] * sensors
        self._rest_s = [0.0] * sensors
        self._starts: list[tuple[float | None, float, float]] = []
        self._elapsed_s = 0.0
        self._model = self._naive = self._weight = 0.0

    def restart(self, noise_c: Sequence[float]) -> None:
        """Drop the prediction under way, for a new model that has found that noise."""
        self._starts = []
        self._allowed_c = [FAILING_C + FAILING_SIGMAS * own_c for own_c in noise_c]

    def update(
        self, readings_c: Sequence[float | None], outputs: Sequence[Sequence[float]], dt_s: float
    ) -> None:
        self._elapsed_s += dt_s
        if self._starts:
            if self._elapsed_s < AHEAD_S - 0.02:
                return
            self._score(readings_c, outputs)
        pairs = zip(readings_c, outputs, strict=True)
        self._starts = [(reading_c, rest_c, drift) for reading_c, (*_, rest_c, drift) in pairs]
        self._elapsed_s = 0.0

    def error_c(self) -> ModelError | None:
        if not self._weight:
            return None
        return ModelError(*(math.sqrt(x / self._weight) for x in (self._model, self._naive)))

    def _score(
        self, readings_c: Sequence[float | None], outputs: Sequence[Sequence[float]]
    ) -> None:
        share = MEMORY / len(readings_c)
        for sensor, (start_c, rest_c, drift_c_per_s) in enumerate(self._starts):
            reading_c, explained_c = readings_c[sensor], outputs[sensor][2]
            if reading_c is None or start_c is None:
                continue
            error_c = reading_c - explained_c - rest_c - drift_c_per_s * min(self._elapsed_s, 3.0)
            self._model += share * (error_c**2 - self._model)
            self._naive += share * ((reading_c - start_c) ** 2 - self._naive)
            self._weight += share * (1 - self._weight)
            rest_s = self._rest_s[sensor] - self._elapsed_s
            self._rest_s[sensor] = REST_S if abs(error_c) > self._allowed_c[sensor] else rest_s
            self.failing[sensor] = self._rest_s[sensor] > 0
