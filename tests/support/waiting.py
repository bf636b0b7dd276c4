"""Polling with deadlines that a loaded machine can meet."""

import socket
import time

PATIENCE_S = 90.0


def wait_for(probe, patience_s=PATIENCE_S, every_s=0.05):
    """The first true value of `probe()`."""
    deadline_s = time.monotonic() + patience_s
    while not (value := probe()):
        assert time.monotonic() < deadline_s, f"still {value!r} after {patience_s:g} s"
        time.sleep(every_s)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
