"""Keeps /metrics listening where the settings say. A port that is taken is tried again."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from prometheus_client import CollectorRegistry, MetricsHandler

from thermald_rl.daemon.monitor import server
from thermald_rl.daemon.monitor.metrics import Collector
from thermald_rl.daemon.monitor.snapshot import Snapshot

log = logging.getLogger(__name__)

RETRY_S = 15.0


class Exporter:
    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self.address: str | None = None  # as bound, so with the port that 0 stood for
        self.problem: str | None = None
        self._registry = CollectorRegistry()
        self._registry.register(Collector(snapshot))
        self._wanted = "off"
        self._listener: socket.socket | None = None
        self._changed = threading.Event()

    def listen_on(self, address: str) -> None:
        if address != self._wanted:
            self._wanted = address
            self._changed.set()
            if listener := self._listener:
                with suppress(OSError):
                    listener.shutdown(socket.SHUT_RD)

    def serve(self) -> None:
        while True:
            self._changed.clear()
            if self._wanted == "off":
                self.problem = None
                self._changed.wait()
            elif listener := self._bind(self._wanted):
                self._serve_on(listener)
            else:
                self._changed.wait(RETRY_S)

    def _bind(self, address: str) -> socket.socket | None:
        host, _, port = address.rpartition(":")
        try:
            # As bytes, a name needs no IDNA tables.
            places = socket.getaddrinfo(host.strip("[]").encode(), port, type=socket.SOCK_STREAM)
            family, *_, place = min(places, key=lambda found: found[0] != socket.AF_INET)
            listener = socket.create_server(place, family=family)
        except OSError as error:
            why = str(error.strerror).partition(" (")[0]
            problem = f"no metrics: cannot listen on {address}: {why}"
            if problem != self.problem:
                log.warning("%s. Control goes on; free the port, or change 'listen'", problem)
            self.problem = problem
            return None
        self.address, self.problem = f"{host}:{listener.getsockname()[1]}", None
        log.info("metrics are at http://%s/metrics", self.address)
        return listener

    def _serve_on(self, listener: socket.socket) -> None:
        self._listener = listener
        try:
            if not self._changed.is_set():
                server.serve(listener, "/metrics", self._page)
        finally:
            self._listener = self.address = None
            listener.close()

    def _page(self, handler: server.Handler) -> None:
        handler.registry = self._registry
        MetricsHandler.do_GET(handler)
