"""The temperature limit and each policy's range, from the board and the configuration."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

from thermald_rl.errors import InputError
from thermald_rl.records import Machine, Policy
from thermald_rl.settings import Settings

DEFAULT_LIMIT_C = 75.0
# Room for our overshoot and a sensor step, so that the kernel's own throttle stays unused.
THROTTLE_MARGIN_C = 2.0
CRITICAL_MARGIN_C = 5.0


def critical_trips_c(machine: Machine, settings: Settings) -> dict[str, float]:
    """Each controlling sensor's critical trip, on the scale of its corrected readings."""
    return {
        sensor.name: sensor.critical_c + offset_c(settings, sensor.name)
        for sensor in machine.sensors
        if sensor.controls and sensor.critical_c is not None
    }


def offset_c(settings: Settings, sensor: str) -> float:
    return settings.sensors[sensor].offset_c if sensor in settings.sensors else 0.0


def choose_limit_c(machine: Machine, settings: Settings) -> float:
    critical_c = critical_trips_c(machine, settings)
    if settings.limit_c is None:
        throttles_c = [
            sensor.throttle_c + offset_c(settings, sensor.name) - THROTTLE_MARGIN_C
            for sensor in machine.sensors
            if sensor.controls and sensor.throttle_c is not None
        ]
        shutdowns_c = [trip_c - CRITICAL_MARGIN_C for trip_c in critical_c.values()]
        return min([DEFAULT_LIMIT_C, *throttles_c, *shutdowns_c])
    for name, trip_c in critical_c.items():
        if settings.limit_c >= trip_c:
            raise InputError(
                f"a limit of {settings.limit_c:g} °C is at or past the critical trip of {name!r} "
                f"({trip_c:g} °C), where the kernel shuts down. Choose a lower limit."
            )
    return settings.limit_c


def step_at_most(policy: Policy, khz: float) -> int:
    """Rounds down to the table as the kernel does: never under the lowest step."""
    return policy.steps_khz[max(bisect_right(policy.steps_khz, khz) - 1, 0)]


def step_at_least(policy: Policy, khz: float) -> int:
    return policy.steps_khz[min(bisect_left(policy.steps_khz, khz), len(policy.steps_khz) - 1)]


def ranges_khz(
    machine: Machine, settings: Settings, found_ceiling_khz: Mapping[int, int]
) -> tuple[dict[int, int], dict[int, int]]:
    """Each policy's floor and ceiling. Where they cross, the ceiling wins."""
    floors_khz, ceilings_khz = {}, {}
    for policy in machine.policies:
        floor_khz, top_khz = policy.steps_khz[0], policy.steps_khz[-1]
        ceiling_khz = found_ceiling_khz.get(policy.cpu, top_khz)
        for cpu in policy.cpus:
            if (chosen := settings.policies.get(cpu)) is not None:
                floor_khz = max(floor_khz, chosen.floor_khz or floor_khz)
                ceiling_khz = min(ceiling_khz, chosen.ceiling_khz or top_khz)
        ceilings_khz[policy.cpu] = step_at_most(policy, ceiling_khz)
        floors_khz[policy.cpu] = min(step_at_least(policy, floor_khz), ceilings_khz[policy.cpu])
    return floors_khz, ceilings_khz
