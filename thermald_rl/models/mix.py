"""Mixes forecasts with the weights that would have given the least recent squared error.

The last reading is a member, and has the weight that the others leave. Each of those is a move
away from it, so members that err alike share a weight and a useless one gets none.
"""

from collections.abc import Sequence
from operator import mul

KEEP = 0.998  # a memory of 500 samples
PRIOR_SAMPLES = 10  # the prior weights count as much as this many samples of ordinary error
MOST_SHARE = 0.25  # of the memory that one sample can take: a wild reading must not outlast it
TINY = 1e-30


class Mix:
    def __init__(self, prior_weights: Sequence[float]) -> None:
        self._prior = prior_weights
        self.weights = list(prior_weights)
        # A row for each member: its move times each member's move, and times the true change.
        self._moments = [[0.0] * (len(prior_weights) + 1) for _ in prior_weights]
        self._square_error = self._energy = self._samples = 0.0
        self._last: float | None = None
        self._moves: list[float] = []
        self._move = 0.0

    def update(self, value: float, forecasts: Sequence[float | None]) -> float:
        """The next value, from the members' forecasts of it. None sits this one out."""
        if self._last is not None:
            self._learn(value - self._last)
        self._last = value
        self._moves = []
        mixed = lowest = highest = 0.0
        for i, ahead in enumerate(forecasts):
            move = 0.0 if ahead is None else ahead - value
            self._moves.append(move)
            # A weight earned on small moves says little about one larger than all of them.
            seen, prior = self._moments[i][i] + TINY, self._prior[i]
            novelty = move * move / seen
            mixed += move * (prior + (self.weights[i] - prior) / (1 + novelty * novelty))
            if move < lowest:
                lowest = move
            elif move > highest:
                highest = move
        self._move = min(max(mixed, lowest), highest)
        return value + self._move

    def restart(self) -> None:
        """The next value does not follow the last."""
        self._last = None

    def _learn(self, change: float) -> None:
        terms = [*self._moves, change]
        energy = sum(map(mul, terms, terms)) + TINY
        young = self._samples < PRIOR_SAMPLES
        share = 1.0 if young else min(1.0, MOST_SHARE * (self._energy + TINY) / energy)
        self._energy = KEEP * self._energy + share * energy
        self._samples = KEEP * self._samples + 1
        error = min(abs(change - self._move), abs(change))  # its own blunders are not ordinary
        self._square_error = KEEP * self._square_error + share * error * error
        ridge = PRIOR_SAMPLES * self._square_error / self._samples + TINY
        weights = self.weights
        # One round of coordinate descent a sample keeps up with the optimum.
        for i, row in enumerate(self._moments):
            pull = share * terms[i]
            for j, term in enumerate(terms):
                row[j] = KEEP * row[j] + pull * term
            slope = row[-1] - sum(map(mul, row, weights)) + ridge * (self._prior[i] - weights[i])
            weight = weights[i] + slope / (row[i] + ridge)
            weights[i] = 0.0 if weight < 0 else 1.0 if weight > 1 else weight
