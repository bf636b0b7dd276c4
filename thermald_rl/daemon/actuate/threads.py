"""Moves the threads that may be moved, each journalled first."""

import os
from collections.abc import Mapping

from thermald_rl.daemon.actuate.journal import Journal
from thermald_rl.linux import affinity
from thermald_rl.linux.affinity import ROOT, Pin
from thermald_rl.linux.tasks import read_affinity
from thermald_rl.records import Thread


class ThreadPinner:
    def __init__(self, journal: Journal) -> None:
        self.errors = 0
        self.stopped = False  # set from another thread, before all is given back
        self._journal = journal
        self._listed: dict[int, Thread] = {}

    def observe(self, threads: tuple[Thread, ...]) -> tuple[Thread, ...]:
        """The same threads, each with the affinity that it had before we touched it."""
        before, self._listed = self._listed, {thread.tid: thread for thread in threads}
        pins = self._journal.pins
        if not pins:
            return threads
        self._release([pin for pin in pins.values() if not self._is_ours(pin)])
        new = (thread for thread in threads if thread.tid not in before)
        inheritors = {t.tid for t in new if any(pin.gave(t.allowed) for pin in pins.values())}
        if inheritors:
            affinity.free_inheritors(pins.values(), spared=pins)
        for tid in inheritors:
            allowed = read_affinity(ROOT, self._listed[tid].pid, tid)
            self._listed[tid] = self._listed[tid]._replace(allowed=allowed)
        for tid, pin in pins.items():
            if tid in self._listed:
                self._listed[tid] = self._listed[tid]._replace(allowed=pin.original)
        return tuple(thread for thread in self._listed.values() if thread.allowed)

    def move(self, changes: Mapping[int, frozenset[int] | None]) -> None:
        pins = self._journal.pins
        self._release([pins[tid] for tid, mask in changes.items() if not mask and tid in pins])
        moves = {tid: cpus for tid, mask in changes.items() if (cpus := self._note(tid, mask))}
        if self._journal.unsaved and not self._journal.save():
            return
        for tid, cpus in moves.items():
            if self.stopped:
                return
            try:
                os.sched_setaffinity(tid, cpus)
            except ProcessLookupError:
                pass
            except OSError:
                self.errors += 1

    def _is_ours(self, pin: Pin) -> bool:
        """Whether it still may be moved, still is that thread, and has not moved itself."""
        thread = self._listed.get(pin.tid)
        if thread is None or not thread.movable:
            return False
        unchanged = pin.gave(thread.allowed) or thread.allowed == pin.original
        return unchanged and affinity.is_alive(pin)

    def _note(self, tid: int, mask: frozenset[int] | None) -> frozenset[int] | None:
        """Enters a move in the journal, and gives its CPUs. None if it is not to be made."""
        thread = self._listed.get(tid)
        if not mask or thread is None or not thread.movable:
            return None
        pins = self._journal.pins
        pin = pins.get(tid) or affinity.note(thread.pid, tid)
        if pin is None or not affinity.is_alive(pin) or not (cpus := mask & pin.original):
            return None
        if cpus not in pin.masks:
            pins[tid] = pin._replace(masks=(*pin.masks, cpus))
            self._journal.unsaved = True
        return cpus

    def _release(self, pins: list[Pin]) -> None:
        if pins and self._journal.release(pins):
            self._journal.save()
