"""What warms a sensor: the heat of all the CPUs, and that of the busiest core near it."""

from collections.abc import Mapping, Sequence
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
        return self.spread([table[step] for table, step in zip(self.by_step, steps, strict=True)])

    def spread(self, heats: Sequence[float]) -> Heat:
        spots = [heat * share for heat, share in zip(heats, self.spot_shares, strict=True)]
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


def present_demand(
    policies: Sequence[Policy], power: PowerModel, util: Mapping[int, float]
) -> Demand:
    shares = []
    for policy in policies:
        utils = [util.get(cpu, 0.0) + LEAST_UTIL for cpu in policy.cpus]
        shares.append(_density(policy) * max(utils) / sum(utils))
    return Demand([power.heat_by_step(policy.cpu) for policy in policies], shares)


def full_demand(policies: Sequence[Policy], power: PowerModel) -> Demand:
    """With every CPU busy."""
    tables = [
        [max(heat, LEAST_HEAT) for heat in power.full_heat_by_step(policy.cpu)]
        for policy in policies
    ]
    return Demand(tables, [_density(policy) / len(policy.cpus) for policy in policies])


def _density(policy: Policy) -> float:
    return float((1024 / max(policy.capacity, 1.0)) ** AREA_EXPONENT)
