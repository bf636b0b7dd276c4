"""Lays a board out as /sys and /proc do, and tells where the files that change are."""

from pathlib import Path
from typing import NamedTuple

from fakesysfs.board import Board, Cluster, Rail, Sensor
from fakesysfs.engine.cpufreq import GOVERNORS
from fakesysfs.files import create, link

RAPL_RANGE_UJ = 262_143_328_850
BUS_MV = 5000


class Layout(NamedTuple):
    stat: Path
    policies: list[Path]  # folders, by cluster
    cooling: dict[int, Path]  # cur_state, by cluster
    sensors: list[list[Path]]  # by sensor: a zone shows in hwmon too
    rails: list[Path]
    throttled: Path | None  # the Raspberry Pi's flags
    undervoltage: Path | None
    throttle_count: Path | None  # Intel's


def lay_out(board: Board, root: Path) -> Layout:
    """Creates every file. The readings are left for `Tree.publish` to fill in."""
    system = root / "sys/devices/system/cpu"
    every_cpu = f"0-{board.cpu_count - 1}"
    create(system, online=every_cpu, present=every_cpu, possible=every_cpu)
    create(root / "proc", stat="")
    intel = board.driver.startswith("intel_")
    if not intel:
        create(root / "sys/firmware/devicetree/base", model=f"fakesysfs {board.name}")
    cooling = _cooling_devices(board, root)
    throttled = undervoltage = throttle_count = None
    if board.firmware and intel:
        throttle_count = _blank(system / "cpu0/thermal_throttle/package_throttle_count")
    elif board.firmware:
        throttled = _blank(root / "sys/devices/platform/soc/soc:firmware/get_throttled")
        undervoltage = _blank(_chip(root, "rpi_volt", "raspberrypi-hwmon") / "in0_lcrit_alarm")
    return Layout(
        stat=root / "proc/stat",
        policies=[_policy(board, cluster, system, intel) for cluster in board.clusters],
        cooling={board.policies.index(cpu): path / "cur_state" for cpu, path in cooling.items()},
        sensors=[_sensor(sensor, root, cooling) for sensor in board.sensors],
        rails=[_rail(rail, root) for rail in board.rails],
        throttled=throttled,
        undervoltage=undervoltage,
        throttle_count=throttle_count,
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


def _cooling_devices(board: Board, root: Path) -> dict[int, Path]:
    bound = {cpu for sensor in board.sensors for trip in sensor.trips for cpu in trip.policies}
    folders = {}
    for cpu, cluster in zip(board.policies, board.clusters, strict=True):
        if cpu in bound:
            folders[cpu] = _thermal_device(root, "cooling_device")
            deepest = len(cluster.steps_khz) - 1
            create(folders[cpu], type=f"cpufreq-cpu{cpu}", cur_state=0, max_state=deepest)
    return folders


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


def _sensor(sensor: Sensor, root: Path, cooling: dict[int, Path]) -> list[Path]:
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
        for cpu in trip.policies:
            binding = f"cdev{_count(zone, 'cdev*_trip_point')}"
            link(zone / binding, cooling[cpu])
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
