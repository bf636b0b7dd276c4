"""Serves one page from one thread. A client that stalls holds a slot and nothing else.

prometheus_client's own server starts a thread for each client and reads megabytes of headers, with
no bound on either. So this file moves the bytes, and the library's handler speaks HTTP.
"""

import io
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from prometheus_client import MetricsHandler

MAX_CLIENTS = 16  # one more pushes the oldest out
MAX_REQUEST_BYTES = 8192
REST_RATIO = 19  # it rests this many times as long as it works, so a flood gets 5% of a core
REST_AFTER_S = 0.005  # of work

# The request so far, and then what is left to send. The oldest comes first.
_Clients = dict[socket.socket, bytes | memoryview]


class Unavailable(Exception):
    """The page cannot be made now. The message says why."""


class Handler(MetricsHandler):
    """Answers one whole request, in memory."""

    protocol_version = default_request_version = "HTTP/1.1"
    error_content_type, error_message_format = "text/plain; charset=utf-8", "%(explain)s\n"

    def __init__(self, request: bytes, route: str, page: Callable[["Handler"], None]) -> None:
        self._route, self._page = route, page
        self.rfile = io.BytesIO(request)
        self.wfile = self.answer = io.BytesIO()
        self.handle_one_request()

    def do_GET(self) -> None:
        self.path = self.path.partition("?")[0]
        if self.path != self._route:
            return self.send_error(404, explain=f"See {self._route}")
        try:
            self._page(self)
        except Unavailable as error:
            self.send_error(503, explain=str(error))

    def do_HEAD(self) -> None:
        self.do_GET()
        self.answer.truncate(self.answer.getvalue().index(b"\r\n\r\n") + 4)

    def end_headers(self) -> None:
        self.send_header("Connection", "close")
        super().end_headers()


def serve(listener: socket.socket, route: str, page: Callable[[Handler], None]) -> None:
    """Until the listener is shut down."""
    clients: _Clients = {}
    listener.setblocking(False)
    rested_s = time.thread_time()
    try:
        while listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
            for ready in _wait(listener, clients):
                if ready is listener:
                    _accept(listener, clients)
                elif not _advance(ready, clients, route, page):
                    del clients[ready]
                    ready.close()
            if (worked_s := time.thread_time() - rested_s) > REST_AFTER_S:
                time.sleep(min(worked_s * REST_RATIO, 1.0))
                rested_s = time.thread_time()
    finally:
        for client in clients:
            client.close()


def _wait(listener: socket.socket, clients: _Clients) -> list[socket.socket]:
    poll = select.poll()
    poll.register(listener, select.POLLIN)
    for client, held in clients.items():
        poll.register(client, select.POLLIN if isinstance(held, bytes) else select.POLLOUT)
    ready = dict(poll.poll())
    return [each for each in (*clients, listener) if each.fileno() in ready]


def _accept(listener: socket.socket, clients: _Clients) -> None:
    with suppress(OSError):  # the client left, or the listener was shut down
        client, _ = listener.accept()
        client.setblocking(False)
        clients[client] = b""
    if len(clients) > MAX_CLIENTS:
        oldest = next(iter(clients))
        del clients[oldest]
        oldest.close()


def _advance(
    client: socket.socket, clients: _Clients, route: str, page: Callable[[Handler], None]
) -> bool:
    """False: the exchange is over."""
    held = clients[client]
    with suppress(OSError):
        if isinstance(held, bytes):
            data = client.recv(MAX_REQUEST_BYTES - len(held))
            held = clients[client] = held + data
            if b"\n\n" not in held.replace(b"\r", b""):
                return bool(data) and len(held) < MAX_REQUEST_BYTES
            held = memoryview(Handler(held, route, page).answer.getvalue())
        clients[client] = held[client.send(held) :]
        return bool(clients[client])
    return False
