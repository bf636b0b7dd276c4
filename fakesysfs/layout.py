"""Lays a board out as /sys and /proc do, and tells where the files that change are."""

import struct
from pathlib import Path
from typing import NamedTuple

from fakesysfs.board import Accelerator, Board, Cluster, Fan, Rail, Sensor
from fakesysfs.engine.cpufreq import GOVERNORS
from fakesysfs.files import create, link

RAPL_RANGE_UJ = 262_143_328_850
BUS_MV = 5000
DEVICE_TREE = "sys/firmware/devicetree/base"
LOAD_FILES = {"rockchip": "load", "tegra": "device/load"}
MEMORY_STEPS_KHZ = (528_000, 1_068_000, 1_560_000, 2_112_000)


class Layout(NamedTuple):
    stat: Path
    policies: list[Path]  # folders, by cluster
    cooling: dict[int, Path]  # cur_state, by place in the board's `clocked`
    sensors: list[list[Path]]  # by sensor: a zone shows in hwmon too
    rails: list[Path]
    throttled: Path | None  # the Raspberry Pi's flags
    undervoltage: Path | None
    throttle_count: Path | None  # Intel's
    accelerators: list[Path]  # devfreq folders
    memory_controller: Path | None  # a devfreq folder that must never be written
    fan: Path | None  # its hwmon folder
    fan_cooling: Path | None  # cur_state


def lay_out(board: Board, root: Path) -> Layout:
    """Creates every file. The readings are left for `Tree.publish` to fill in."""
    system = root / "sys/devices/system/cpu"
    every_cpu = f"0-{board.cpu_count - 1}"
    create(system, online=every_cpu, present=every_cpu, possible=every_cpu)
    create(root / "proc", stat="")
    intel = board.driver.startswith("intel_")
    if not intel:
        create(root / DEVICE_TREE, model=f"fakesysfs {board.name}")
    cooling = _cooling_devices(board, root)
    fan_cooling = None
    if board.fan:
        fan_cooling = _cooling_device(root, "pwm-fan", len(board.fan.levels) - 1)
    throttled = undervoltage = throttle_count = None
    if board.firmware and intel:
        throttle_count = _blank(system / "cpu0/thermal_throttle/package_throttle_count")
    elif board.firmware:
        throttled = _blank(root / "sys/devices/platform/soc/soc:firmware/get_throttled")
        undervoltage = _blank(_chip(root, "rpi_volt", "raspberrypi-hwmon") / "in0_lcrit_alarm")
    return Layout(
        stat=root / "proc/stat",
        policies=[_policy(board, cluster, system, intel) for cluster in board.clusters],
        cooling={index: path / "cur_state" for index, path in cooling.items()},
        sensors=[_sensor(board, sensor, root, cooling, fan_cooling) for sensor in board.sensors],
        rails=[_rail(rail, root) for rail in board.rails],
        throttled=throttled,
        undervoltage=undervoltage,
        throttle_count=throttle_count,
        accelerators=[_accelerator(accelerator, root) for accelerator in board.accelerators],
        memory_controller=_devfreq(root, "dmc", "dmc", MEMORY_STEPS_KHZ)
        if board.accelerators
        else None,
        fan=_fan(board.fan, root) if board.fan else None,
        fan_cooling=fan_cooling / "cur_state" if fan_cooling else None,
    )


def _blank(path: Path) -> Path:
    create(path.parent, **{path.name: 0})
    return path


def _count(folder: Path, pattern: str) -> int:
    return len(list(folder.glob(pattern)))


def _policy(board: Board, cluster: Cluster, system: Path, intel: bool) -> Path:
    folder = system / f"cpufreq/policy{cluster.cpus[0]}"
    cpus, steps_khz = " ".join(map(str, cluster.cpus)), cluster.steps_khz
    create(
        folder,
        related_cpus=cpus,
        affected_cpus=cpus,
        cpuinfo_min_freq=steps_khz[0],
        cpuinfo_max_freq=steps_khz[-1],
        scaling_min_freq=steps_khz[0],
        scaling_max_freq=steps_khz[-1],
        scaling_cur_freq=steps_khz[0],
        scaling_driver=board.driver,
        scaling_governor="",
        scaling_available_governors=" ".join(GOVERNORS),
    )
    if not intel:
        create(folder, scaling_available_frequencies="".join(f"{khz} " for khz in steps_khz))
    for cpu in cluster.cpus:
        link(system / f"cpu{cpu}/cpufreq", folder)
        create(system / f"cpu{cpu}", online=1)
        if not intel:
            create(system / f"cpu{cpu}", cpu_capacity=round(cluster.capacity))
    return folder


def _thermal_device(root: Path, kind: str) -> Path:
    devices = root / "sys/devices/virtual/thermal"
    folder = devices / f"{kind}{_count(devices, f'{kind}*')}"
    create(folder)
    link(root / "sys/class/thermal" / folder.name, folder)
    return folder


def _cooling_device(root: Path, kind: str, max_state: int) -> Path:
    folder = _thermal_device(root, "cooling_device")
    create(folder, type=kind, cur_state=0, max_state=max_state)
    return folder


