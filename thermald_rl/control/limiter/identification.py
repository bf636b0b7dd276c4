"""Gathers the regression's rows, and refits off the loop when they have something new to tell."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermald_rl.control.executor import Executor
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import POLES, TAUS_S, width
from thermald_rl.models.thermal.predictor import Predictor
from thermald_rl.models.thermal.response import Response, estimate, without_start

# News is the sum of squares of the groups' heat through a 0.8 s filter, in full heats.
NEWS_POLE = int(np.searchsorted(TAUS_S, 0.8))
LEAST_NEWS, NEWS_GROWTH = 0.002, 0.3
FEWEST_ROWS, MOST_ROWS = 3, 300
MEMORY_ROWS = 6000.0
START_ROWS = 100  # the news of the start itself would drown all that follows
# Recent rows replace all the evidence if, taken alone, they surely show a far quicker rise.
REFUTING_ROWS, REFUTING_RATIO, REFUTING_SIGMAS = 50, 1.5, 3.0
SLOW_ROW_S = 0.3  # in a longer interval it is unclear when the heat changed
# How far a group's heat may count for more or less than was assumed.
CPU_SIGMA, ACCELERATOR_SIGMA = 0.3, 1.0


class Evidence(NamedTuple):
    """By sensor."""

    gram: Vector
    rows: Vector

    @staticmethod
    def empty(sensors: int, groups: int) -> "Evidence":
        return Evidence(np.zeros((sensors, width(groups), width(groups))), np.zeros(sensors))


class _Fit(NamedTuple):
    evidence: Evidence
    recent: Evidence  # the part of it that has not yet been tried against the rest
    response: Response | None = None


class Identification:
    def __init__(self, sensors: int, accelerated: Sequence[bool], executor: Executor) -> None:
        """`accelerated` tells the groups of accelerators from those of CPUs."""
        self._empty = Evidence.empty(sensors, len(accelerated))
        self._sigmas = np.where(accelerated, ACCELERATOR_SIGMA, CPU_SIGMA)
        self._executor = executor
        self._news_columns = range(NEWS_POLE, len(accelerated) * POLES, POLES)
        self._known = self._least_news = 0.0
        self.recall(self._empty)

    @property
    def evidence(self) -> Evidence:
        return self._fit.evidence

    def recall(self, evidence: Evidence) -> None:
        """Go on from this evidence, with filters that have started again."""
        self._fit = _Fit(evidence._replace(gram=without_start(evidence.gram)), self._empty)
        self._awaited: object = None  # an executor outlives its jobs' owners, so they are marked
        self._age_rows = 0
        self._forget_rows()

    def first(self, full: Vector) -> Predictor:
        """From the prior, and whatever has been recalled."""
        response = estimate(*self.evidence, full, self._sigmas)
        self._fit, self._least_news = self._fit._replace(response=response), _least_news(full)
        return Predictor(response, full)

    def add(self, row: Vector, dt_s: float) -> None:
        if len(self._rows) < 2 * MOST_ROWS:
            self._rows.append(row)
            self._spans_s.append(dt_s)
            self._news += max([abs(row.item(0, column)) for column in self._news_columns]) ** 2

    def refit(self, full_heat: Callable[[], Vector]) -> Predictor | None:
        """A new predictor, where one has come back. It never waits."""
        if self._awaited is None and self._is_due():
            mark, full = object(), full_heat()
            job = partial(_refit, self._fit, self._rows, self._spans_s, full, self._sigmas)
            if self._executor.submit(lambda: (mark, *job())):
                self._awaited, self._least_news = mark, _least_news(full)
                self._age_rows += len(self._rows)
                if self._age_rows > START_ROWS:
                    self._known *= math.exp(-len(self._rows) / MEMORY_ROWS)
                    self._known += self._news
                self._forget_rows()
        if self._awaited and (result := self._executor.poll()) and result[0] is self._awaited:
            self._awaited, self._fit = None, result[1]
            predictor: Predictor = result[2]
            return predictor
        return None

    def _is_due(self) -> bool:
        if len(self._rows) < MOST_ROWS:
            enough = self._news > self._least_news + NEWS_GROWTH * self._known
            return enough and len(self._rows) >= FEWEST_ROWS
        if self._news <= self._least_news:
            self._forget_rows()  # an idle week must not push out what a busy minute taught
        return bool(self._rows)

    def _forget_rows(self) -> None:
        self._rows: list[Vector] = []
        self._spans_s: list[float] = []
        self._news = 0.0


def _least_news(full: Vector) -> float:
    return LEAST_NEWS * full.item(0) ** 2


def _refit(
    fit: _Fit, rows: list[Vector], spans_s: list[float], full: Vector, sigmas: Vector
) -> tuple[_Fit, Predictor]:
    weights = np.minimum(SLOW_ROW_S / np.array(spans_s), 1.0)
    block = np.stack(rows, axis=1) * weights[:, None]
    gram, count = block.transpose(0, 2, 1) @ block, block.any(axis=2) @ weights**2
    keep = np.exp(-len(rows) / MEMORY_ROWS)
    evidence = Evidence(keep * fit.evidence.gram + gram, keep * fit.evidence.rows + count)
    recent = Evidence(fit.recent.gram + gram, fit.recent.rows + count)
    response = estimate(*evidence, full, sigmas, fit.response)
    # A few rows of false heat can outweigh hours of true ones, and make the board seem gentle.
    enough = recent.rows >= REFUTING_ROWS
    if enough.any():
        alone = estimate(*recent, full, sigmas, response)
        least_c = alone.shown_c(full) * (1 - REFUTING_SIGMAS * alone.doubt)
        if (refuted := enough & (least_c > REFUTING_RATIO * response.shown_c(full))).any():
            evidence = _choose(refuted, recent, evidence)
            response = estimate(*evidence, full, sigmas)
        recent = _choose(enough, Evidence.empty(len(enough), len(sigmas)), recent)
    return _Fit(evidence, recent, response), Predictor(response, full)


def _choose(where: NDArray[np.bool_], this: Evidence, other: Evidence) -> Evidence:
    gram = np.where(where[:, None, None], this.gram, other.gram)
    return Evidence(gram, np.where(where, this.rows, other.rows))
