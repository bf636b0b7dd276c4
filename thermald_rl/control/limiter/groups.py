"""How the devices' heat reaches a sensor: by group through the package, and as a hot spot."""

from collections.abc import Callable, Collection, Hashable, Sequence

from thermald_rl.control.power.model import Demand, Power
from thermald_rl.records import Device, Machine

MOST_GROUPS = 5  # the cost of a fit grows with the square of their number
LEAST_UTIL = 0.05  # keeps the busiest core's share steady while a device idles
SHARPNESS = 8  # of the smooth maximum over a sensor's hot spots
THROTTLED_S = 4.0  # the hot spot moves with the load at once, but with our own states this slowly


def group_devices(machine: Machine) -> list[int]:
    """Each passive device's group. Devices that no sensor can tell apart share their gains."""
    owners = {sensor.device for sensor in machine.sensors if sensor.controls}
    finest_first: tuple[Callable[[Device], Hashable], ...] = (
        lambda d: d.name if d.name in owners or not d.cpus else (d.levels, d.capacity),
        lambda d: d.capacity if d.cpus else d.name,
        lambda d: bool(d.cpus),
    )
    for key in finest_first:
        keys = list(dict.fromkeys(map(key, machine.passive)))
        if len(keys) <= MOST_GROUPS:
            break
    return [keys.index(key(device)) for device in machine.passive]


class HotSpots:
    """A sensor's hot spot is the busiest core of the devices that it watches.

    It is given as the share of each device's heat that lies in that spot. The maximum is smooth
    and slow, so that like devices are not played against each other.
    """

    def __init__(self, devices: Sequence[Device], watched: Collection[tuple[int, ...]]) -> None:
        self._watched = watched
        self._even = [1 / (len(device.cpus) or 1) for device in devices]
        self._throttled = [1.0] * len(devices)  # each one's heat over its uncapped heat, of late

    def update(
        self, power: Power, heat: Sequence[float], dt_s: float
    ) -> dict[tuple[int, ...], list[float]]:
        """Under the present load, for each set of watched devices."""
        uncapped, rate, shares = power.uncapped_heat(), dt_s / (dt_s + THROTTLED_S), []
        for device, load in enumerate(power.loads):
            if uncapped[device]:
                ratio = heat[device] / uncapped[device]
                self._throttled[device] += (ratio - self._throttled[device]) * rate
            shares.append((max(load.utils) + LEAST_UTIL) / (load.busy + LEAST_UTIL * load.cores))
        return {watched: self._hottest(watched, uncapped, shares) for watched in self._watched}

    def all_busy(self, watched: tuple[int, ...], full: Demand) -> list[float]:
        return self._hottest(watched, full.uncapped_heat(), self._even)

    def waking(self, watched: tuple[int, ...], power: Power) -> list[float]:
        """Of the heat that idle cores would add. A core that is busy already gets no hotter."""
        shares = self.all_busy(watched, power.full())
        for device in watched:
            load = power.loads[device]
            shares[device] *= (1 - max(load.utils)) / (1 - load.busy / load.cores + 1e-9)
        return shares

    def _hottest(
        self, watched: tuple[int, ...], uncapped: Sequence[float], shares: Sequence[float]
    ) -> list[float]:
        result, weights = [0.0] * len(shares), [1.0]
        if len(watched) > 1:
            spots = [uncapped[d] * self._throttled[d] * shares[d] for d in watched]
            hottest = max(spots) or 1.0
            weights = [(spot / hottest) ** SHARPNESS + 1e-9 for spot in spots]
        total = sum(weights)
        for device, weight in zip(watched, weights, strict=True):
            result[device] = shares[device] * weight / total
        return result
