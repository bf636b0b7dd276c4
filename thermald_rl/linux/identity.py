"""The name of a board, to which its learned state is tied."""

import zlib
from collections.abc import Sequence
from pathlib import Path

from thermald_rl.linux.cpufreq import CPU_DIR, SPACING_KHZ, PolicyFiles
from thermald_rl.linux.files import numbered, parse_cpus, read_int, read_name, read_text
from thermald_rl.linux.limitfile import MAX_KHZ

MODEL_FILES = ("sys/firmware/devicetree/base/model", "sys/class/dmi/id/product_name")


def read_model(root: Path) -> str:
    return next(filter(None, (read_name(root / file) for file in MODEL_FILES)), "")


def identity(root: Path, model: str) -> str:
    """Made only of what hotplug, boost and late drivers leave as it is."""
    listed = (parse_cpus(read_text(root / CPU_DIR / name)) for name in ("present", "possible"))
    cpus = next(filter(None, listed), None) or numbered(root / CPU_DIR, "cpu")
    return f"{model or 'board'}, {len(cpus)} CPUs"


def former_identities(model: str, policies: Sequence[PolicyFiles]) -> frozenset[str]:
    """Release 839512d hashed the policies' steps, so boost gave a board more than one name."""
    shapes = zip(*map(_former_shapes, policies), strict=True)
    sums = (zlib.crc32(repr(list(shape)).encode()) for shape in shapes)
    return frozenset(f"{model or 'board'} {crc:08x}" for crc in sums)


def _former_shapes(policy: PolicyFiles) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Its CPUs and steps under each top that it can have: today's, boosted and not."""
    levels = policy.device.levels
    low = levels[-1]
    table = _numbers(policy.path / "scaling_available_frequencies")
    boost = _numbers(policy.path / "scaling_boost_frequencies")
    tops = (
        read_int(policy.path / "cpuinfo_max_freq"),
        max(table, default=None) or read_int(policy.path / "base_frequency"),
        max(boost, default=None),
    )
    shapes = []
    for top in (top or levels[0] for top in tops):
        spaced = range(low - low % SPACING_KHZ + SPACING_KHZ, min(top, MAX_KHZ), SPACING_KHZ)
        steps = [*levels, *boost] if policy.has_table else spaced
        inside = {khz for khz in steps if low < khz < top}
        shapes.append((policy.device.cpus, tuple(sorted({low, *inside, top}))))
    return shapes


def _numbers(path: Path) -> list[int]:
    return [int(word) for word in (read_text(path) or "").split() if word.isdecimal()]
