"""The kernel's step_wise, given a passive trip at the limit on every CPU sensor."""

from fakesysfs.board import Board, Trip
from fakesysfs.simulation import Simulation
from fakesysfs.thermal_zone import ThermalZones, Variant

HYSTERESIS_C = 2.0  # as in most device trees


class StepWise:
    def __init__(self, board: Board, limit_c: float, variant: Variant) -> None:
        trips = [
            [Trip("passive", limit_c, HYSTERESIS_C, board.governed_by(sensor))]
            for sensor in board.sensors
        ]
        self._zones = ThermalZones(board, trips, variant)

    def act(self, simulation: Simulation) -> float:
        period_s = self._zones.update(simulation.read_temperatures())
        states = zip(simulation.steps_khz, self._zones.states, strict=False)
        simulation.set_caps([steps_khz[-1 - state] for steps_khz, state in states])
        return period_s
