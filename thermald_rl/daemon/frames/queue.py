"""Frames on their way from untrusted senders to the next sample. Everything here is bounded."""

import threading
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from thermald_rl.daemon.frames.datagram import MAX_TARGET_FPS, Datagram, parse
from thermald_rl.records import Frame

MAX_QUEUED = 4096
MAX_QUEUED_PER_USER = MAX_QUEUED // 2
# Names in use at once. Neither one process nor one user can take them all.
MAX_NAMES = 32
MAX_NAMES_PER_USER = 16
MAX_NAMES_PER_PROCESS = 8
SILENCE_S = 5.0  # after which a name is free, and its process no longer opted in
PAUSE_S = 1.0  # after which the daemon may be sampling slowly, and must be woken

OUTCOMES = ("accepted", "malformed", "refused")


class Sender(NamedTuple):
    """From the kernel, never from the datagram."""

    pid: int
    uid: int


@dataclass(slots=True)
class _Application:
    sender: Sender
    pid: int  # the sender, or the child that it speaks for
    child: int | None = None  # as last claimed
    place: bool = False
    seen_s: float = float("-inf")
    second_s: float = float("-inf")  # start of the second in which frames are being counted
    frames_this_second: int = 0


class FrameQueue:
    """The socket's thread calls `put`, and the control loop `take` and `processes`."""

    def __init__(self, root: Path, wake: Callable[[], None]) -> None:
        self.counts = dict.fromkeys(OUTCOMES, 0)
        self._proc = root / "proc"
        self._wake = wake
        self._lock = threading.Lock()
        self._frames: list[Frame] = []
        self._queued: Counter[int] = Counter()  # by user, since the last `take`
        self._applications: dict[str, _Application] = {}

    def put(self, data: bytes, sender: Sender, now_s: float) -> None:
        datagram = parse(data)
        if datagram is None:
            self.counts["malformed"] += 1
            return
        with self._lock:
            accepted = self._admit(datagram, sender, now_s)
        self.counts["accepted" if accepted else "refused"] += 1

    def take(self, now_s: float) -> tuple[Frame, ...]:
        """The frames that had arrived by then."""
        if not self._frames:
            return ()
        with self._lock:
            count = bisect_right(self._frames, now_s, key=lambda frame: frame.time_s)
            frames, self._frames = self._frames[:count], self._frames[count:]
            self._queued.clear()
        return tuple(frames)

    def processes(self, now_s: float) -> dict[int, bool]:
        """The processes that report frames, and whether each has opted in to placement."""
        if not self._applications:
            return {}
        found: dict[int, bool] = {}
        with self._lock:
            self._forget_silent(now_s)
            for application in self._applications.values():
                if application.pid > 0:  # 0: the sender is in a PID namespace we cannot see
                    found[application.pid] = found.get(application.pid) or application.place
        return found

    def _admit(self, datagram: Datagram, sender: Sender, now_s: float) -> bool:
        application = self._application(datagram.name, sender, now_s)
        if application is None:
            return False
        new_second = now_s - application.second_s >= 1.0
        if new_second:
            application.second_s, application.frames_this_second = now_s, 0
        application.frames_this_second += 1
        if (
            application.frames_this_second > MAX_TARGET_FPS
            or self._queued[sender.uid] >= MAX_QUEUED_PER_USER
            or len(self._frames) >= MAX_QUEUED
        ):
            return False
        self._queued[sender.uid] += 1
        if sender != application.sender or datagram.child != application.child:
            application.sender, application.child = sender, datagram.child
            application.pid = sender.pid
        # Checked once a second: a changing claim costs little, and a reused id is noticed.
        if new_second and datagram.child is not None:
            own = is_own_child(self._proc, datagram.child, sender)
            application.pid = datagram.child if own else sender.pid
        application.place = datagram.place and datagram.child in (None, application.pid)
        self._frames.append(
            Frame(now_s, datagram.name, application.pid, datagram.target_fps, datagram.busy_s)
        )
        if now_s - application.seen_s > PAUSE_S:
            self._wake()
        application.seen_s = now_s
        return True

    def _application(self, name: str, sender: Sender, now_s: float) -> _Application | None:
        """A name is its first user's until it falls silent, so nobody else can speak for it."""
        application = self._applications.get(name)
        if application is not None and now_s - application.seen_s <= SILENCE_S:
            return application if application.sender.uid == sender.uid else None
        self._forget_silent(now_s)
        senders = [other.sender for other in self._applications.values()]
        if (
            len(senders) >= MAX_NAMES
            or senders.count(sender) >= MAX_NAMES_PER_PROCESS
            or sum(other.uid == sender.uid for other in senders) >= MAX_NAMES_PER_USER
        ):
            return None
        application = self._applications[name] = _Application(sender, sender.pid)
        return application

    def _forget_silent(self, now_s: float) -> None:
        self._applications = {
            name: application
            for name, application in self._applications.items()
            if now_s - application.seen_s <= SILENCE_S
        }


def is_own_child(proc: Path, pid: int, sender: Sender) -> bool:
    """Whether `pid` is the sender's child, and one whose affinity the sender could set itself."""
    try:
        lines = (proc / str(pid) / "status").read_bytes().split(b"\n")
        status = {key: rest.split() for key, _, rest in (line.partition(b":") for line in lines)}
        parent, process = int(status[b"PPid"][0]), int(status[b"Tgid"][0])
        uids = {int(uid) for uid in status[b"Uid"]}
        capabilities = int(status[b"CapPrm"][0], 16)
    except (OSError, LookupError, ValueError):
        return False
    no_mightier = sender.uid == 0 or (uids == {sender.uid} and not capabilities)
    return sender.pid > 0 and parent == sender.pid and process == pid and no_mightier
