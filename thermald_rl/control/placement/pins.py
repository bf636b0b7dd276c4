"""The affinities in force. Every change passes through here, so none can touch a foreign thread."""

from collections.abc import Iterable, Mapping

from thermald_rl.records import EMPTY, Thread

Masks = Mapping[int, frozenset[int]]
Changes = Mapping[int, frozenset[int] | None]


class Pins:
    def __init__(self) -> None:
        self.threads: dict[int, Thread] = {}  # the movable ones, as last listed
        self.masks: dict[int, frozenset[int]] = {}
        self._sent: dict[int, frozenset[int]] = {}

    def follow(self, listing: Iterable[Thread]) -> None:
        """Forget threads that have gone, and free those that may no longer be held."""
        listed = {thread.tid: thread for thread in listing}
        for tid in list(self._sent):
            # An id that now belongs to another process is a new thread, which we never moved.
            if tid not in listed or listed[tid].pid != self.threads[tid].pid:
                del self._sent[tid], self.masks[tid]
        self.threads = {tid: thread for tid, thread in listed.items() if thread.movable}
        self.set(self.masks)

    def set(self, masks: Masks) -> None:
        """Hold these threads, each inside its own affinity, and free all others."""
        inside = {
            tid: mask & self.threads[tid].allowed
            for tid, mask in masks.items()
            if tid in self.threads
        }
        self.masks = {
            tid: mask for tid, mask in inside.items() if mask and mask != self.threads[tid].allowed
        }

    def changes(self) -> Changes:
        """Since the last call. Call it after every `follow` or `set`."""
        if self.masks == self._sent:
            return EMPTY
        before, self._sent = self._sent, dict(self.masks)
        return {
            tid: self.masks.get(tid)
            for tid in sorted(before.keys() | self.masks.keys())
            if before.get(tid) != self.masks.get(tid)
        }
