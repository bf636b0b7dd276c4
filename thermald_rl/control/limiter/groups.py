"""How the devices' heat reaches a sensor: by group through the package, and as a hot spot."""

from collections.abc import Callable, Hashable, Sequence
from operator import mul

from thermald_rl.control.power.load import Load
from thermald_rl.records import Device, Machine

MOST_GROUPS = 5  # the cost of a fit grows with the square of their number
AREA_EXPONENT = 0.5  # a little core is smaller, so each of its watts makes a hotter spot
LEAST_UTIL = 0.05  # keeps the busiest core's share steady while a device idles
SHARPNESS = 8  # of the smooth maximum over a sensor's hot spots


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


def core_shares(loads: Sequence[Load], all_busy: bool) -> list[float]:
    """The busiest core's heat, as a share of its device's, and for its size."""
    shares = []
    for load in loads:
        share = 1 / load.cores
        if not all_busy:
            share = (max(load.utils) + LEAST_UTIL) / (load.busy + LEAST_UTIL * load.cores)
        shares.append(share * (1024 / max(load.device.capacity, 1.0)) ** AREA_EXPONENT)
    return shares


def spot_shares(
    watched: Sequence[int], heat: Sequence[float], shares: Sequence[float]
) -> list[float]:
    """By device, the share of its heat in the hottest spot of those `watched`.

    The maximum is smooth, so that like devices are not played against each other.
    """
    spots = list(map(mul, heat, shares))
    hottest = max([spots[device] for device in watched]) or 1.0
    weights = [(spots[device] / hottest) ** SHARPNESS + 1e-9 for device in watched]
    total, result = sum(weights), [0.0] * len(spots)
    for device, weight in zip(watched, weights, strict=True):
        result[device] = shares[device] * weight / total
    return result
