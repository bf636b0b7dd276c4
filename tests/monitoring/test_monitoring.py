import itertools
import json
import re
import subprocess

import pytest
import yaml

from tests.monitoring.snapshots import WHOLE_BOARD, changed, exporter_of
from tests.support.daemon import CHECKOUT, need
from tests.support.prometheus import JOB, Prometheus
from tests.support.waiting import wait_for
from thermald_rl.control.reports import ApplicationReport, LearnerReport
from thermald_rl.daemon.monitor.metrics import LOOP_DURATION, Collector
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
    def running(now):
        """Its counters rise, as the rates need."""
        LOOP_DURATION.observe(0.001)
        player = ApplicationReport(30, frames=next(frames), late_frames=0)
        return changed(now, report={"learner": LearnerReport(applications={"player": player})})

    frames = itertools.count()
    hot_gpu = changed(WHOLE_BOARD, report={"temp_c": {"gpu": 67.0}})  # under limit_c, over its own
    with (
        exporter_of(lambda: running(WHOLE_BOARD)) as first,
        exporter_of(lambda: running(hot_gpu)) as second,
        Prometheus(tmp_path, [first.address, second.address], [ETC / "alerts.yml"]) as server,
    ):
        both = {first.address, second.address}

        def ask(query, instances):
            pattern = "|".join(instances)
            return server.query(
                query.replace("$instance", pattern).replace("$__rate_interval", "1m")
            )

        def boards(query, instances):
            return {labels.get("instance") for labels, _ in ask(query, instances)}

        for query in QUERIES:
            print(query)
            wait_for(lambda query=query: boards(query, both) in (both, {None}), every_s=0.2)
            assert boards(query, [first.address]) in ({first.address}, {None})
        assert ask(QUERIES[0], both) == [({}, 2)]
        assert ask(QUERIES[0], [first.address]) == [({}, 1)]
        [headroom] = [p for p in DASHBOARD["panels"] if p["title"] == "Least headroom"]
        assert ask(headroom["targets"][0]["expr"], both) == [({}, -4)]

        variable = DASHBOARD["templating"]["list"][1]["query"]
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable).groups()
        assert {labels[label] for labels, _ in server.query(selector)} == both
        over = 'ALERTS{alertname="ThermaldRlOverLimit"}'
        assert wait_for(lambda: boards(over, both)) == {second.address}


def test_the_alerts_name_only_metrics_that_exist():
    exported = {family.name for family in Collector(lambda: WHOLE_BOARD).collect()}
    assert set(re.findall(r"thermald_rl_\w+", (ETC / "alerts.yml").read_text())) <= exported
