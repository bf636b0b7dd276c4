"""RAPL energy counters, on Intel and AMD processors."""

import re
from pathlib import Path

from thermald_rl.linux.files import listing, read_int, read_name
from thermald_rl.linux.meters import PowerFile

POWERCAP_DIR = "sys/class/powercap"
MICROJOULE = 1e-6

# intel-rapl-mmio repeats the packages, and is left out. The numbers are hexadecimal.
_DOMAIN = re.compile(r"(intel-rapl:[0-9a-f]+)(:[0-9a-f]+)?")


def find_rails(root: Path) -> list[PowerFile]:
    """A domain inside a package is named after both, as in `package-0/core`."""
    found = []
    for entry in sorted(listing(root / POWERCAP_DIR)):
        folder = root / POWERCAP_DIR / entry
        match = _DOMAIN.fullmatch(entry)
        if match and (kind := read_name(folder / "name")):
            package = read_name(folder.parent / match[1] / "name")
            name = f"{package}/{kind}" if match[2] else kind
            wraps_at = read_int(folder / "max_energy_range_uj") or 0
            tag = (folder / "name", kind)
            found.append(PowerFile(name, (folder / "energy_uj",), tag, MICROJOULE, wraps_at))
    return found
