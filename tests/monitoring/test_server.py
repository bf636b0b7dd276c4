"""The metrics' and the status's server, in this process and on loopback."""

import gzip
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection

import pytest

from tests.monitoring.snapshots import CPUS_ONLY, WHOLE_BOARD, changed, exporter_of
from tests.support.daemon import CHECKOUT, get
from tests.support.waiting import PATIENCE_S, wait_for
from thermald_rl.client import time_to_limit_s
from thermald_rl.daemon.monitor import exporter as exporting
from thermald_rl.daemon.monitor import server, status
from thermald_rl.daemon.paths import STATUS_SOCKET

LIMIT = "thermald_rl_limit_celsius 70.0\n"


def stuck():
    raise server.Unavailable("its control loop is stuck")


@contextmanager
def status_socket(run_dir, snapshot=None):
    """With no snapshot, it listens and never answers."""
    with socket.create_server(str(run_dir / STATUS_SOCKET), family=socket.AF_UNIX) as listener:
        if snapshot:
            threading.Thread(target=serve_status, args=(listener, snapshot), daemon=True).start()
        yield


def serve_status(listener, snapshot):
    with suppress(OSError, ValueError):  # the test is over, and has closed the listener
        status.serve(listener, snapshot)


def connect(address):
    host, _, port = address.partition(":")
    return socket.create_connection((host, int(port)), timeout=PATIENCE_S)


def exchange(address, request):
    with connect(address) as client, client.makefile("rb") as answer:
        client.sendall(request)
        return answer.read()


@pytest.mark.parametrize(
    ("request_", "start"),
    [
        (b"GET /metrics?a=b HTTP/1.0\n\n", b"HTTP/1.1 200"),
        (b"GET /other HTTP/1.1\r\n\r\n", b"HTTP/1.1 404"),
        (b"POST /metrics HTTP/1.1\r\n\r\n", b"HTTP/1.1 501"),
        (b"\xff\x00\n\n", b"HTTP/1.1 400"),
        (b"\n\n", b""),
        (b"G" * server.MAX_REQUEST_BYTES, b""),
    ],
    ids=range(6),
)
def test_each_request_gets_its_answer_and_the_next_is_served(request_, start):
    with exporter_of(lambda: CPUS_ONLY) as exporter:
        assert exchange(exporter.address, request_)[:12] == start
        assert LIMIT in get(exporter.address, "/metrics")


def test_head_has_no_body_and_gzip_unpacks():
    with exporter_of(lambda: CPUS_ONLY) as exporter:
        head, _, body = exchange(exporter.address, b"HEAD /metrics HTTP/1.1\r\n\r\n").partition(
            b"\r\n\r\n"
        )
        assert head.startswith(b"HTTP/1.1 200") and not body
        with closing(HTTPConnection(exporter.address, timeout=PATIENCE_S)) as connection:
            connection.request("GET", "/metrics", headers={"Accept-Encoding": "gzip"})
            response = connection.getresponse()
            unpack = gzip.decompress if response.getheader("Content-Encoding") else bytes
            assert LIMIT.encode() in unpack(response.read())


def test_a_stuck_loop_is_a_503():
    with exporter_of(stuck) as exporter:
        answer = exchange(exporter.address, b"GET /metrics HTTP/1.1\r\n\r\n")
    assert answer.startswith(b"HTTP/1.1 503") and answer.endswith(b"its control loop is stuck\n")


def test_stalled_clients_add_no_thread_and_are_pushed_out():
    with exporter_of(lambda: CPUS_ONLY) as exporter, ExitStack() as stack:
        threads = set(threading.enumerate())
        clients = []
        for index in range(3 * server.MAX_CLIENTS):
            clients.append(stack.enter_context(connect(exporter.address)))
            clients[-1].sendall(b"GET /met" * (index % 2))
        assert LIMIT in get(exporter.address, "/metrics")
        assert set(threading.enumerate()) <= threads
        for client in clients[: 2 * server.MAX_CLIENTS]:
            with suppress(ConnectionResetError):
                assert client.recv(1) == b""
        clients[-1].sendall(b"rics HTTP/1.1\r\n\r\n")
        assert clients[-1].recv(12) == b"HTTP/1.1 200"


def test_a_page_that_is_not_read_holds_up_nobody_and_arrives_whole(tmp_path):
    now = CPUS_ONLY._replace(notices=("x" * 900_000,))  # more than a socket's buffer
    with (
        status_socket(tmp_path, lambda: changed(now, report={"time_to_limit_s": 3.0})),
        socket.socket(socket.AF_UNIX) as slow,
        slow.makefile("rb") as answer,
    ):
        slow.connect(str(tmp_path / STATUS_SOCKET))
        slow.sendall(b"GET /status HTTP/1.0\r\n\r\n")
        assert time_to_limit_s(tmp_path, timeout_s=PATIENCE_S) == 3
        assert now.notices[0].encode() in answer.read()


def test_a_taken_port_is_said_once_and_tried_again(monkeypatch, caplog):
    monkeypatch.setattr(exporting, "RETRY_S", 0.01)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with exporter_of(lambda: CPUS_ONLY, address) as exporter:
            assert address in exporter.problem
            taken.close()
            assert LIMIT in get(wait_for(lambda: exporter.address), "/metrics")
            assert exporter.problem is None
    assert caplog.text.count("cannot listen") == 1


def test_the_address_can_change():
    with exporter_of(lambda: CPUS_ONLY) as exporter:
        exporter.listen_on("localhost:0")
        wait_for(lambda: (exporter.address or "").startswith("localhost"))
        assert LIMIT in get(exporter.address, "/metrics")


@pytest.mark.parametrize("seconds", [42.0, 0.0, None])
def test_the_client_gives_the_time_to_the_limit(tmp_path, seconds):
    now = changed(WHOLE_BOARD, report={"time_to_limit_s": seconds})
    with status_socket(tmp_path, lambda: now):
        assert time_to_limit_s(str(tmp_path), timeout_s=PATIENCE_S) == seconds


@pytest.mark.parametrize("snapshot", [None, stuck])
def test_the_client_gives_none_without_an_answer(tmp_path, snapshot):
    assert time_to_limit_s(tmp_path) is None  # no daemon
    with status_socket(tmp_path, snapshot):
        assert time_to_limit_s(tmp_path, timeout_s=0.05) is None
    assert time_to_limit_s(tmp_path / ("long" * 40)) is None


@pytest.mark.parametrize("module", ["thermald_rl.client", "thermald_rl.cli.status"])
def test_asking_needs_only_the_standard_library(module):
    done = subprocess.run([sys.executable, "-S", "-c", f"import {module}"], cwd=CHECKOUT)
    assert done.returncode == 0
