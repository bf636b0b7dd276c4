import re
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.daemon import Daemon, need
from tests.support.prometheus import Prometheus
from tests.support.waiting import wait_for
from thermald_rl.client import FrameReporter
from thermald_rl.daemon.monitor.server import MAX_CLIENTS

ODD_NAME = 'a"b\\c{é}<i>'


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Over its limit, with an application whose name needs escaping."""
    with Daemon(tmp_path_factory.mktemp("d"), "--limit", 60, board="odroid-xu3") as daemon:
        daemon.board.set_celsius(66)
        reporter = FrameReporter(ODD_NAME, 30, run_dir=daemon.run_dir)
        assert all([reporter.frame(0.01), reporter.frame(0.02), reporter.frame(0.05)])
        reporter.close()
        wait_for(lambda: daemon.metric("frames_total") == 3 and daemon.board.capped())
        yield daemon


def test_promtool_finds_nothing_wrong(daemon):
    argv = [need("promtool"), "check", "metrics"]
    done = subprocess.run(argv, input=daemon.scrape(), text=True, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_real_prometheus_scrapes_it(daemon, tmp_path):
    with Prometheus(tmp_path, [daemon.address()]) as prometheus:
        over = "max(thermald_rl_temperature_celsius) - max(thermald_rl_limit_celsius)"
        assert prometheus.query(over) == [({}, 6.0)]
        [(labels, late)] = prometheus.query("thermald_rl_late_frames_total")
        assert (labels["application"], late) == (ODD_NAME, 1)


def test_values_are_in_base_units(daemon):
    assert daemon.metric("max_frequency_hertz", policy="4") == daemon.board.top_khz[1] * 1e3
    wait_for(lambda: daemon.metric("cap_hertz") == sum(daemon.board.caps_khz()) * 1e3)
    microwatts = [int(path.read_text()) for path in daemon.board.layout.rails]
    watts = [rail["watts"] for rail in daemon.status()["rails"]]
    assert watts and {round(w * 1e6) for w in watts} <= set(microwatts)
    assert daemon.metric("power_watts") == pytest.approx(sum(watts))


def test_each_policy_has_one_reason(daemon):
    assert daemon.metric("limiting_reason", policy="4") == 1
    assert daemon.metric("limiting_reason", policy="4", reason="none") == 0


def test_the_histogram_counts_every_step(daemon):
    page = daemon.scrape()
    buckets = [float(n) for n in re.findall(r"_seconds_bucket\{.*\} (\S+)", page)]
    assert buckets == sorted(buckets)
    assert buckets[-1] == float(re.search(r"_seconds_count (\S+)", page)[1]) > 0


def test_stalled_scrapers_do_not_hold_up_control(tmp_path):
    with Daemon(tmp_path, "--limit", 60) as daemon, ExitStack() as clients:
        host, _, port = daemon.address().partition(":")
        for index in range(3 * MAX_CLIENTS):
            request = (b"", b"GET /met", b"GET /metrics HTTP/1.1\r\n\r\n")[index % 3]
            clients.enter_context(socket.create_connection((host, int(port)))).sendall(request)
        daemon.board.set_celsius(66)
        wait_for(daemon.board.capped)
        assert daemon.metric("thread_restarts_total") == 0


def test_a_taken_port_stops_nothing_and_a_reload_moves_the_address(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with Daemon(tmp_path, "--limit", 60, config=f"listen: {address}") as daemon:
            daemon.board.set_celsius(66)
            wait_for(daemon.board.capped)
            wait_for(lambda: any(address in note for note in daemon.status()["notices"]))
            daemon.reload("listen: 127.0.0.1:0")
            assert daemon.metric("limit_celsius") == 60
