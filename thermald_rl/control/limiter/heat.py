"""What warms a sensor: the heat of all the CPUs, and that of the busiest core near it."""

from collections.abc import Mapping, Sequence
from operator import getitem, mul
from typing import NamedTuple

from thermald_rl.control.parts import PowerModel
from thermald_rl.records import Policy

ANY = -1  # in place of a policy's index, for a sensor that speaks for them all
AREA_EXPONENT = 0.5  # a little core is smaller, so each of its watts makes a hotter spot
LEAST_UTIL = 0.05  # keeps the busiest core's share steady while a policy idles
LEAST_HEAT = 1e-9


class Heat(NamedTuple):
    total: float
    spots: Sequence[float]  # by policy; at ANY, the hottest of them


class Demand(NamedTuple):
    """What a load draws, by policy."""

    by_step: Sequence[Sequence[float]]
    spot_shares: Sequence[float]  # of the policy's heat

    def at(self, steps: Sequence[int]) -> Heat:
        return self.spread(list(map(getitem, self.by_step, steps)))

    def spread(self, heats: Sequence[float]) -> Heat:
        spots = list(map(mul, heats, self.spot_shares))
        spots.append(max(spots))
        return Heat(sum(heats), spots)


class Bound(NamedTuple):
    """A sensor stays under its aim while the weighted heat is at most `room_c`."""

    near: int  # the policy whose spot it feels
    total_c: float  # for each unit of heat
    spot_c: float
    room_c: float

    def excess_c(self, heat: Heat) -> float:
        near, total_c, spot_c, room_c = self
        return total_c * heat.total + spot_c * heat.spots[near] - room_c

    def scaled(self, ratio: float) -> "Bound":
        """For a load that will be `ratio` times the present one."""
        return Bound(self.near, self.total_c * ratio, self.spot_c * ratio, self.room_c)

    def admitting(self, heat: Heat) -> "Bound":
        """With room for at least that heat."""
        excess_c = self.excess_c(heat)
        return self if excess_c <= 0 else Bound(*self[:3], self.room_c + excess_c + 1e-9)


class Loads:
    """Asks the power model for the policies' heat."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        self._cpus = [policy.cpu for policy in policies]
        self._members = [(p.cpus, (1024 / max(p.capacity, 1.0)) ** AREA_EXPONENT) for p in policies]

    def present(self, power: PowerModel, util: Mapping[int, float]) -> Demand:
        shares = []
        for cpus, density in self._members:
            utils = [util.get(cpu, 0.0) for cpu in cpus]
            shares.append(
                density * (max(utils) + LEAST_UTIL) / (sum(utils) + LEAST_UTIL * len(cpus))
            )
        return Demand(list(map(power.heat_by_step, self._cpus)), shares)

    def full(self, power: PowerModel) -> Demand:
        """With every CPU busy."""
        tables = [[max(x, LEAST_HEAT) for x in power.full_heat_by_step(cpu)] for cpu in self._cpus]
        return Demand(tables, [density / len(cpus) for cpus, density in self._members])

    def drawn(self, power: PowerModel, demand: Demand, caps: Sequence[int]) -> Heat:
        """In the last interval. A frequency shown above the cap is stale, and is not believed."""
        heats = map(power.heat().__getitem__, self._cpus)
        return demand.spread(list(map(min, heats, map(getitem, demand.by_step, caps))))
