"""Status, the metrics and the log, on instants made by hand."""

import json
import logging
import math
import re
import subprocess

import numpy as np
import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.monitoring.snapshots import CPUS_ONLY, WHOLE_BOARD, changed
from tests.support.daemon import CHECKOUT, need
from thermald_rl.cli import status as command
from thermald_rl.control.reports import ApplicationReport, BudgetReport, FanReport, LearnerReport
from thermald_rl.daemon.monitor import metrics, status
from thermald_rl.daemon.monitor.event_log import EventLog

RELEASED = CHECKOUT / "tests/fixtures/839512d"
GPU = "fb000000.gpu"


def page(now):
    return generate_latest(metrics.Collector(lambda: now)).decode()


def series(text):
    """Values by `name{label=value,...}`, without the prefix."""
    found = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            labels = ",".join(f"{name}={value}" for name, value in sorted(sample.labels.items()))
            name = sample.name.removeprefix("thermald_rl_")
            found[f"{name}{{{labels}}}" if labels else name] = sample.value
    return found


def document(now):
    return json.loads(status.render(now), parse_constant=pytest.fail)


@pytest.fixture
def shown(cli, monkeypatch):
    """What `status` prints for a document, with single spaces."""

    def show(answer):
        monkeypatch.setattr(command, "fetch", lambda run_dir: answer)
        code, output, errors = cli("status")
        assert (code, errors) == (0, "")
        return re.sub(" +", " ", output)

    return show


def logged(caplog, *instants):
    """The log of these instants, 5 s apart."""
    events = EventLog(dry_run=False)
    with caplog.at_level(logging.INFO, "thermald_rl"):
        for index, now in enumerate(instants):
            sample = now.sample._replace(time_s=5.0 * index)
            events.update(now.machine, sample, now.decision, lambda now=now: now.report)
    return caplog.messages


def test_every_released_series_keeps_its_name_labels_type_and_value():
    released, text = (RELEASED / "metrics.txt").read_text(), page(CPUS_ONLY)
    assert set(re.findall("# TYPE .*", released)) <= set(re.findall("# TYPE .*", text))
    now = series(text)
    for key, value in series(released).items():
        if not key.startswith("build_info"):
            assert now[key] == value or key.startswith(("cpu_seconds", "loop_duration")), key


def test_every_released_status_key_keeps_its_value():
    def holds(new, old):
        if isinstance(old, dict):
            return all(holds(new[key], old[key]) for key in old.keys() - {"pid", "version"})
        if isinstance(old, list) and isinstance(old[0], dict):
            return all(holds(*pair) for pair in zip(new, old, strict=True))
        return new == old

    released, now = json.loads((RELEASED / "status.json").read_text()), document(CPUS_ONLY)
    assert released.keys() <= now.keys()
    assert set(released.pop("notices")) <= set(now["notices"])
    assert holds(now, released)


def test_status_reads_a_daemon_that_was_started_before_an_upgrade(shown):
    text = shown(json.loads((RELEASED / "status.json").read_text()))
    assert "4-5 100% 1200 1200 1800 limiter (for the limit)" in text


def test_the_whole_board_in_status(shown):
    assert document(WHOLE_BOARD)["time_to_limit_s"] == 42
    assert {
        "Limit: 70 °C; the thermal model has learned this board",
        "Time to the limit: 42 s",
        "Power budget: 8 W on VDD_IN; the mean is 7.90 W",
        "4-5 100% 1200 1200 1800 limiter (for cpu)",
        f"{GPU} 90% 600 600 1000 limiter (for VDD_IN)",
        "pwmfan 59% 59% 3100 limiter (air before speed)",
        "cpu 69.5 70 controls",
        "gpu 61.0 63 controls",
        "pmic - - ignored (stuck)",
    } <= set(shown(document(WHOLE_BOARD)).splitlines())


def test_the_whole_board_in_the_metrics():
    assert {
        "time_to_limit_seconds": 42,
        "sensor_limit_celsius{sensor=gpu}": 63,
        f"accelerator_frequency_hertz{{accelerator={GPU}}}": 600e6,
        f"accelerator_cap_hertz{{accelerator={GPU}}}": 600e6,
        f"accelerator_max_frequency_hertz{{accelerator={GPU}}}": 1e9,
        f"accelerator_load_ratio{{accelerator={GPU}}}": 0.9,
        f"accelerator_limiting_reason{{accelerator={GPU},reason=limiter}}": 1,
        f"binding{{constraint=VDD_IN,device={GPU}}}": 1,
        "fan_duty_ratio{fan=pwmfan}": 150 / 255,
        "fan_requested_duty_ratio{fan=pwmfan}": 150 / 255,
        "fan_speed_rpm{fan=pwmfan}": 3100,
        "fan_stalled{fan=pwmfan}": 0,
        "power_limit_watts": 8,
        "power_mean_watts": 7.9,
    }.items() <= series(page(WHOLE_BOARD)).items()