def _cooling_devices(board: Board, root: Path) -> dict[int, Path]:
    trips = [trip for sensor in board.sensors for trip in sensor.trips]
    bound = {index for trip in trips for index in board.clocked_indices(trip)}
    kinds = [f"cpufreq-cpu{cpu}" for cpu in board.policies]
    kinds += [f"devfreq-{name}" for name in board.accelerator_names]
    return {
        index: _cooling_device(root, kinds[index], len(board.clocked[index].steps_khz) - 1)
        for index in sorted(bound)
    }


def _platform_device(root: Path, name: str, node_name: str) -> Path:
    """With its node in the device tree."""
    device, node = root / "sys/devices/platform" / name, root / DEVICE_TREE / name
    create(node)
    (node / "name").write_text(f"{node_name}\0")
    link(device / "of_node", node)
    return device


def _devfreq(root: Path, name: str, node_name: str, steps_khz: tuple[int, ...]) -> Path:
    device = _platform_device(root, name, node_name)
    folder, steps_hz = device / "devfreq" / name, [1000 * khz for khz in steps_khz]
    create(
        folder,
        name=name,
        governor="simple_ondemand",
        available_frequencies=" ".join(map(str, steps_hz)),
        min_freq=steps_hz[0],
        max_freq=steps_hz[-1],
        cur_freq=steps_hz[0],
        target_freq=steps_hz[0],
    )
    link(folder / "device", device)
    link(root / "sys/class/devfreq" / name, folder)
    return folder


def _accelerator(accelerator: Accelerator, root: Path) -> Path:
    folder = _devfreq(root, accelerator.name, accelerator.kind, accelerator.steps_khz)
    create(folder / "device/power", runtime_status="suspended", runtime_active_time=0)
    if accelerator.load_file != "none":
        _blank(folder / LOAD_FILES[accelerator.load_file])
    return folder


def _fan(fan: Fan, root: Path) -> Path:
    device = _platform_device(root, "pwm-fan", "pwm-fan")
    levels = struct.pack(f">{len(fan.levels)}I", *fan.levels)
    (device / "of_node/cooling-levels").write_bytes(levels)
    chip = _chip(root, fan.name, device)
    link(chip / "of_node", root / DEVICE_TREE / device.name)
    create(chip, pwm1=0, pwm1_enable=1)
    if fan.full_rpm is not None:
        create(chip, fan1_input=0)
    return chip


def _chip(root: Path, name: str, device: str | Path) -> Path:
    """A device's hwmon folder, made on first use."""
    owner = root / "sys/devices/platform" / device if isinstance(device, str) else device
    if existing := next(owner.glob("hwmon/hwmon*"), None):
        return existing
    chips = root / "sys/class/hwmon"
    folder = owner / f"hwmon/hwmon{_count(chips, 'hwmon*')}"
    create(folder, name=name)
    link(folder / "device", owner)
    link(chips / folder.name, folder)
    return folder


def _sensor(
    board: Board, sensor: Sensor, root: Path, cooling: dict[int, Path], fan_cooling: Path | None
) -> list[Path]:
    if sensor.hwmon:
        chip = _chip(root, sensor.hwmon, f"{sensor.hwmon}.0")
        channel = f"temp{_count(chip, 'temp*_input') + 1}"
        create(chip, **{f"{channel}_label": sensor.name})
        return [_blank(chip / f"{channel}_input")]
    zone = _thermal_device(root, "thermal_zone")
    create(zone, type=sensor.name, mode="enabled", policy="step_wise")
    for index, trip in enumerate(sensor.trips):
        files = {
            "type": trip.kind,
            "temp": round(trip.temp_c * 1000),
            "hyst": round(trip.hysteresis_c * 1000),
        }
        create(zone, **{f"trip_point_{index}_{name}": value for name, value in files.items()})
        devices = [cooling[device] for device in board.clocked_indices(trip)]
        for device in devices + ([fan_cooling] if trip.fan and fan_cooling else []):
            binding = f"cdev{_count(zone, 'cdev*_trip_point')}"
            link(zone / binding, device)
            create(zone, **{f"{binding}_trip_point": index})
    paths = [_blank(zone / "temp")]
    if sensor.name.endswith("-thermal"):  # device-tree zones get a twin
        paths.append(_blank(_chip(root, sensor.name.replace("-", "_"), zone) / "temp1_input"))
    return paths


def _rail(rail: Rail, root: Path) -> Path:
    if rail.driver == "ina231":
        return _blank(_chip(root, "ina231", f"soc/i2c-0/{rail.name}") / "power1_input")
    if rail.driver == "ina3221":
        chip_index, index = divmod(_count(root / "sys/class/hwmon", "*/curr*_input"), 3)
        chip = _chip(root, "ina3221", f"soc/i2c-6/6-004{chip_index}")
        create(chip, **{f"in{index + 1}_label": rail.name, f"in{index + 1}_input": BUS_MV})
        return _blank(chip / f"curr{index + 1}_input")
    zones = root / "sys/class/powercap"
    name = f"intel-rapl:{_count(zones, 'intel-rapl:*')}"
    folder = root / "sys/devices/virtual/powercap/intel-rapl" / name
    create(folder, name=rail.name, max_energy_range_uj=RAPL_RANGE_UJ)
    link(zones / name, folder)
    return _blank(folder / "energy_uj")
