"""What the rivals share in reading a board."""

from fakesysfs.simulation import Simulation


def hottest_c(simulation: Simulation) -> float:
    """The highest reading among the sensors on cores."""
    readings = zip(simulation.board.sensors, simulation.read_temperatures(), strict=True)
    return max(temp_c for sensor, temp_c in readings if sensor.cpus)
