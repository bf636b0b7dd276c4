"""Sets the guest's races beside fakesysfs's step_wise and power_allocator."""

import json
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from fakesysfs.board import Board, Cluster, Node, Sensor, Trip
from fakesysfs.rivals.power_allocator import PowerAllocator
from fakesysfs.thermal_zone import ThermalZones, Variant
from tools.tables import header, row
from tools.vm.guest.race import DURATION_S
from tools.vm.guest.service import LIMIT_C

# The constants of vsoc.c.
AMBIENT_C, START_C, BASE_W = 25.0, 40.0, 0.3
HEAT = Node(k_per_w=26.0, tau_s=8.0)
LITTLE_MV = {408000: 825.0, 600000: 825, 816000: 850, 1008000: 925, 1416000: 1125}
BIG_MV = {408000: 825.0, 816000: 825, 1200000: 950, 1608000: 1100, 1800000: 1200}
CLUSTERS = (
    Cluster((0, 1), LITTLE_MV, 100, leakage_w=0, core=HEAT, capacity=381),
    Cluster((2, 3), BIG_MV, 436, leakage_w=0, core=HEAT),
)
BOARD = Board(1, "vsoc", CLUSTERS, HEAT, HEAT, BASE_W, AMBIENT_C, (Sensor("soc", (0, 1, 2, 3)),))
POLL_S = 0.1
SETTLED_S = 30
FULL_LOADS = (2.0, 2.0)
EXACT_W = (LIMIT_C - AMBIENT_C) / HEAT.k_per_w - BASE_W
NAMES = ("step_wise", "step_wise_tuned", "power_allocator", "power_allocator_tuned")
VARIANTS: dict[str, Variant] = {"6.1": "classic", "6.12": "6.12"}

# What tuning tries.
ALLOWED_PEAK_C = LIMIT_C + 0.5
TRIPS_C = tuple(LIMIT_C + offset_c for offset_c in (-0.5, 0, 0.25, 0.5, 1, 2))
SPANS_C = (1.0, 2.0, 5.0, 15.0)
SUSTAINABLE_SHARES = (0.8, 1.0, 1.2, 1.4)
LITTLE_WEIGHTS = (1.0, 2.0, 4.0, 8.0, 16.0)


class Settings(NamedTuple):
    """What a board's maker would put in its device tree."""

    trip_c: float = LIMIT_C
    span_c: float = 15.0  # the kernel sets k_po to sustainable_w / span_c, and k_pu to twice that
    sustainable_w: float = EXACT_W
    little_weight: float = 1.0
    little_states: int = len(LITTLE_MV) - 1


# From a temperature, each cluster's busy cores and the frequencies in force, to caps.
Law = Callable[[float, Sequence[float], Sequence[int]], list[int]]


def _khz(states: Sequence[int]) -> list[int]:
    return [cluster.steps_khz[-1 - state] for cluster, state in zip(CLUSTERS, states, strict=True)]


def _step_wise(variant: Variant, settings: Settings) -> Law:
    states = {BOARD.policies[0]: (0, settings.little_states)}
    trip = Trip("passive", settings.trip_c, 0.0, BOARD.policies, states)
    zones = ThermalZones(BOARD, [[trip]], variant)

    def law(temp_c: float, loads: Sequence[float], khz: Sequence[int]) -> list[int]:
        pairs = zip(CLUSTERS, khz, strict=True)
        zones.states = [cluster.steps_khz[::-1].index(own) for cluster, own in pairs]
        zones.update([temp_c])
        return _khz(zones.states)

    return law


def _law(name: str, series: str, settings: Settings) -> Law:
    if name.startswith("step_wise"):
        return _step_wise(VARIANTS[series], settings)
    trip_c, span_c, sustainable_w, little_weight, _ = settings
    return PowerAllocator(BOARD, trip_c, sustainable_w, span_c, little_weight).update


def _candidates(name: str) -> list[Settings]:
    if name == "step_wise_tuned":
        pairs = product(TRIPS_C, range(len(LITTLE_MV)))
        return [Settings(trip_c, little_states=states) for trip_c, states in pairs]
    grid = product(TRIPS_C, SPANS_C, SUSTAINABLE_SHARES, LITTLE_WEIGHTS)
    return [Settings(trip, span, share * EXACT_W, weight) for trip, span, share, weight in grid]


def choose_settings(name: str, series: str) -> Settings:
    """For a tuned rival, those that are fastest in the simulator within the allowed peak."""

    def merit(settings: Settings) -> tuple[bool, float]:
        result = _simulate(_law(name, series, settings))
        return max(result["temps_c"]) <= ALLOWED_PEAK_C, _speed(result["mean_khz"])

    return max(_candidates(name), key=merit) if name.endswith("_tuned") else Settings()


def _simulate(law: Law) -> dict[str, Any]:
    temps_c, history = [START_C], [_khz((0, 0))]
    for _ in range(round(DURATION_S / POLL_S)):
        history.append(khz := law(temps_c[-1], FULL_LOADS, history[-1]))
        watts = BASE_W + sum(2 * c.dynamic_w(own) for c, own in zip(CLUSTERS, khz, strict=True))
        rise_c = AMBIENT_C + watts * HEAT.k_per_w - temps_c[-1]
        temps_c.append(temps_c[-1] + rise_c * POLL_S / (HEAT.tau_s + POLL_S / 2))
    return {"temps_c": temps_c, "mean_khz": [fmean(own) for own in zip(*history, strict=True)]}


def _agreement(law: Law, polls: list[dict[str, Any]]) -> str:
    """How often the law, shown what the kernel saw at a poll, sets the caps that the kernel set."""
    same, khz = 0, _khz((0, 0))
    for poll in polls:
        asked = zip(poll["asked_mw"], CLUSTERS, khz, strict=True)
        answer = law(poll["temp_c"], [mw / 1000 / c.dynamic_w(own) for mw, c, own in asked], khz)
        khz = _khz(poll["states"])
        same += answer == khz
    return f"{same} of {len(polls)}"


def _speed(mean_khz: Sequence[float]) -> float:
    pairs = zip(CLUSTERS, mean_khz, strict=True)
    speed = sum(c.capacity * khz / c.steps_khz[-1] for c, khz in pairs)
    return speed / sum(cluster.capacity for cluster in CLUSTERS)


def _row(name: str, result: dict[str, Any], agreement: str = "") -> None:
    temps_c, mean_khz = result["temps_c"], result["mean_khz"]
    settled_c = temps_c[len(temps_c) * SETTLED_S // DURATION_S :]
    row(
        name,
        f"{max(temps_c):.2f}",
        f"{fmean(settled_c):.2f}",
        f"{fmean(temp_c > LIMIT_C for temp_c in temps_c):.0%}",
        " / ".join(f"{khz / 1000:.0f}" for khz in mean_khz),
        f"{_speed(mean_khz):.1%}",
        agreement,
    )


def print_table(share: Path, series: str) -> None:
    chosen = json.loads((share / "rivals.json").read_text())
    header("Governor", "Peak °C", "Settled °C", "Time over", "Mean MHz", "Speed", "Same decisions")
    for path in sorted(share.glob("race-*.json")):
        name, real = path.stem.removeprefix("race-"), json.loads(path.read_text())
        _row(f"{name}, Linux {series}", real)
        if name in chosen:
            settings = Settings(**chosen[name])
            agreement = _agreement(_law(name, series, settings), real["polls"])
            _row(f"{name}, simulated", _simulate(_law(name, series, settings)), agreement)
    print(*(f"\n{name}: {own}" for name, own in chosen.items() if name.endswith("_tuned")))
