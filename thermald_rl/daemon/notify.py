"""systemd's readiness and watchdog protocol, sd_notify(3)."""

import math
import os
import socket
from collections.abc import Mapping
from contextlib import suppress


class Notifier:
    """Does nothing outside systemd, and never blocks."""

    def __init__(self, environment: Mapping[str, str] = os.environ) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None
        self._next_beat_s = -math.inf
        # A quarter of the timeout: beats come with steps, so two can be twice this far apart.
        self.beat_s = math.inf
        microseconds = environment.get("WATCHDOG_USEC", "")
        ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        if address and ours and microseconds.isdecimal() and int(microseconds):
            self.beat_s = int(microseconds) / 1e6 / 4

    def send(self, message: str) -> None:
        if self._socket is not None:
            with suppress(OSError):
                self._socket.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def beat(self, now_s: float) -> None:
        """Call from the control loop alone: the watchdog vouches for that loop."""
        if now_s >= self._next_beat_s and self.beat_s < math.inf:
            self._next_beat_s = now_s + self.beat_s
            self.send("WATCHDOG=1")
