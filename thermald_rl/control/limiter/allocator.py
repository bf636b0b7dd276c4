"""Relieves whichever constraints bind, taking first the step that costs least for its relief.

A position is a state with a fraction: the share of the time to be spent in the next state.
"""

from collections.abc import Callable, Sequence
from operator import mul
from typing import NamedTuple

from thermald_rl.control.power.load import Load

# What a device could do counts this much beside what it is asked to do. So an idle device is the
# first to be slowed, but only where that brings relief.
RESERVE = 0.15
ROUNDING = 1e-9

Loss = Callable[[int, int, int], float]  # of a device's move from one state to a higher one


class Constraint(NamedTuple):
    """It holds while the sum of each device's gain × activity is at most `room`.

    Its unit is a degree, or whatever is as bad to be over by.
    """

    name: str
    gains: Sequence[float]
    room: float
    # What each device's activity adds in the long run, in any unit. At 0 it is never slowed.
    prices: Sequence[float]


class Allocation(NamedTuple):
    positions: list[float]
    # By slowed device: the constraint that it gave way to, and what its last step is worth there.
    binding: dict[int, tuple[str, float]]


def allocate(
    start: Allocation,
    upper: Sequence[int],
    activity: Sequence[Sequence[float]],
    constraints: Sequence[Constraint],
    loss: Loss,
) -> Allocation:
    """Raises the positions until every constraint holds, or nothing that would help is left."""
    drawn = list(map(_at, activity, start.positions))
    violated = [(c, sum(map(mul, c.gains, drawn)) - c.room) for c in constraints]
    violated = [pair for pair in violated if pair[1] > ROUNDING]
    if not violated:
        return start
    positions, binding = list(start.positions), dict(start.binding)

    def next_step(device: int) -> tuple[float, int]:
        """The activity saved for each unit of loss, on the way to the next state that saves any."""
        state, table = int(positions[device]), activity[device]
        for higher in range(state + 1, upper[device] + 1):
            if table[higher] < table[state]:
                return (table[state] - table[higher]) / loss(device, state, higher), higher
        return 0.0, state

    steps = list(map(next_step, range(len(positions))))
    prices = _prices(violated, activity)
    while violated:
        worths = [price * step[0] for price, step in zip(prices, steps, strict=True)]
        device = worths.index(max(worths))
        if worths[device] <= 0:
            break
        table, state = activity[device], steps[device][1]
        # It goes no further than clears the first constraint.
        needed, first = min([(e / (c.gains[device] + ROUNDING), c) for c, e in violated])
        saved = min(needed, drawn[device] - table[state])
        drawn[device] -= saved
        size = table[state - 1] - table[state]
        positions[device] = state - round((drawn[device] - table[state]) / size, 6)
        binding[device] = first.name, first.gains[device] * size
        violated = [(c, e - c.gains[device] * saved) for c, e in violated]
        if saved < needed:
            steps[device] = next_step(device)
        elif violated := [pair for pair in violated if pair[0] is not first]:
            prices = _prices(violated, activity)
    return Allocation(positions, binding)


def objective(loads: Sequence[Load], positions: Sequence[float]) -> Loss:
    """The geometric mean of served demand, over each accelerator and the CPUs' summed work."""
    sums: dict[str, list[float]] = {}  # what is served, and what could be
    own = [sums.setdefault("" if x.device.cpus else x.name, [ROUNDING] * 2) for x in loads]
    for load, position, total in zip(loads, positions, own, strict=True):
        total[0] += load.capacity * load.served(int(position))
        total[1] += load.capacity * load.cores * load.speeds[int(position)]

    def loss(device: int, state: int, higher: int) -> float:
        load, (served, possible) = loads[device], own[device]
        unserved = (load.served(state) - load.served(higher)) / served
        unable = load.cores * (load.speeds[state] - load.speeds[higher]) / possible
        return load.capacity * (unserved + RESERVE * unable) + ROUNDING

    return loss


def _at(table: Sequence[float], position: float) -> float:
    state = int(position)
    if state == position:
        return table[state]
    return table[state] + (position - state) * (table[state + 1] - table[state])


def _prices(
    violated: Sequence[tuple[Constraint, float]], activity: Sequence[Sequence[float]]
) -> Sequence[float]:
    """Constraints that bind together count alike, whatever their prices' units."""
    if len(violated) == 1:
        return violated[0][0].prices
    uncapped, prices = [table[0] for table in activity], [0.0] * len(activity)
    for constraint, _ in violated:
        whole = sum(map(mul, constraint.prices, uncapped)) or 1.0
        prices = [p + own / whole for p, own in zip(prices, constraint.prices, strict=True)]
    return prices
