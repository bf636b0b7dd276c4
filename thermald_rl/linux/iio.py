"""The INA3221 as NVIDIA's 4.9 kernels show it on Jetsons: an IIO device that gives milliwatts."""

from pathlib import Path

from thermald_rl.linux.files import numbered, read_name
from thermald_rl.linux.meters import PowerFile

DRIVER_DIR = "sys/bus/i2c/drivers/ina3221x"
MILLIWATT = 1e-3


def find_rails(root: Path) -> list[PowerFile]:
    found = []
    for device in sorted((root / DRIVER_DIR).glob("*-00*/iio:device*")):
        for channel, path in numbered(device, "in_power", "_input"):
            name_file = device / f"rail_name_{channel}"
            if name := read_name(name_file):
                found.append(PowerFile(name, (path,), (name_file, name), MILLIWATT))
    return found
