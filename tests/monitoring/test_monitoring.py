import json
import re
import subprocess

import pytest
import yaml

from fakesysfs.live import LiveBoard
from fakesysfs.scenarios import make_scenario
from tests.support.daemon import CHECKOUT, Daemon, need
from tests.support.prometheus import JOB, Prometheus
from tests.support.waiting import wait_for
from thermald_rl.client import FrameReporter
from thermald_rl.settings import Settings

ETC = CHECKOUT / "etc"
DASHBOARD = json.loads((ETC / "grafana-dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


@pytest.mark.parametrize(
    "argv",
    [
        ("check", "config", ETC / "prometheus.yml"),
        ("test", "rules", CHECKOUT / "tests/monitoring/alerts_test.yml"),
    ],
)
def test_promtool_passes(argv):
    done = subprocess.run([need("promtool"), *argv], text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_example_scrapes_the_default_address():
    [job] = yaml.safe_load((ETC / "prometheus.yml").read_text())["scrape_configs"]
    assert (job["job_name"], job["static_configs"]) == (JOB, [{"targets": [Settings().listen]}])


def test_each_query_and_alert_works_on_a_fleet_of_two(tmp_path):
    need("prometheus")
    with (
        LiveBoard(make_scenario("odroid-xu3", "build"), tmp_path / "xu3") as board,
        Daemon(tmp_path / "a", board=board) as first,
        Daemon(tmp_path / "b", "--limit", 60, board="odroid-xu3") as second,
        Prometheus(tmp_path, [first.address(), second.address()], [ETC / "alerts.yml"]) as server,
    ):
        both = {first.address(), second.address()}
        second.board.set_celsius(66)
        reporters = [FrameReporter("player", 30, run_dir=d.run_dir) for d in (first, second)]

        def ask(query, instances):
            for reporter in reporters:
                reporter.frame(0.01)
            pattern = "|".join(instances)
            return server.query(
                query.replace("$instance", pattern).replace("$__rate_interval", "1m")
            )

        def boards(query, instances):
            return {labels.get("instance") for labels, _ in ask(query, instances)}

        for query in QUERIES:
            print(query)
            wait_for(lambda query=query: boards(query, both) in (both, {None}), every_s=0.2)
            assert boards(query, [first.address()]) in ({first.address()}, {None})
        assert ask(QUERIES[0], both) == [({}, 2)]
        assert ask(QUERIES[0], [first.address()]) == [({}, 1)]

        variable = DASHBOARD["templating"]["list"][1]["query"]
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable).groups()
        assert {labels[label] for labels, _ in server.query(selector)} == both
        wait_for(
            lambda: second.address() in boards('ALERTS{alertname="ThermaldRlOverLimit"}', both)
        )
        for reporter in reporters:
            reporter.close()
