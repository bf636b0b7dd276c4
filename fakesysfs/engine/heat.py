"""The RC plant: each core leads to the package, the package to the sink, the sink to the air."""

from fakesysfs.engine.tables import Grid, Row, Rows

LEAKAGE_REFERENCE_C = 50.0
LEAKAGE_DOUBLING_C = 30.0
# A real chip has shut down by here. Holding leakage level keeps an uncontrolled run finite.
LEAKAGE_LEVEL_C = 125.0
SETTLED = 1e-6  # a difference this small is none


def leakage_w(at_reference_w: float, volts: float, temp_c: float) -> float:
    doublings = (min(temp_c, LEAKAGE_LEVEL_C) - LEAKAGE_REFERENCE_C) / LEAKAGE_DOUBLING_C
    return at_reference_w * volts * float(2.0**doublings)


def relax(temp_c: float, j_k: float, heat_j: float, w_k: float, pull_w: float, dt: float) -> float:
    """One implicit Euler step, stable at any dt. `pull_w` sums conductance × neighbour."""
    return (temp_c * j_k + heat_j + pull_w * dt) / (j_k + w_k * dt)


def blow(world: Row, dt: float) -> None:
    """The fan's speed follows its drive, and its air adds to the sink's conductance."""
    if abs(world.fan_drive - world.fan_speed) > SETTLED:
        world.fan_speed += (world.fan_drive - world.fan_speed) * dt / (world.spin_s + dt)
        if abs(world.fan_drive - world.fan_speed) <= SETTLED:
            world.fan_speed = world.fan_drive
        world.sink_w_k = world.still_w_k + world.air_w_k * world.fan_speed**world.air_exponent


def heat_accelerator(world: Row, accelerator: Row, dt: float) -> float:
    """Gives the heat that it passes to the package.

    Its node is a rise above the package, so an idle one changes nothing on the board.
    """
    accelerator.awake = int(world.now_s < accelerator.awake_until_s)
    heat_j = accelerator.pending_j
    accelerator.pending_j = 0.0
    if accelerator.awake:
        temp_c = world.package_c + accelerator.rise_c
        heat_j += leakage_w(accelerator.leakage_w, accelerator.volts, temp_c) * dt
        accelerator.awake_s += dt
    elif accelerator.rise_c < SETTLED:
        accelerator.rise_c = 0.0
    accelerator.energy_j += heat_j
    world.energy_j += heat_j
    accelerator.rise_c = relax(
        accelerator.rise_c, accelerator.j_k, heat_j, accelerator.w_k, 0.0, dt
    )
    return float(accelerator.rise_c * accelerator.w_k * dt)


def conduct(world: Row, clusters: Rows, cpus: Rows, accelerators: Rows, dt: float) -> None:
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
    for accelerator in accelerators:
        base_j += heat_accelerator(world, accelerator, dt)
    world.package_c = relax(world.package_c, world.package_j_k, base_j, w_k, pull_w, dt)
    w_k = world.package_w_k + world.sink_w_k
    pull_w = world.package_w_k * world.package_c + world.sink_w_k * world.ambient_c
    world.sink_c = relax(world.sink_c, world.sink_j_k, 0.0, w_k, pull_w, dt)


def sense(
    world: Row, cpus: Rows, accelerators: Rows, sensors: Rows, sites: Grid, dt: float
) -> None:
    """The board's true temperature is the hottest sensor's on a core or a warmed accelerator."""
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
        elif sensor.accelerator >= 0 and accelerators[sensor.accelerator].rise_c > 0:
            sensor.true_c += accelerators[sensor.accelerator].rise_c
            world.true_c = max(world.true_c, sensor.true_c)
        sensor.lagged_c += (sensor.true_c - sensor.lagged_c) * dt / (sensor.lag_s + dt)
    world.peak_c = max(world.peak_c, world.true_c)
