"""Shares heat among the policies: every step up, ranked by the work that it does for a degree.

A position on the ladder takes all the rungs below it, so one number sets every cap.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise

from thermald_rl.control.limiter.heat import Demand
from thermald_rl.records import Policy


class Ladder:
    def __init__(self, policies: Sequence[Policy], full: Demand, costs_c: Sequence[float]) -> None:
        """`costs_c` is what a unit of each policy's heat adds to the hottest sensors."""
        rungs = []
        for index, policy in enumerate(policies):
            work_per_khz = len(policy.cpus) * max(policy.capacity, 1.0) / policy.steps_khz[-1]
            slopes = _hull_slopes(policy.steps_khz, full.by_step[index])
            cost = costs_c[index] / work_per_khz
            rungs += [(cost * slope, step, index) for step, slope in enumerate(slopes)]
        self.top = len(rungs)
        self._places: list[list[int]] = [[] for _ in policies]
        for place, (_, _, index) in enumerate(sorted(rungs)):
            self._places[index].append(place)

    def steps(self, position: int, ranges: Sequence[tuple[int, int]]) -> list[int]:
        """Each policy's step, kept between its lowest and its highest."""
        return [
            bisect_left(places, position, first, last)
            for places, (first, last) in zip(self._places, ranges, strict=True)
        ]


def _hull_slopes(khz: Sequence[int], heat: Sequence[float]) -> list[float]:
    """Heat for each kHz of each step up, along the lower convex hull.

    A step that raises the voltage is dear and those after it are cheap, so they share a price.
    """
    hull = [(0, -math.inf)]
    for step in range(1, len(khz)):
        while True:
            last, before = hull[-1]
            slope = (heat[step] - heat[last]) / max(khz[step] - khz[last], 1)
            if slope >= before or len(hull) == 1:
                break
            hull.pop()
        hull.append((step, slope))
    return [slope for (first, _), (last, slope) in pairwise(hull) for _ in range(first, last)]


def highest(excess_c: Callable[[int], float], start: int, most: int) -> tuple[int, float, float]:
    """The highest position up to `most` with no excess, or 0; its excess, and that of the next one.

    The search widens from `start`, since the answer seldom moves far.
    """
    low, high, low_c, high_c = -1, most + 1, 0.0, 0.0
    position, stride = start, 1
    while high - low > 1:
        if (found_c := excess_c(position)) <= 0:
            low, low_c, position = position, found_c, position + stride
        else:
            high, high_c, position = position, found_c, position - stride
        stride *= 2
        if not low < position < high:
            position = (low + high) // 2
    if low < 0:
        return 0, high_c, high_c
    return low, low_c, high_c if high <= most else low_c
