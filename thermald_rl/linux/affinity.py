"""sched_setaffinity, and giving back what it took: from a thread and from those it started."""

import os
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from thermald_rl.linux.cpufreq import offline_cpus
from thermald_rl.linux.files import MAX_CPUS
from thermald_rl.linux.kind import is_int
from thermald_rl.linux.tasks import (
    TICKS_PER_S,
    Stat,
    process_ids,
    read_affinity,
    read_stat,
    threads_of,
)

ROOT = Path("/")  # under no other root are there real threads
SWEEPS = 5  # a thread can start another while we look; a bound, since it can do so for ever


class Pin(NamedTuple):
    """A thread that we moved."""

    pid: int
    tid: int
    start_ticks: int
    group: int
    session: int
    pinned_ticks: int  # when we first moved it
    original: frozenset[int]
    masks: tuple[frozenset[int], ...]  # every one that we gave it

    def gave(self, mask: frozenset[int]) -> bool:
        """Whether a thread's mask is one of ours.

        The kernel leaves offline CPUs out of it, and widens it while none of them is left.
        """
        if not mask or mask in self.masks:
            return bool(mask)
        offline = offline_cpus(ROOT)
        return any(own - offline in (mask, frozenset()) for own in self.masks)


def pin_from_json(fields: Any) -> Pin:
    """Raises ValueError or TypeError."""
    *numbers, original, masks = fields
    pid, tid, start_ticks, group, session, pinned_ticks = numbers
    cpus = [cpu for mask in (original, *masks) for cpu in mask]
    in_range = all(is_int(n, 0, 2**63) for n in numbers) and all(
        is_int(c, 0, MAX_CPUS) for c in cpus
    )
    if not (in_range and 0 < tid < 2**31):
        raise ValueError("a thread's entry is out of range")
    sets = frozenset(original), tuple(map(frozenset, masks))
    return Pin(pid, tid, start_ticks, group, session, pinned_ticks, *sets)


def note(pid: int, tid: int) -> Pin | None:
    """The record of a thread as it is now. None if it has gone."""
    stat, original = read_stat(ROOT, pid, tid), read_affinity(ROOT, pid, tid)
    if not stat or not original:
        return None
    now_ticks = int(time.clock_gettime(time.CLOCK_BOOTTIME) * TICKS_PER_S)
    return Pin(pid, tid, stat.start_ticks, stat.group, stat.session, now_ticks, original, ())


def is_alive(pin: Pin) -> bool:
    stat = read_stat(ROOT, pin.pid, pin.tid)
    return stat is not None and stat.start_ticks == pin.start_ticks


def give_back(pin: Pin) -> bool:
    """False if the kernel refuses. A mask that someone else has set since is left alone."""
    if not is_alive(pin) or not pin.gave(read_affinity(ROOT, pin.pid, pin.tid)):
        return True
    try:
        os.sched_setaffinity(pin.tid, pin.original)
    except PermissionError:
        return False
    except OSError:
        pass  # it has just exited, or its cpuset no longer holds any of those CPUs
    return True


def still_narrowed(pin: Pin) -> Pin | None:
    """The record to keep, if a freed thread lacks a CPU that is offline.

    Older kernels drop offline CPUs from a mask as it is set, so it must be set again later.
    """
    mask = read_affinity(ROOT, pin.pid, pin.tid) if is_alive(pin) else pin.original
    if mask == pin.original or mask != pin.original - offline_cpus(ROOT):
        return None
    return pin if mask in pin.masks else pin._replace(masks=(*pin.masks, mask))


def free_inheritors(pins: Collection[Pin], spared: Collection[int] = ()) -> None:
    """Frees the threads and processes that inherited one of our masks, except the `spared`."""
    spared = set(spared)
    for _ in range(SWEEPS if pins else 0):
        inheritors = {tid: pin for tid, pin in _inheritors(pins) if tid not in spared}
        if not inheritors:
            return
        for tid, pin in inheritors.items():
            with suppress(OSError):
                os.sched_setaffinity(tid, pin.original)
        spared.update(inheritors)


def _inheritors(pins: Collection[Pin]) -> Iterator[tuple[int, Pin]]:
    processes = {pid: stat for pid in process_ids(ROOT) if (stat := read_stat(ROOT, pid, pid))}
    for pid in processes:
        lineage = _lineage(pid, processes)
        forebears = [pin for pin in pins if _descends(lineage, pin, processes)]
        for tid, stat in threads_of(ROOT, pid) if forebears else ():
            earlier = [pin for pin in forebears if pin.pinned_ticks <= stat.start_ticks]
            mask = read_affinity(ROOT, pid, tid) if earlier else frozenset()
            yield from ((tid, pin) for pin in earlier if pin.gave(mask))


def _lineage(pid: int, processes: Mapping[int, Stat]) -> dict[int, Stat]:
    lineage: dict[int, Stat] = {}
    while pid in processes and pid not in lineage:
        lineage[pid] = processes[pid]
        pid = processes[pid].parent
    return lineage


def _descends(lineage: Mapping[int, Stat], pin: Pin, processes: Mapping[int, Stat]) -> bool:
    # A process that is younger than the thread has only taken over its process's id.
    if pin.pid in lineage and lineage[pin.pid].start_ticks <= pin.start_ticks:
        return True
    # An orphan keeps its process group, and is adopted from outside its session.
    return any(
        (stat.group, stat.session) == (pin.group, pin.session)
        and stat.start_ticks >= pin.pinned_ticks
        and (stat.parent not in processes or processes[stat.parent].session != stat.session)
        for stat in lineage.values()
    )
