"""What /proc says of a thread."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from thermald_rl.linux.files import listing, parse_cpus, read_text

TICKS_PER_S = os.sysconf("SC_CLK_TCK")


class Stat(NamedTuple):
    parent: int
    group: int
    session: int
    cpu_ticks: int
    start_ticks: int  # since boot; with the id it names one thread, since ids get reused
    cpu: int


def process_ids(root: Path) -> list[int]:
    return [int(name) for name in listing(root / "proc") if name.isdecimal()]


def read_stat(root: Path, pid: int, tid: int) -> Stat | None:
    """None once the thread has gone, or if it is not of that process."""
    text = read_text(f"{root}/proc/{pid}/task/{tid}/stat") or ""
    fields = text.rpartition(")")[2].split()  # the name before it may hold anything
    try:
        parent, group, session, user, system, start, cpu = (
            int(fields[index]) for index in (1, 2, 3, 11, 12, 19, 36)
        )
    except (IndexError, ValueError):
        return None
    return Stat(parent, group, session, user + system, start, cpu)


def threads_of(root: Path, pid: int) -> Iterator[tuple[int, Stat]]:
    for name in listing(f"{root}/proc/{pid}/task"):
        if name.isdecimal() and (stat := read_stat(root, pid, int(name))):
            yield int(name), stat


def read_affinity(root: Path, pid: int, tid: int) -> frozenset[int]:
    """Empty once the thread has gone. sched_getaffinity would leave out offline CPUs."""
    status = read_text(f"{root}/proc/{pid}/task/{tid}/status") or ""
    return frozenset(parse_cpus(status.partition("\nCpus_allowed_list:")[2].partition("\n")[0]))
