"""The socket on which applications report frames."""

import grp
import logging
import os
import socket
import struct
import time
from pathlib import Path

from thermald_rl.daemon.frames.datagram import MAX_DATAGRAM_BYTES
from thermald_rl.daemon.frames.queue import FrameQueue, Sender
from thermald_rl.daemon.sockets import bind_unix

log = logging.getLogger(__name__)

# At most 2,000 datagrams a second are read. The kernel turns the rest away, at the senders' cost.
BURST = 100
BURST_S = 0.05

_CREDENTIALS = struct.Struct("iII")  # struct ucred: pid, uid, gid
# Room for credentials alone, so that the kernel discards any descriptors passed after them.
_ANCILLARY_BYTES = socket.CMSG_SPACE(_CREDENTIALS.size)


class FrameSocket:
    def __init__(self, path: Path, frames: FrameQueue) -> None:
        self._path = path
        self._frames = frames
        self._socket = bind_unix(path, socket.SOCK_DGRAM, 0o660)

    def admit(self, group: str | None) -> None:
        """Let this group write; with None, or if that fails, the daemon's own."""
        try:
            os.chown(self._path, -1, os.getegid())
            if group is not None:
                os.chown(self._path, -1, grp.getgrnam(group).gr_gid)
        except (KeyError, ValueError):
            log.warning("frames_group: there is no group %r; create it, then reload", group)
        except OSError as error:
            log.warning("frames_group: cannot give the socket to %r: %s", group, error.strerror)

    def serve(self) -> None:
        while True:
            started_s = time.monotonic()
            for _ in range(BURST):
                self.receive()
            time.sleep(max(0.0, started_s + BURST_S - time.monotonic()))

    def receive(self) -> None:
        # One byte over the limit tells a long datagram from one that just fits.
        data, ancillary, _, _ = self._socket.recvmsg(MAX_DATAGRAM_BYTES + 1, _ANCILLARY_BYTES)
        for level, kind, value in ancillary:
            if level == socket.SOL_SOCKET and kind == socket.SCM_CREDENTIALS:
                pid, uid, _ = _CREDENTIALS.unpack(value)
                self._frames.put(data, Sender(pid, uid), time.monotonic())
