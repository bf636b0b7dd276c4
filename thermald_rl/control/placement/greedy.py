"""The greedy affinity search of Das et al.: Algorithm 1, lines 1 to 26."""

from collections.abc import Sequence
from math import inf


class GreedySearch:
    """Tries each thread on each of its cores in turn, and leaves it on the coolest."""

    def __init__(self, cores: Sequence[Sequence[int]]) -> None:
        """`cores` lists, for each thread, those that it may use."""
        self._cores = cores
        self.affinity = [own[index % len(own)] for index, own in enumerate(cores)]  # line 1
        self.searching = True  # the paper's `rerun`
        self._best: float | None = None  # TO
        self._thread = 0
        self._tried: list[float] = []  # TempArr

    def update(self, overhead: float, fast_enough: bool) -> None:
        """Take in an affinity interval, and set `affinity` for the next."""
        if not self.searching:
            return
        if self._best is None:
            self._best = overhead
        else:
            self._tried.append(overhead if fast_enough else inf)  # lines 6 to 8
        cores = self._cores[self._thread]
        if len(self._tried) == len(cores):  # lines 11 to 15
            self.affinity[self._thread] = cores[self._tried.index(min(self._tried))]
            self._thread = (self._thread + 1) % len(self._cores)
            self._tried = []
            if self._thread == 0:  # lines 17 to 24
                self.searching = overhead < self._best
                self._best = min(self._best, overhead)
        if self.searching:
            self.affinity[self._thread] = self._cores[self._thread][len(self._tried)]
