"""The choice of sensors, tried on the thermal zones of every ARM device tree in a Linux source.

    apt-get install linux-source-6.1 device-tree-compiler cpp
    python -m tools.bench device_trees

Each board's zones, trips and cooling maps become a sysfs tree, on which discovery runs. A board
"starts" if some sensor controls. Whether it has a cpufreq driver is not checked, and sensors that
only a driver registers are left out, as no device tree shows them.
"""

import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.cooling import THERMAL_DIR
from thermald_rl.linux.inventory import Inventory
from thermald_rl.records import Sensor
from thermald_rl.settings import Settings
from tools.tables import Skipped, header, row

SOURCE = Path("/usr/src/linux-source-6.1.tar.xz")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "thermald-rl-device-trees")
ARCHITECTURES = ("arm", "arm64")
BEGIN_NODE, END_NODE, PROPERTY, END = 1, 2, 3, 9  # the tokens of a flattened device tree
ZONE_NAME_LENGTH = 19


def compile_all(source: Path, cache: Path) -> Path:
    """The folder of every board's blob. This takes minutes, so `cache` keeps them."""
    blobs = cache / "dtb"
    if not blobs.exists():
        tree, partial = cache / "source", cache / "partial"
        tree.mkdir(parents=True, exist_ok=True)
        folders = ["arch/arm*/boot/dts", "include/dt-bindings", "include/uapi/linux", "scripts/dtc"]
        unpack = ["tar", "-xf", str(source), "-C", str(tree), "--strip-components=1", "--wildcards"]
        subprocess.run([*unpack, *(f"*/{folder}" for folder in folders)], check=True)
        for arch in ARCHITECTURES:
            (partial / arch).mkdir(parents=True, exist_ok=True)
            for board in sorted((tree / "arch" / arch).rglob("*.dts")):
                _compile(board, tree, partial / arch / f"{board.stem}.dtb")
        partial.rename(blobs)
    return blobs


def _compile(board: Path, tree: Path, blob: Path) -> None:
    includes = f"-I{tree}/scripts/dtc/include-prefixes"
    cpp = ["cpp", "-nostdinc", "-undef", "-D__DTS__", "-x", "assembler-with-cpp", includes]
    text = subprocess.run([*cpp, str(board)], check=True, capture_output=True).stdout
    if b"thermal-zones" in text and b"/plugin/" not in text:
        dtc = ["dtc", "-q", "-i", str(board.parent), "-o", str(blob), "-"]
        subprocess.run(dtc, input=text, check=True)
    else:
        blob.touch()  # counted, with nothing to compile


class Node(NamedTuple):
    name: str
    properties: dict[str, bytes]
    children: dict[str, "Node"]

    def cells(self, key: str) -> list[int]:
        return [cell for (cell,) in struct.iter_unpack(">I", self.properties.get(key, b""))]

    def text(self, key: str) -> str:
        return self.properties.get(key, b"").partition(b"\0")[0].decode()

    def within(self, name: str) -> list["Node"]:
        """The enabled children of one child."""
        nodes = self.children[name].children.values() if name in self.children else ()
        return [node for node in nodes if node.enabled]

    @property
    def enabled(self) -> bool:
        return self.text("status") in ("", "ok", "okay")


def parse(blob: bytes) -> list[Node]:
    """Every node of a flattened device tree, the root first."""
    at, strings_at = struct.unpack_from(">II", blob, 8)
    nodes: list[Node] = []
    parents = [Node("", {}, {})]
    while (token := struct.unpack_from(">I", blob, at)[0]) != END:
        at += 4
        if token == BEGIN_NODE:
            name = blob[at : blob.index(0, at)].decode()
            nodes.append(Node(name, {}, {}))
            parents[-1].children[name] = nodes[-1]
            parents.append(nodes[-1])
            at += len(name) + 1
        elif token == END_NODE:
            parents.pop()
        elif token == PROPERTY:
            size, offset = struct.unpack_from(">II", blob, at)
            key = blob[strings_at + offset : blob.index(0, strings_at + offset)].decode()
            parents[-1].properties[key] = blob[at + 8 : at + 8 + size]
            at += 8 + size
        at += -at % 4
    return nodes


def write_zones(nodes: list[Node], root: Path) -> int:
    """Lays the zones out as the kernel would, and returns their number."""
    by_phandle = {phandle: node for node in nodes for phandle in node.cells("phandle")}
    cpus = [node for node in nodes[0].within("cpus") if node.text("device_type") == "cpu"]
    zones = [
        zone
        for zone in nodes[0].within("thermal-zones")
        if any(by_phandle[sensor].enabled for sensor in zone.cells("thermal-sensors")[:1])
    ]
    for number, zone in enumerate(zones):
        files: dict[str, object] = {"type": zone.name[:ZONE_NAME_LENGTH], "temp": 45000}
        trips = zone.within("trips")
        for index, trip in enumerate(trips):
            files[f"trip_point_{index}_type"] = trip.text("type")
            files[f"trip_point_{index}_temp"] = trip.cells("temperature")[0]
        bindings = [
            (by_phandle[entry.cells("trip")[0]], by_phandle[device])
            for entry in zone.within("cooling-maps")
            for device in entry.cells("cooling-device")[::3]
            if device in by_phandle
        ]
        for index, (trip, device) in enumerate(pair for pair in bindings if pair[0] in trips):
            kind = f"cpufreq-cpu{cpus.index(device)}" if device in cpus else device.name
            files[f"cdev{index}/type"] = kind
            files[f"cdev{index}_trip_point"] = trips.index(trip)
        for name, value in files.items():
            path = root / THERMAL_DIR / f"thermal_zone{number}" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{value}\n")
    return len(zones)


def choose(blob: Path) -> tuple[Sensor, ...]:
    """One board's sensors, as the daemon would take them with no configuration."""
    data = blob.read_bytes()
    with tempfile.TemporaryDirectory() as root:
        if not data or not write_zones(parse(data), Path(root)):
            return ()
        return Inventory(Path(root), Settings()).machine().sensors


def unconfigured() -> None:
    if not (SOURCE.exists() and shutil.which("dtc") and shutil.which("cpp")):
        raise Skipped("it needs the packages linux-source-6.1, device-tree-compiler and cpp")
    blobs = compile_all(SOURCE, CACHE)
    header("Architecture", "Device trees", "With a thermal zone", "Start unconfigured")
    for arch in ARCHITECTURES:
        boards = [choose(blob) for blob in sorted((blobs / arch).iterdir())]
        zoned = [sensors for sensors in boards if sensors]
        row(arch, len(boards), len(zoned), sum(any(s.controls for s in own) for own in zoned))


SLOW_TABLES = (unconfigured,)
