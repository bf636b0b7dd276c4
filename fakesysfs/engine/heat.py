"""The RC plant: each core leads to the package, the package to the sink, the sink to the air."""

from fakesysfs.engine.tables import Grid, Row, Rows

LEAKAGE_REFERENCE_C = 50.0
LEAKAGE_DOUBLING_C = 30.0
# A real chip has shut down by here. Holding leakage level keeps an uncontrolled run finite.
LEAKAGE_LEVEL_C = 125.0


def leakage_w(at_reference_w: float, volts: float, temp_c: float) -> float:
    doublings = (min(temp_c, LEAKAGE_LEVEL_C) - LEAKAGE_REFERENCE_C) / LEAKAGE_DOUBLING_C
    return at_reference_w * volts * float(2.0**doublings)


def relax(temp_c: float, j_k: float, heat_j: float, w_k: float, pull_w: float, dt: float) -> float:
    """One implicit Euler step, stable at any dt. `pull_w` sums conductance × neighbour."""
    return (temp_c * j_k + heat_j + pull_w * dt) / (j_k + w_k * dt)


def conduct(world: Row, clusters: Rows, cpus: Rows, dt: float) -> None:
    w_k = world.package_w_k
    pull_w = world.package_w_k * world.sink_c
    for cpu in cpus:
        cluster = clusters[cpu.cluster]
        heat_j = cpu.pending_j + leakage_w(cpu.leakage_w, cluster.volts, cpu.temp_c) * dt
        cpu.pending_j = 0.0
        cluster.energy_j += heat_j
        world.energy_j += heat_j
        cpu.temp_c = relax(cpu.temp_c, cpu.j_k, heat_j, cpu.w_k, cpu.w_k * world.package_c, dt)
        w_k += cpu.w_k
        pull_w += cpu.w_k * cpu.temp_c
    base_j = world.base_w * dt
    world.energy_j += base_j
    world.package_c = relax(world.package_c, world.package_j_k, base_j, w_k, pull_w, dt)
    w_k = world.package_w_k + world.sink_w_k
    pull_w = world.package_w_k * world.package_c + world.sink_w_k * world.ambient_c
    world.sink_c = relax(world.sink_c, world.sink_j_k, 0.0, w_k, pull_w, dt)


def sense(world: Row, cpus: Rows, sensors: Rows, sites: Grid, dt: float) -> None:
    """The board's true temperature is that of the hottest core with a sensor on it."""
    world.true_c = -273.0
    for index in range(len(sensors)):
        sensor = sensors[index]
        sensor.true_c = world.package_c
        if sensor.on_cores:
            sensor.true_c = -273.0
            for cpu in range(len(cpus)):
                if sites[index][cpu]:
                    sensor.true_c = max(sensor.true_c, cpus[cpu].temp_c)
            world.true_c = max(world.true_c, sensor.true_c)
        sensor.lagged_c += (sensor.true_c - sensor.lagged_c) * dt / (sensor.lag_s + dt)
    world.peak_c = max(world.peak_c, world.true_c)
