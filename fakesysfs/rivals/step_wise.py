"""The kernel's step_wise, given a passive trip at the limit on every device's sensor."""

from fakesysfs.board import Board, Sensor, Trip
from fakesysfs.simulation import Simulation
from fakesysfs.thermal_zone import ThermalZones, Variant

HYSTERESIS_C = 2.0  # as in most device trees


def _slowed_for(board: Board, sensor: Sensor) -> tuple[str, ...]:
    """An accelerator with no zone of its own is bound to the CPUs' zones."""
    if sensor.accelerator:
        return (sensor.accelerator,)
    zoned = {other.accelerator for other in board.sensors}
    return tuple(name for name in board.accelerator_names if sensor.cpus and name not in zoned)


class StepWise:
    def __init__(self, board: Board, limit_c: float, variant: Variant) -> None:
        trip = Trip("passive", limit_c, HYSTERESIS_C)
        trips = [
            [trip._replace(policies=board.governed_by(s), accelerators=_slowed_for(board, s))]
            for s in board.sensors
        ]
        self._steps_khz = [device.steps_khz for device in board.clocked]
        self._zones = ThermalZones(board, trips, variant)

    def act(self, simulation: Simulation) -> float:
        period_s = self._zones.update(simulation.read_temperatures())
        states = zip(self._steps_khz, self._zones.states, strict=True)
        simulation.set_caps([steps_khz[-1 - state] for steps_khz, state in states])
        return period_s
