"""`--map COLUMN=ROLE[:UNIT]`: the user's word on what a column holds."""

import re
from collections.abc import Sequence

from thermald_rl.errors import InputError
from thermald_rl.text import printable
from thermald_rl.traces.table import MAX_CPU, TIME, Column
from thermald_rl.traces.units import KINDS, unit_named

MAPPED = "from --map"
_ROLES = (
    "time_s, temp_c.NAME, power_w.NAME, freq_khz.CPU, volts.CPU, util.CPU, freq_khz.gpu, "
    "util.gpu, pwm.NAME, rpm.NAME, count.EVENT or skip"
)
_MEANS_A_CPU = re.compile(r"(cpu|core|policy)?[-+.\d]*", re.IGNORECASE)


def canonical_role(text: str) -> str:
    """A trace's column name in its usual spelling, or nothing if it is not one."""
    kind, _, key = text.strip().partition(".")
    kind, key = kind.lower(), key.strip()
    if kind not in KINDS or bool(key) == (kind in (TIME, "throttled")):
        return ""
    if KINDS[kind].by_accelerator and not _MEANS_A_CPU.fullmatch(key):
        return f"{kind}.{key}"
    if KINDS[kind].by_cpu:
        is_cpu = key.isdecimal() and len(key) <= 4 and int(key) <= MAX_CPU
        return f"{kind}.{int(key)}" if is_cpu else ""
    return f"{kind}.{key.lower() if kind == 'count' else key}" if key else kind


def apply_mapping(columns: Sequence[Column], mapping: Sequence[str]) -> list[Column]:
    mapped = list(columns)
    for entry in mapping:
        source, _, target = entry.rpartition("=")
        role, unit = _target(target, entry)
        index = _find(source, columns)
        old = mapped[index]
        if role:
            mapped = [Column(c.source) if c.role == role else c for c in mapped]
        same_kind = role.partition(".")[0] == old.kind
        mapped[index] = Column(old.source, role, unit or old.unit * same_kind, MAPPED)
    return mapped


def _target(target: str, entry: str) -> tuple[str, str]:
    if target.strip().lower() == "skip":
        return "", ""
    name, _, spelt = target.partition(":")
    role = canonical_role(name)
    if not role or "=" not in entry:
        raise InputError(f"--map '{printable(entry)}': write COLUMN=ROLE, where ROLE is {_ROLES}.")
    kind = role.partition(".")[0]
    unit = unit_named(spelt.strip(), kind)
    if spelt and not unit:
        units = ", ".join(KINDS[kind].units)
        raise InputError(f"--map '{printable(entry)}': the unit must be one of {units}.")
    return role, unit


def _find(source: str, columns: Sequence[Column]) -> int:
    names = [column.source.casefold() for column in columns]
    wanted = source.strip().casefold()
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and len(wanted) <= 4 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"--map: there is no column '{printable(source, 40)}'. Give its number, from 1, or one of: "
        f"{printable(', '.join(column.source for column in columns), 300)}."
    )
