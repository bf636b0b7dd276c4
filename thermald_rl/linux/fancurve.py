"""The kernel's own fan curve: which duty do the trips that are bound to a fan ask for now?

The governor's targets have no file. It writes the fan only when one of them changes, and not even
then if the fan is already in that state. So they are worked out here, as a least and a most.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.cooling import CoolingDevice
from thermald_rl.linux.files import listing, numbered, read_bytes, read_int, read_text
from thermald_rl.linux.thermal import TemperatureFile, Thermometer, find_zones
from thermald_rl.records import FULL_PWM

ZONE_NODES = "sys/firmware/devicetree/base/thermal-zones"
NO_LIMIT = 0xFFFFFFFF  # as a state in a cooling map
IDLE_GOVERNORS = ("user_space", "power_allocator")  # they never set a fan
USUAL_HYSTERESIS_C = 5.0  # for a trip that shows none


class FanTrip(NamedTuple):
    zone: TemperatureFile
    on_c: float
    off_c: float
    least: int  # the duties between which the governor moves while the trip is crossed
    most: int


class Curve:
    """Follows which trips are crossed. Inside a trip's hysteresis, that may be unknown."""

    def __init__(self, trips: Sequence[FanTrip]) -> None:
        self.trips = trips
        self.blind = False  # no zone gave a reading
        self._thermometers = {trip.zone.name: Thermometer(trip.zone) for trip in trips}
        self._crossed: list[bool | None] = [None] * len(trips)

    def update(self, temp_c: Mapping[str, float], kernel_duty: int | None) -> tuple[int, int]:
        """The least and the most that the kernel may want. Give its duty if the fan shows it."""
        zones_c = {
            name: temp_c[name] if name in temp_c else thermometer(0.0)
            for name, thermometer in self._thermometers.items()
        }
        self.blind = all(celsius is None for celsius in zones_c.values())
        least = most = 0
        for index, trip in enumerate(self.trips):
            celsius = zones_c[trip.zone.name]
            if celsius is not None and not trip.off_c <= celsius < trip.on_c:
                self._crossed[index] = celsius >= trip.on_c
            elif kernel_duty is not None:
                self._crossed[index] = kernel_duty >= trip.least
            if self._crossed[index]:
                least = max(least, trip.least)
            if self._crossed[index] is not False:
                most = max(most, trip.most)
        return least, most


class SeenDuties:
    """Lowers guessed duties to those seen. A state's duty is at most any that shows that state."""

    def __init__(self, cooling: Sequence[CoolingDevice]) -> None:
        self._state_path = cooling[0].path / "cur_state" if len(cooling) == 1 else None
        self._guesses = guessed_duties(_max_state(cooling))
        self._by_guess: dict[int, int] = {}

    def update(self, least: int, most: int, kernel_duty: int | None) -> tuple[int, int]:
        if kernel_duty and self._state_path:
            state = read_int(self._state_path) or 0
            # The kernel may have moved between the two reads, so the trips must agree.
            for guess in self._guesses[1 : max(state, 0) + 1]:
                if guess <= most:
                    self._by_guess[guess] = min(self._by_guess.get(guess, guess), kernel_duty)
        return self._by_guess.get(least, least), self._by_guess.get(most, most)


def guessed_duties(states: int) -> list[int]:
    """For a fan without `cooling-levels`. It errs towards more air."""
    return [0] + [math.ceil(FULL_PWM * (n + 1) / (states + 1)) for n in range(1, states + 1)]


def find_trips(
    root: Path, cooling: Sequence[CoolingDevice], duties: Sequence[int], node: Path
) -> list[FanTrip]:
    """The trips bound to these cooling devices. `duties` are by state, or empty if unknown."""
    paths = {device.path.resolve() for device in cooling}
    zones = find_zones(root)
    bound = {zone: _bound_trips(zone.path.parent, paths) for zone in zones}
    if not any(bound.values()):  # where a zone shows no bindings, its active trips are a fan's
        bound = {zone: _active_trips(zone.path.parent) for zone in zones if not zone.bindings}
    trips = []
    for zone, indexes in bound.items():
        folder = zone.path.parent
        if not indexes or _is_idle(folder):
            continue
        points = sorted(filter(None, (_trip_point(folder, index) for index in indexes)))
        duties = duties or guessed_duties(_max_state(cooling) or len(points))
        top = len(duties) - 1
        mapped = _mapped_states(root / ZONE_NODES / zone.kind, cells(node / "phandle"))
        for rank, (on_c, off_c) in enumerate(points, start=1):
            # Without a map, the states are taken to be shared out among the trips in order.
            lower, upper = mapped.get(on_c, (rank, math.ceil(rank * top / len(points))))
            upper = min(max(lower, upper), top)
            least, most = duties[min(max(lower, 1), upper)], duties[upper]
            trips.append(FanTrip(zone, on_c, off_c, least, most))
    return trips


def cells(path: Path) -> tuple[int, ...]:
    """A property in the device tree. Empty if it is absent."""
    try:
        data = read_bytes(path)
    except OSError:
        return ()
    return () if len(data) % 4 else struct.unpack(f">{len(data) // 4}I", data)


def _max_state(cooling: Sequence[CoolingDevice]) -> int:
    states = (read_int(device.path / "max_state") or 0 for device in cooling)
    return max((state for state in states if 0 < state <= FULL_PWM), default=0)


def _bound_trips(zone: Path, cooling: set[Path]) -> set[int]:
    links = [link for _, link in numbered(zone, "cdev") if link.resolve() in cooling]
    indexes = {read_int(zone / f"{link.name}_trip_point") for link in links}
    return _active_trips(zone) if None in indexes else {i for i in indexes if i is not None}


def _active_trips(zone: Path) -> set[int]:
    types = numbered(zone, "trip_point_", "_type")
    return {index for index, path in types if read_text(path) == "active"}


def _is_idle(zone: Path) -> bool:
    return read_text(zone / "mode") == "disabled" or read_text(zone / "policy") in IDLE_GOVERNORS


def _trip_point(zone: Path, index: int) -> tuple[float, float] | None:
    """Where it is crossed, and under which it is left again. None if it is unset."""
    on = read_int(zone / f"trip_point_{index}_temp")
    if on is None or on <= -274_000:
        return None
    hysteresis = read_int(zone / f"trip_point_{index}_hyst")
    hysteresis_c = USUAL_HYSTERESIS_C if hysteresis is None else max(hysteresis, 0) / 1000
    return on / 1000, on / 1000 - hysteresis_c


def _mapped_states(zone: Path, phandle: tuple[int, ...]) -> dict[float, tuple[int, int]]:
    """The lowest and highest state of each trip, by its °C. Only the device tree has them."""
    trip_nodes = [zone / "trips" / name for name in listing(zone / "trips")] if phandle else []
    trips = {cells(node / "phandle"): cells(node / "temperature") for node in trip_nodes}
    states = {}
    for name in listing(zone / "cooling-maps") if trips else ():
        temperature = trips.get(cells(zone / "cooling-maps" / name / "trip"))
        devices = cells(zone / "cooling-maps" / name / "cooling-device")
        for device, lower, upper in zip(devices[::3], devices[1::3], devices[2::3], strict=False):
            if temperature and device in phandle:
                states[temperature[0] / 1000] = (0 if lower == NO_LIMIT else lower, upper)
    return states
