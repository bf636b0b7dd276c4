"""Where threads should run, from their demand and each core's capacity.

Demand and capacity share a unit: the board's fastest core at its top step has 1024.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import inf, pow
from typing import NamedTuple

from thermald_rl.models.voltage import assumed_volts

# Energy per unit of work grows with a core's capacity to about this power. The device trees give
# 0 for the RK3588, 0.6 for the Exynos 5422 and 0.7 for the RK3399.
SIZE_EXPONENT = 0.5


class Core(NamedTuple):
    cpu: int
    capacity: float
    room: float  # what is left of it, under the limit and beside other work


class Task(NamedTuple):
    tid: int
    demand: float  # its mean
    need: float  # the room that its slowest frames need; infinite where it takes all it can get
    allowed: frozenset[int]


def heat(demand: float, speed: float, capacity: float) -> float:
    """Relative, of work done at `speed` (a share of the top step) on a core of `capacity`."""
    return float(demand * assumed_volts(min(speed, 1.0), 1.0) ** 2 * pow(capacity, SIZE_EXPONENT))


def total_heat(tasks: Iterable[Task], cores: Mapping[int, Core], cpus: Mapping[int, int]) -> float:
    """Of a placement. Cores of one capacity are taken to share the clock of the fullest."""
    need: dict[int, float] = {}
    demand: dict[float, float] = {}
    for task in tasks:
        core = cores[cpus[task.tid]]
        need[core.cpu] = need.get(core.cpu, 0.0) + task.need
        demand[core.capacity] = demand.get(core.capacity, 0.0) + task.demand
    fullest = dict.fromkeys(demand, 0.0)
    for cpu, needed in need.items():
        fullest[cores[cpu].capacity] = max(fullest[cores[cpu].capacity], needed)
    return sum(heat(demand[size], fullest[size] / size, size) for size in demand)


def plan(tasks: Sequence[Task], cores: Mapping[int, Core]) -> dict[int, int]:
    """A CPU for each task, neediest first: the coolest where it fits, else the roomiest."""
    taken = dict.fromkeys(cores, 0.0)
    speed = {core.capacity: 0.0 for core in cores.values()}
    demand = dict(speed)
    sharers = dict.fromkeys(cores, 0)

    def cost(task: Task, core: Core) -> tuple[float, float]:
        size, needed = core.capacity, taken[core.cpu] + task.need
        if needed > core.room:
            return inf, -core.room / (sharers[core.cpu] + 1)
        after = heat(demand[size] + task.demand, max(speed[size], needed / size), size)
        return after - heat(demand[size], speed[size], size), needed

    cpus = {}
    for task in sorted(tasks, key=lambda task: (-task.need, -task.demand, task.tid)):
        usable = (cores[cpu] for cpu in sorted(task.allowed) if cpu in cores)
        core = min(usable, key=lambda core: cost(task, core))
        cpus[task.tid] = core.cpu
        taken[core.cpu] += task.need
        sharers[core.cpu] += 1
        demand[core.capacity] += task.demand
        speed[core.capacity] = max(speed[core.capacity], taken[core.cpu] / core.capacity)
    return cpus
