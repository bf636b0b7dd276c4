"""A real Prometheus server on loopback.

with Prometheus(tmp_path, [daemon.address()]) as prometheus:
    wait_for(lambda: prometheus.query("thermald_rl_limit_celsius"))
"""

import json
import subprocess
from urllib.parse import urlencode

from tests.support.daemon import get, need
from tests.support.waiting import free_port, wait_for

JOB = "thermald-rl"


class Prometheus:
    """Scrapes `targets` each second inside `with`. The test is skipped without the program."""

    def __init__(self, folder, targets, rule_files=()):
        self._program = need("prometheus")
        self._folder = folder / "prometheus"
        self._folder.mkdir(parents=True)
        self._targets = list(targets)
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(path) for path in rule_files],
            "scrape_configs": [{"job_name": JOB, "static_configs": [{"targets": self._targets}]}],
        }
        (self._folder / "config.yml").write_text(json.dumps(config))  # JSON is YAML
        self._log = self._folder / "log"

    def __enter__(self):
        """Returns once every target has been scraped."""
        self.address = f"127.0.0.1:{free_port()}"
        argv = [
            self._program,
            f"--config.file={self._folder}/config.yml",
            f"--storage.tsdb.path={self._folder}/data",
            f"--web.listen-address={self.address}",
        ]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(argv, stderr=log)
        try:
            wait_for(self._ready)
            wait_for(lambda: len(self.query("up == 1")) == len(self._targets), every_s=0.25)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.wait()

    def query(self, expression):
        """Each series now, as (labels, value). A query that Prometheus refuses fails the test."""
        answer = json.loads(get(self.address, f"/api/v1/query?{urlencode({'query': expression})}"))
        return [(each["metric"], float(each["value"][1])) for each in answer["data"]["result"]]

    def _ready(self):
        assert self._process.poll() is None, self._log.read_text()
        return "ready to receive web requests" in self._log.read_text()
