"""Serves one page over HTTP from one thread. A client that stalls holds a slot and nothing else.

The standard library's servers would poll, or start a thread for each stalled client.
"""

import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

MAX_CLIENTS = 16  # one more pushes the oldest out
MAX_REQUEST_BYTES = 8192
PATIENCE_S = 10.0  # for a whole exchange
REST_RATIO = 19  # it rests this many times as long as it works, so a flood gets 5% of a core
REST_AFTER_S = 0.005  # of work


class Unavailable(Exception):
    """The page cannot be made now. The message says why."""


@dataclass(slots=True)
class _Exchange:
    deadline_s: float
    request: bytes = b""
    unsent: memoryview | None = None


class PageServer:
    def __init__(self, path: str, content_type: str, page: Callable[[], bytes]) -> None:
        self._path = path.encode()
        self._content_type = content_type
        self._page = page
        self._clients: dict[socket.socket, _Exchange] = {}  # the oldest first
        self._selector = selectors.PollSelector()

    def serve(self, listener: socket.socket) -> None:
        """Until the listener is shut down."""
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)
        try:
            rested_s = time.thread_time()
            while self._turn(listener):
                if (worked_s := time.thread_time() - rested_s) > REST_AFTER_S:
                    time.sleep(min(worked_s * REST_RATIO, 1.0))
                    rested_s = time.thread_time()
        finally:
            self._selector.unregister(listener)
            for client in list(self._clients):
                self._drop(client)

    def _turn(self, listener: socket.socket) -> bool:
        timeout_s = None
        for client, exchange in list(self._clients.items()):
            if (left_s := exchange.deadline_s - time.monotonic()) <= 0:
                self._drop(client)
            elif timeout_s is None:
                timeout_s = left_s
        ready = {key.fileobj for key, _ in self._selector.select(timeout_s)}
        for client in [client for client in self._clients if client in ready]:
            self._advance(client)
        return listener not in ready or self._accept(listener)

    def _accept(self, listener: socket.socket) -> bool:
        try:
            client, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return True
        except OSError:
            if listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                raise
            return False
        if len(self._clients) >= MAX_CLIENTS:
            self._drop(next(iter(self._clients)))
        client.setblocking(False)
        self._clients[client] = _Exchange(time.monotonic() + PATIENCE_S)
        self._selector.register(client, selectors.EVENT_READ)
        return True

    def _advance(self, client: socket.socket) -> None:
        exchange = self._clients[client]
        with suppress(OSError):
            if exchange.unsent is None:
                data = client.recv(MAX_REQUEST_BYTES)
                exchange.request += data.replace(b"\r", b"")
                if b"\n\n" in exchange.request:
                    exchange.unsent = memoryview(self._respond(exchange.request))
                    self._selector.modify(client, selectors.EVENT_WRITE)
                    return
                if data and len(exchange.request) < MAX_REQUEST_BYTES:
                    return
            else:
                exchange.unsent = exchange.unsent[client.send(exchange.unsent) :]
                if exchange.unsent:
                    return
        self._drop(client)

    def _respond(self, request: bytes) -> bytes:
        method, target, *_ = [*request.split(maxsplit=2), b"", b""]
        content_type = "text/plain; charset=utf-8"
        if method not in (b"GET", b"HEAD"):
            status, body = "405 Method Not Allowed", b"Only GET is served.\n"
        elif target.partition(b"?")[0] != self._path:
            status, body = "404 Not Found", b"See " + self._path + b"\n"
        else:
            try:
                status, body, content_type = "200 OK", self._page(), self._content_type
            except Unavailable as error:
                status, body = "503 Service Unavailable", f"{error}\n".encode()
        head = (
            f"HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\n"
            f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
        )
        return head.encode() + (b"" if method == b"HEAD" else body)

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        client.close()
