"""Estimates a sample's watts from its counters, before its measurement is seen."""

from collections import deque
from collections.abc import Sequence
from functools import partial

from thermald_rl.control.power.errors import Errors
from thermald_rl.models.arma import Arma
from thermald_rl.models.change_arma import ArmaEstimator
from thermald_rl.models.kalman import Kalman
from thermald_rl.models.mvnr import BlockMvnr, Mvnr
from thermald_rl.models.rls import Rls
from thermald_rl.models.solver import SolverFactory
from thermald_rl.settings import PowerSettings

OUTLIER_SIGMAS = 2.5  # a sensor that samples at an instant catches dips that no counter shows
SOLVERS: dict[str, SolverFactory] = {
    "rls": partial(Rls, outlier_sigmas=OUTLIER_SIGMAS),
    "kalman": partial(Kalman, outlier_sigmas=OUTLIER_SIGMAS),
    "mvnr": Mvnr,
    "block-mvnr": BlockMvnr,
}


class Estimation:
    def __init__(self, settings: PowerSettings, errors: Errors) -> None:
        self._settings, self._errors = settings, errors
        self._model: Arma | ArmaEstimator | None = None
        # Each estimate waits for its measurement, with the last reading known at the time.
        self._waiting: deque[tuple[float | None, float | None]] = deque()
        self._last_w: float | None = None

    def resize(self, inputs: int) -> None:
        name, gap = self._settings.estimator, self._settings.feedback_gap
        if name == "ma0":
            self._model = Arma(inputs, Rls, order=0, gap=gap)
        else:
            self._model = ArmaEstimator(inputs, SOLVERS[name], gap)

    def restart(self) -> None:
        self._waiting.clear()
        if self._model:
            self._model.restart()

    def update(
        self, watts: float | None, inputs: Sequence[float] | None, fallback_w: float | None
    ) -> float | None:
        """This sample's estimate, which `watts` has no part in."""
        estimate_w = None
        if self._model and inputs is not None:
            estimate_w = self._model.estimate(inputs)
            self._model.update(watts)
        estimate_w = fallback_w if estimate_w is None else max(estimate_w, 0.0)
        self._waiting.append((estimate_w, self._last_w))
        if len(self._waiting) > self._settings.feedback_gap:
            due_w, naive_w = self._waiting.popleft()
            if watts is not None and due_w is not None and naive_w is not None:
                self._errors.update({"estimate": due_w}, naive_w, watts)
        if watts is not None:
            self._last_w = watts
        return estimate_w
