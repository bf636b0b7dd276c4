"""Detection quality: Das et al., equation 10."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

TOLERANCE = 23  # samples after a change, the span of both windows


class Matches(NamedTuple):
    changes: int
    missed: int
    false: int
    delays: tuple[int, ...]  # in samples, of the changes that were found

    @property
    def quality(self) -> float:
        return 1 - (self.false + self.missed) / self.changes


def match(changes: Sequence[int], announced: Iterable[int]) -> Matches:
    """Each announcement counts for at most one change, the oldest that it can."""
    waiting, delays, false = sorted(changes), [], 0
    for index in sorted(announced):
        change = next((c for c in waiting if c <= index <= c + TOLERANCE), None)
        if change is None:
            false += 1
        else:
            waiting.remove(change)
            delays.append(index - change)
    return Matches(len(changes), len(waiting), false, tuple(delays))
