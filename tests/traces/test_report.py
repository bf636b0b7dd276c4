import json
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest

from tests.traces import logs
from thermald_rl.lab.report.envelope import MAX_POINTS, Envelope

MARKUP = "<script>alert(1)</script>$^$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.links, self.texts = html, set(), [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture
def report(cli, saved, tmp_path):
    def run(content, *options, name="log"):
        out = tmp_path / "page.html"
        status, _, errors = cli("report", saved(content, name), "--out", out, *options)
        assert (status, errors) == (0, "")
        page = Page(out.read_text(encoding="utf-8"))
        assert not page.tags & {"script", "link", "img", "iframe"} and "://" not in page.html
        assert all(link.startswith("#") for link in page.links)
        return page

    return run


def comparison(**changes):
    def row(governor, peak_c, work_s):
        scores = {"peak_c": peak_c, "work_s": work_s, "energy_j": 2 * work_s}
        return {
            "board": MARKUP,
            "workload": "full",
            "governor": governor,
            "scores": {key: {"mean": value, "sd": 0.1} for key, value in scores.items()},
            "series": {
                "time_s": [1, 2],
                "temp_c": [50, peak_c],
                "power_w": [1, 2],
                "fan_percent": [0, 9],
            },
        }

    rows = [row("<img src=x>", 90, 200), row("thermald-rl", 74.5, 180)]
    facts = {"format": "thermald-rl compare", "version": 1, "limit_c": 75, "duration_s": 2}
    return json.dumps(facts | {"seeds": [1, 2], "rows": rows} | changes, indent=1)


def test_findings_come_first_and_names_stay_text(report):
    page = report(
        logs.NATIVE.replace("temp_c.cpu", f"temp_c._{MARKUP}"), "--limit", 46, name="<img>"
    )
    assert "over the limit of 46 °C for 1 s (67%)" in page.text
    assert page.html.index("Wear") < page.html.index("<svg")
    assert "cannot change the recorded temperatures" in page.text
    for words in (MARKUP, "_<script>", "<img>", "Temperature, °C", "CPU 0, MHz", "forecast"):
        assert words in page.text


def test_a_replay_gives_the_findings_of_its_recording(report, cli, saved, tmp_path):
    cli("replay", saved(logs.BCMSTAT), "--limit", 55, "--out", tmp_path / "out.csv")
    pages = report(logs.BCMSTAT, "--limit", 55), report((tmp_path / "out.csv").read_bytes())
    first, second = (re.findall("<dd>(.*)</dd>", page.html) for page in pages)
    assert first == second and "Slowed by the firmware for 2 s (100%)." in first


def test_a_closed_loop_is_not_called_a_replay(report):
    rows = "0,70,900000,learner,72\n1,73,600000,guard,72\n4,71,600000,guard,72\n"
    page = report("time_s,temp_c.cpu,cap_khz.0,reason,limit_c\n" + rows)
    assert "Capped by the guard for 3 s (75%), by the learner for 1 s (25%)." in page.text
    assert "cannot change" not in page.text


@pytest.mark.parametrize("log", ["time_s\n5\n", "time_s,power_w.a\n0,0\n1,0\n2,\n900,0\n"])
def test_bare_traces_make_a_page(report, log):
    assert "No CPU temperature" in report(log).text


def test_a_long_trace_makes_a_small_page(report):
    rows = "".join(f"{n},{60 + 9 * math.sin(n * n):.1f},none\n" for n in range(15_000))
    page = report("time_s,temp_c.cpu,reason\n" + rows)
    assert len(page.html) < 100_000 and "mean of 16 rows" in page.text


def test_the_envelope_keeps_every_extreme():
    values = np.random.default_rng(0).normal(size=4 * (MAX_POINTS - 7))
    values[5] = np.nan
    envelope = Envelope(1)
    for value in values:
        envelope.add([value])
    ways = (np.nanmin, np.nanmean, np.nanmax)
    assert np.allclose(envelope.band(0), [way(values.reshape(-1, 4), axis=1) for way in ways])


def test_a_comparison(report):
    page = report(comparison())
    assert "Peak 74.5 °C, never over the limit; 90% of the most work" in page.text
    assert "Peak 90.0 °C, 15.0 °C over the limit" in page.text
    assert "Simulated" in page.text and MARKUP in page.text and "Fan, %" in page.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (comparison(version=2), "Upgrade"),
        (comparison(rows=[]), "rows"),
        (comparison(limit_c=1e308), "out of range"),
        (comparison().replace("9\n", "9, 9\n"), "wrong length"),
        (comparison()[:-20], "damaged"),
        ('{"samples": 3}', "replay --out"),
        ('{"a": ' + "[" * 100_000, "damaged"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_comparison_leaves_no_page(cli, saved, tmp_path, content, cause):
    status, _, errors = cli("report", saved(content), "--out", tmp_path / "page.html")
    assert status == 2 and cause in errors
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_a_sensor_that_never_moves_is_not_drawn(report):
    page = report("time_s,temp_c.cpu,temp_c.pmic,temp_c.gpu\n0,50,100,40\n1,51,100,41\n")
    drawing = page.html[page.html.index("<svg") : page.html.index("</svg>")]
    assert "gpu" in drawing and "pmic" not in drawing
