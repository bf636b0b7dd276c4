"""Sets the guest's races beside fakesysfs's step_wise and power_allocator."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from fakesysfs.board import Board, Cluster, Node, Sensor, Trip
from fakesysfs.rivals.power_allocator import PowerAllocator
from fakesysfs.thermal_zone import ThermalZones, Variant
from tools.tables import header, row
from tools.vm.guest.race import DURATION_S
from tools.vm.guest.service import LIMIT_C

# The constants of vsoc.c.
AMBIENT_C, START_C, BASE_W, SPAN_C = 25.0, 40.0, 0.3, 15.0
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

# From a temperature, each cluster's busy cores and the frequencies in force, to caps.
Law = Callable[[float, Sequence[float], Sequence[int]], list[int]]


def _khz(states: Sequence[int]) -> list[int]:
    return [cluster.steps_khz[-1 - state] for cluster, state in zip(CLUSTERS, states, strict=True)]


def _step_wise(variant: Variant) -> Law:
    zones = ThermalZones(BOARD, [[Trip("passive", LIMIT_C, 0.0, BOARD.policies)]], variant)

    def law(temp_c: float, loads: Sequence[float], khz: Sequence[int]) -> list[int]:
        pairs = zip(CLUSTERS, khz, strict=True)
        zones.states = [cluster.steps_khz[::-1].index(own) for cluster, own in pairs]
        zones.update([temp_c])
        return _khz(zones.states)

    return law


def _power_allocator() -> Law:
    sustainable_w = (LIMIT_C - AMBIENT_C) / HEAT.k_per_w - BASE_W
    return PowerAllocator(BOARD, LIMIT_C, sustainable_w, SPAN_C).update


SIMULATED: dict[str, dict[str, Callable[[], Law]]] = {
    "step_wise": {
        "simulated, classic": partial(_step_wise, "classic"),
        "simulated, 6.12": partial(_step_wise, "6.12"),
    },
    "power_allocator": {"simulated": _power_allocator},
    "thermald-rl": {},
}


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


def _row(name: str, result: dict[str, Any], agreement: str = "") -> None:
    temps_c, mean_khz = result["temps_c"], result["mean_khz"]
    settled_c = temps_c[len(temps_c) * SETTLED_S // DURATION_S :]
    pairs = zip(CLUSTERS, mean_khz, strict=True)
    speed = sum(c.capacity * khz / c.steps_khz[-1] for c, khz in pairs)
    row(
        name,
        f"{max(temps_c):.2f}",
        f"{fmean(settled_c):.2f}",
        f"{fmean(temp_c > LIMIT_C for temp_c in temps_c):.0%}",
        " / ".join(f"{khz / 1000:.0f}" for khz in mean_khz),
        f"{speed / sum(cluster.capacity for cluster in CLUSTERS):.1%}",
        agreement,
    )


def print_table(races: dict[str, Path]) -> None:
    header("Governor", "Peak °C", "Settled °C", "Time over", "Mean MHz", "Speed", "Same decisions")
    for name, laws in SIMULATED.items():
        if name in races:
            real = json.loads(races[name].read_text())
            _row(f"{name}, real kernel", real)
            for label, make in laws.items():
                _row(f"{name}, {label}", _simulate(make()), _agreement(make(), real["polls"]))
