"""Gathers the regression's rows, and refits on an executor when they have something new to tell."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermald_rl.control.executor import Executor
from thermald_rl.models.solver import Vector
from thermald_rl.models.thermal.bank import TAUS_S, WIDTH
from thermald_rl.models.thermal.response import Response, estimate, without_start

# News is the sum of squares of one regressor, the heat through a 0.8 s filter, in full heats.
NEWS_COLUMN = int(np.searchsorted(TAUS_S, 0.8))
LEAST_NEWS, NEWS_GROWTH = 0.002, 0.3
FEWEST_ROWS, MOST_ROWS = 5, 300
MEMORY_ROWS = 6000.0
START_ROWS = 100  # the news of the start itself would drown all that follows
# Recent rows replace all the evidence if, taken alone, they surely show a far quicker rise.
REFUTING_ROWS, REFUTING_RATIO, REFUTING_SIGMAS = 50, 1.5, 3.0
SLOW_ROW_S = 0.3  # in a longer interval it is unclear when the heat changed


class Evidence(NamedTuple):
    """By sensor."""

    gram: Vector
    rows: Vector

    @staticmethod
    def empty(sensors: int) -> "Evidence":
        return Evidence(np.zeros((sensors, WIDTH, WIDTH)), np.zeros(sensors))


class _Refit(NamedTuple):
    owner: object  # an executor outlives a limiter that is rebuilt
    evidence: Evidence
    recent: Evidence  # the part of it that has not yet been tried against the rest
    response: Response


class Learning:
    def __init__(self, sensors: int, executor: Executor) -> None:
        self.evidence = self._recent = Evidence.empty(sensors)
        self._executor = executor
        self._rows: list[Vector] = []
        self._spans_s: list[float] = []
        self._news = self._known = 0.0
        self._age_rows = 0
        self._waiting = self._stale = False

    def recall(self, evidence: Evidence) -> None:
        """Go on from this evidence, with filters that have started again."""
        self.evidence = evidence._replace(gram=without_start(evidence.gram))
        self._recent = Evidence.empty(len(evidence.rows))
        self._stale, self._age_rows = bool(evidence.rows.any()) or self._waiting, 0
        self._forget_rows()

    def add(self, row: Vector, dt_s: float) -> None:
        if len(self._rows) < 2 * MOST_ROWS:
            self._rows.append(row)
            self._spans_s.append(dt_s)
            self._news += row.item(0, NEWS_COLUMN) ** 2

    def refit(self, full: Vector) -> Response | None:
        """A new response, where one has come back. It never waits."""
        if not self._waiting and self._is_due(full.item(0)):
            known = self.evidence, self._recent
            job = partial(_refit, self, *known, self._rows, self._spans_s, full)
            if self._executor.submit(job):
                self._waiting, self._stale = True, False
                self._age_rows += len(self._rows)
                if self._age_rows > START_ROWS:
                    self._known = (
                        self._known * math.exp(-len(self._rows) / MEMORY_ROWS) + self._news
                    )
                self._forget_rows()
        if self._waiting and (result := self._executor.poll()) is not None and result.owner is self:
            self._waiting = False
            if not self._stale:
                self.evidence, self._recent = result.evidence, result.recent
                response: Response = result.response
                return response
        return None

    def _is_due(self, full_total: float) -> bool:
        if self._stale or len(self._rows) < FEWEST_ROWS:
            return self._stale
        least = LEAST_NEWS * full_total**2
        if len(self._rows) < MOST_ROWS:
            return self._news > least + NEWS_GROWTH * self._known
        if self._news <= least:
            self._forget_rows()  # an idle week must not push out what a busy minute taught
        return bool(self._rows)

    def _forget_rows(self) -> None:
        self._rows, self._spans_s, self._news = [], [], 0.0


def _refit(
    owner: object,
    evidence: Evidence,
    recent: Evidence,
    rows: list[Vector],
    spans_s: list[float],
    full: Vector,
) -> _Refit:
    if rows:
        weights = np.minimum(SLOW_ROW_S / np.array(spans_s), 1.0)
        block = np.stack(rows, axis=1) * weights[:, None]
        gram, count = block.transpose(0, 2, 1) @ block, block.any(axis=2) @ weights**2
        keep = np.exp(-len(rows) / MEMORY_ROWS)
        evidence = Evidence(keep * evidence.gram + gram, keep * evidence.rows + count)
        recent = Evidence(recent.gram + gram, recent.rows + count)
    response = estimate(*evidence, full)
    # A few rows of false heat can outweigh hours of true ones, and make the board seem gentle.
    enough = recent.rows >= REFUTING_ROWS
    if enough.any():
        alone = estimate(*recent, full)
        least_c = alone.shown_c(full) * (1 - REFUTING_SIGMAS * alone.doubt)
        if (refuted := enough & (least_c > REFUTING_RATIO * response.shown_c(full))).any():
            evidence = _choose(refuted, recent, evidence)
            response = estimate(*evidence, full)
    return _Refit(owner, evidence, _choose(enough, Evidence.empty(len(enough)), recent), response)


def _choose(where: NDArray[np.bool_], this: Evidence, other: Evidence) -> Evidence:
    gram = np.where(where[:, None, None], this.gram, other.gram)
    return Evidence(gram, np.where(where, this.rows, other.rows))
