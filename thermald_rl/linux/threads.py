"""Lists the threads of the processes that report frames or are to be placed."""

import os
from collections.abc import Collection
from itertools import islice
from pathlib import Path

import psutil

from thermald_rl.linux.files import is_real
from thermald_rl.linux.tasks import TICKS_PER_S, read_affinity, threads_of
from thermald_rl.records import Thread

MAX_THREADS = 512  # in one listing, shared evenly, so that no process can stall the loop
NAME_BYTES = 15  # the kernel cuts a process's name here
FORGET_NAMES_S = 10.0  # a process can change its name, or pass its id on


class ThreadLister:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._names: dict[int, bytes | None] = {}
        self._names_read_s = 0.0
        self._listed_s = 0.0
        self._ticks: dict[tuple[int, int], int] = {}  # by thread id and start

    def list(
        self,
        now_s: float,
        pids: Collection[int],
        movable_pids: Collection[int] = (),
        names: Collection[str] = (),
    ) -> tuple[Thread, ...]:
        """Movable are the processes in `movable_pids` and those with one of the `names`."""
        movable = {*movable_pids, *self._named(now_s, names)} - {os.getpid()}
        wanted = sorted(movable.union(pids))[:MAX_THREADS]
        elapsed_ticks = (now_s - self._listed_s) * TICKS_PER_S
        before, self._ticks, self._listed_s = self._ticks, {}, now_s
        threads = []
        for pid in wanted:
            for tid, stat in islice(threads_of(self._root, pid), MAX_THREADS // len(wanted)):
                key = (tid, stat.start_ticks)
                self._ticks[key] = stat.cpu_ticks
                ran_ticks = stat.cpu_ticks - before.get(key, stat.cpu_ticks)
                util = min(max(ran_ticks / elapsed_ticks, 0.0), 1.0) if elapsed_ticks > 0 else 0.0
                if allowed := read_affinity(self._root, pid, tid):
                    threads.append(Thread(pid, tid, stat.cpu, util, allowed, pid in movable))
        return tuple(threads)

    def _named(self, now_s: float, names: Collection[str]) -> set[int]:
        if not names or not is_real(self._root):
            return set()
        wanted = {_cut(name) for name in names}
        if now_s - self._names_read_s >= FORGET_NAMES_S:
            self._names, self._names_read_s = {}, now_s
        known, self._names = self._names, {}
        for pid in psutil.pids():
            # A match is always read again: only the process that was named may be moved.
            trusted = pid in known and known[pid] not in wanted
            self._names[pid] = known[pid] if trusted else _name_of(pid)
        return {pid for pid, name in self._names.items() if name in wanted}


def _cut(name: str) -> bytes:
    return os.fsencode(name)[:NAME_BYTES]


def _name_of(pid: int) -> bytes | None:
    try:
        return _cut(psutil.Process(pid).name())
    except psutil.Error:
        return None
