"""Scenarios by name: a board, a workload, and what goes wrong around them."""

from collections.abc import Collection

from fakesysfs.board import Board
from fakesysfs.catalog import load_board
from fakesysfs.simulation import Event, Scenario
from fakesysfs.workload import Workload
from fakesysfs.workloads import DURATION_S, make_workload

DISTURBANCES = ("lagging-sensors", "ambient-step", "stopped-fan")
SENSOR_LAG_S = 2.0
AMBIENT_STEP_C = 10.0


def make_scenario(
    board: Board | str,
    workload: Workload | str,
    seed: int = 0,
    duration_s: float = DURATION_S,
    disturbances: Collection[str] = (),
    fans: bool | None = None,
) -> Scenario:
    """The air warms, and the fan stops, half way through. Sensors lag from the start."""
    if unknown := set(disturbances) - set(DISTURBANCES):
        raise ValueError(f"{sorted(unknown)} is not among {DISTURBANCES}")
    if isinstance(board, str):
        board = load_board(board)
    if isinstance(workload, str):
        workload = make_workload(workload, board, duration_s, seed)
    if "lagging-sensors" in disturbances:
        sensors = tuple(s._replace(lag_s=max(s.lag_s, SENSOR_LAG_S)) for s in board.sensors)
        board = board._replace(sensors=sensors)
    events = []
    if "ambient-step" in disturbances:
        events.append(Event(workload.duration_s / 2, ambient_c=board.ambient_c + AMBIENT_STEP_C))
    if "stopped-fan" in disturbances:
        events.append(Event(workload.duration_s / 2, fan_stopped=True))
    return Scenario(board, workload, seed, events=tuple(events), fans=fans)