@pytest.mark.parametrize(
    ("parts", "words", "metric"),
    [
        (
            {"sample": {"overridden": {"cpu4": "ineffective"}}},
            "the cap on cpu4 has no effect",
            "limiting_reason{policy=4,reason=ineffective}",
        ),
        (
            {"report": {"fans": {"pwmfan": FanReport(stalled=True)}}},
            "the fan pwmfan is driven but does not turn",
            "fan_stalled{fan=pwmfan}",
        ),
        (
            {"report": {"budget": BudgetReport(2.0, ("VDD_IN",), 3.0, "floors")}},
            "the power budget of 2 W cannot be met",
            "power_limit_problem{problem=floors}",
        ),
        (
            {"report": {"budget": BudgetReport(8.0, ("VDD_IN",), None, "lost")}},
            "VDD_IN gives no reading",
            "power_limit_problem{problem=lost}",
        ),
    ],
)
def test_a_problem_is_a_notice_a_metric_and_one_episode(parts, words, metric, shown, caplog):
    ill = changed(WHOLE_BOARD, **parts)
    assert words in shown(document(ill)) and words not in shown(document(WHOLE_BOARD))
    assert (series(page(WHOLE_BOARD))[metric], series(page(ill))[metric]) == (0, 1)
    log = logged(caplog, *[ill, WHOLE_BOARD] * 5, *[WHOLE_BOARD] * 13)
    assert [line.startswith("over") for line in log if words in line] == [False, True]


@pytest.mark.parametrize("device", ["cpu4", GPU])
def test_nothing_claims_the_limit_while_a_cap_has_no_effect(device, shown, caplog):
    now = changed(WHOLE_BOARD, sample={"overridden": {device: "ineffective"}})
    text = shown(document(now))
    assert f"Limit: 70 °C; the cap has no effect on {device}\n" in text
    assert not re.search("hold|held|in charge", text + " ".join(logged(caplog, now)))


@pytest.mark.parametrize(("pwm", "reason"), [(150, "limiter"), (152, "limiter"), (255, "kernel")])
def test_a_fan_that_runs_faster_than_we_ask_is_the_kernels(pwm, reason):
    [fan] = document(changed(WHOLE_BOARD, sample={"level": {"pwmfan": pwm}}))["fans"]
    assert (fan["pwm"], fan["requested_pwm"], fan["reason"]) == (pwm, 150, reason)


def test_a_raised_fan_is_not_logged_as_throttling(caplog):
    now = changed(
        WHOLE_BOARD,
        decision={"reason": {"cpu4": "none", GPU: "none"}},
        sample={"overridden": {"pwmfan": "kernel"}},
    )
    assert not re.search("capping|throttling", " ".join(logged(caplog, now)))


def test_a_sleeping_gpu_and_an_awaited_sensor(shown):
    now = changed(WHOLE_BOARD, sample={"asleep": frozenset({GPU})})
    now = now._replace(report=now.report._replace(temp_c={}), awaited=("late",))
    text, values = shown(document(now)), series(page(now))
    for words in (f"{GPU} asleep", "gpu asleep 63 controls", "late - - awaited", "sensor late"):
        assert words in text
    assert values[f"accelerator_asleep{{accelerator={GPU}}}"] == values["sensors_awaited"] == 1
    assert (values["sensor_trusted{sensor=gpu}"], values["sensor_trusted{sensor=late}"]) == (1, 0)


@pytest.mark.parametrize("unknown", [None, math.nan, math.inf, np.float32("nan")])
def test_what_is_not_known_is_null_and_has_no_series(unknown):
    now = changed(WHOLE_BOARD, report={"time_to_limit_s": unknown})
    assert document(now)["time_to_limit_s"] is None
    assert "time_to_limit_seconds" not in series(page(now))


def test_odd_names_stay_text_and_applications_are_bounded():
    names = iter(['a"b\\c\n{é}', "\udcff", *map(str, range(100))])

    def snapshot():
        learner = LearnerReport(applications={next(names): ApplicationReport(30, 1, 0)})
        return changed(CPUS_ONLY, report={"learner": learner})

    collector = metrics.Collector(snapshot)
    seen = {key for _ in range(100) for key in series(generate_latest(collector).decode())}
    seen = {key for key in seen if key.startswith("frames_total")}
    assert len(seen) == metrics.MAX_LABELLED
    assert 'frames_total{application=a"b\\c\n{é}}' in seen


def test_promtool_finds_nothing_wrong():
    argv = [need("promtool"), "check", "metrics"]
    done = subprocess.run(argv, input=page(WHOLE_BOARD), text=True, capture_output=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_manual_lists_every_metric_and_status_key():
    manual = (CHECKOUT / "docs/monitoring.md").read_text()
    now = document(WHOLE_BOARD)
    names = {*re.findall(r"# TYPE thermald_rl_(\w+)", page(WHOLE_BOARD)), *now}
    names -= {"loop_duration_seconds_created"}  # the library's own
    for value in now.values():
        entry = value[0] if isinstance(value, list) else value
        names |= entry.keys() if isinstance(entry, dict) else set()
    assert names <= set(re.findall(r"`(\w+)[`{]", manual))
