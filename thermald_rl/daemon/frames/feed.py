"""Turns a program's output into frames. It never holds the program up for long."""

import math
import re
import time
from collections.abc import Callable
from typing import IO

from thermald_rl.client import FrameReporter
from thermald_rl.daemon.frames.datagram import MAX_TARGET_FPS

LINE_BYTES = 4096  # the rest of a longer line is passed over
PATIENCE_S = 0.06  # with a full socket: it may hold only 10 datagrams, and a batch is longer
RETRY_S = 0.001

_COUNT = re.compile(rb"frame= *([0-9]{1,18})\b")
_BUSY = re.compile(rb"(?:^|\s)busy=([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)(?:\s|$)")
# How ffmpeg's report begins when there is no video, and so no count.
_NO_VIDEO = b"bitrate="


class Lines:
    """Each line is a frame, until `frame=N` shows that the program counts them itself."""

    def __init__(self) -> None:
        self._count: int | None = None

    def frames(self, line: bytes) -> tuple[int, float | None]:
        """How many frames this line tells of, and the seconds of work that each took."""
        busy_s = float(busy[1]) if (busy := _BUSY.search(line)) else None
        if count := _COUNT.match(line):
            before, self._count = self._count or 0, int(count[1])
            return max(self._count - before, 0), busy_s
        if self._count is None and line.startswith(_NO_VIDEO):
            self._count = 0
        return int(self._count is None), busy_s


class Feeder:
    def __init__(self, reporter: FrameReporter, on_first_drop: Callable[[], None]) -> None:
        self.sent = 0
        self.dropped = 0
        self._reporter = reporter
        self._on_first_drop: Callable[[], None] | None = on_first_drop
        self._flowing = False
        self._second_s = -math.inf
        self._allowance = 0  # what is left of the frames that the daemon takes in a second

    def pump(self, source: IO[bytes], copy: IO[bytes] | None = None) -> None:
        """Until the source ends."""
        lines, at_start = Lines(), True
        while piece := source.readline(LINE_BYTES):
            if at_start:
                self._send(*lines.frames(piece))
            at_start = piece.endswith(b"\n")
            if copy:
                copy.write(piece)
                copy.flush()

    def _send(self, frames: int, busy_s: float | None) -> None:
        if (now_s := time.monotonic()) - self._second_s >= 1.0:
            self._second_s, self._allowance = now_s, int(MAX_TARGET_FPS)
        allowed, sent = min(frames, self._allowance), 0
        self._allowance -= allowed
        while sent < allowed and self._send_one(busy_s):
            sent += 1
        self.sent += sent
        self.dropped += frames - sent
        if sent < allowed and self._on_first_drop:
            self._on_first_drop()
            self._on_first_drop = None

    def _send_one(self, busy_s: float | None) -> bool:
        """Only a daemon that took the last frame is waited for."""
        deadline_s = time.monotonic() + PATIENCE_S * self._flowing
        while not (sent := self._reporter.frame(busy_s)) and time.monotonic() < deadline_s:
            time.sleep(RETRY_S)
        self._flowing = sent
        return sent
