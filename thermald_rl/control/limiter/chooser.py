"""Turns the sensors' bounds into a step for each policy."""

import math
from collections.abc import Sequence
from operator import getitem

from thermald_rl.control.limiter.heat import ANY, Bound, Demand
from thermald_rl.control.limiter.ladder import Ladder, highest
from thermald_rl.records import Policy

BLAME_S = 8.0  # over which the policies that hold the others back are found
REACH_S = 1.0
CLIMB_S = 0.7  # the least time from the lowest caps to none, which damps any hunting
DWELL_C_S = 0.05  # the error borne before moving to the neighbouring rung


class Chooser:
    def __init__(self, policies: Sequence[Policy], full: Demand) -> None:
        self._policies, self._full = policies, full
        self.full_heat = full.at([-1] * len(policies))
        self.reach = 1.0  # the share of that heat which the caps have lately allowed
        # Each policy's share of the time in which its hot spot was the one at the limit.
        kinds: dict[object, list[int]] = {}
        self._twins = [kinds.setdefault((p.steps_khz, p.capacity), []) for p in policies]
        for index, twins in enumerate(self._twins):
            twins.append(index)
        tops = self.full_heat.spots
        hottest = self._twins[tops.index(tops[ANY])]
        self._blame = [(twins is hottest) / len(hottest) for twins in self._twins]
        self._ladder = Ladder(policies, full, [1.0] * len(policies))
        self._position = self._ladder.top
        self._upper, self._owed_c_s = False, 0.0

    def rank(self, full: Demand, spot_cost: float) -> None:
        """`spot_cost` is the lasting warming by a unit of spot, over that by one of the total."""
        shares = zip(self._blame, full.spot_shares, strict=True)
        costs = [1 + spot_cost * blame * share for blame, share in shares]
        self._full, self._ladder = full, Ladder(self._policies, full, costs)
        self.full_heat = full.at([-1] * len(costs))

    def choose(
        self,
        demand: Demand,
        bounds: Sequence[Bound],
        sudden: Sequence[Bound],
        ranges: Sequence[tuple[int, int]],
        period_s: float,
    ) -> list[int]:
        """The present load keeps to `bounds` on average, and a full one to `sudden`."""
        ladder, full = self._ladder, self._full

        def excess_c(position: int) -> float:
            steps = ladder.steps(position, ranges)
            heat, worst_c = demand.at(steps), -math.inf
            for bound in bounds:
                worst_c = max(worst_c, bound.excess_c(heat))
            if sudden:
                heat = full.at(steps)
                for bound in sudden:
                    worst_c = max(worst_c, bound.excess_c(heat))
            return worst_c

        most = min(self._position + math.ceil(ladder.top * period_s / CLIMB_S), ladder.top)
        self._position, under_c, over_c = highest(excess_c, self._position, most)
        if under_c <= 0 < over_c:
            steps = ladder.steps(
                self._position + self._alternate(under_c, over_c, period_s), ranges
            )
            self._lay_blame(demand, steps, bounds, period_s)
        else:
            steps, self._owed_c_s = ladder.steps(self._position, ranges), 0.0
        reach = sum(map(getitem, full.by_step, steps)) / self.full_heat.total
        self.reach += (reach - self.reach) * period_s / (period_s + REACH_S)
        return steps

    def _alternate(self, under_c: float, over_c: float, period_s: float) -> bool:
        """Whether to take the rung above. Mixing the two neighbours meets the bound on average."""
        if_under, if_over = self._owed_c_s + under_c * period_s, self._owed_c_s + over_c * period_s
        if abs(if_over if self._upper else if_under) > DWELL_C_S:
            self._upper = abs(if_over) < abs(if_under)
        self._owed_c_s = if_over if self._upper else if_under
        return self._upper

    def _lay_blame(
        self, demand: Demand, steps: Sequence[int], bounds: Sequence[Bound], period_s: float
    ) -> None:
        if len(steps) == 1:
            return
        heat = demand.at(steps)
        near = max(bounds, key=lambda bound: bound.excess_c(heat)).near
        share = period_s / (period_s + BLAME_S)
        self._blame = [blame * (1 - share) for blame in self._blame]
        # A shared sensor cannot tell twins apart, and they must not be played against each other.
        blamed = self._twins[heat.spots.index(heat.spots[ANY])] if near == ANY else [near]
        for index in blamed:
            self._blame[index] += share / len(blamed)
