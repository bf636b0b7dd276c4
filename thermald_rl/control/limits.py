"""Each sensor's limit and each device's range of states, from the board and the configuration."""

from collections.abc import Mapping

from thermald_rl.errors import InputError
from thermald_rl.records import Device, Machine, Sensor
from thermald_rl.settings import Settings

DEFAULT_LIMIT_C = 75.0
# Room for our overshoot and a sensor step, so that the kernel's own throttle stays unused.
THROTTLE_MARGIN_C = 2.0
CRITICAL_MARGIN_C = 5.0


def limits_c(machine: Machine, settings: Settings) -> dict[str, float]:
    """By controlling sensor, on the scale of its corrected readings."""
    return {s.name: _limit_c(s, settings) for s in machine.sensors if s.controls}


def _limit_c(sensor: Sensor, settings: Settings) -> float:
    offset_c = settings.offset_c(sensor.name)
    if settings.limit_c is None:
        trips = (sensor.throttle_c, THROTTLE_MARGIN_C), (sensor.critical_c, CRITICAL_MARGIN_C)
        under_c = [trip_c + offset_c - margin_c for trip_c, margin_c in trips if trip_c is not None]
        return min([DEFAULT_LIMIT_C, *under_c])
    if sensor.critical_c is not None and settings.limit_c >= sensor.critical_c + offset_c:
        raise InputError(
            f"a limit of {settings.limit_c:g} °C is at or past the critical trip of "
            f"{sensor.name!r} ({sensor.critical_c + offset_c:g} °C), where the kernel shuts down. "
            "Choose a lower limit."
        )
    return settings.limit_c


def state_range(device: Device, settings: Settings, ceiling: Mapping[str, int]) -> tuple[int, int]:
    """The least and the highest state that we may ask for. Where they cross, the ceiling wins."""
    low, high = settings.levels(device)
    high = min(high, ceiling.get(device.name, high))
    allowed = [state for state, level in enumerate(device.levels) if low <= level <= high]
    return (allowed[0], allowed[-1]) if allowed else (device.state_for(high),) * 2


def watched_by(machine: Machine, sensor: Sensor) -> tuple[Device, ...]:
    """The devices that a sensor speaks for: its own, or else the CPUs and all that have none."""
    if own := tuple(device for device in machine.passive if device.name == sensor.device):
        return own
    owners = {other.device for other in machine.sensors if other.controls}
    return tuple(device for device in machine.passive if device.cpus or device.name not in owners)
