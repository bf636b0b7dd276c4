"""Prometheus metrics, built when scraped. What is not known has no series, and is never 0."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, get_args, get_type_hints

from prometheus_client.exposition import generate_latest
from prometheus_client.metrics_core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from thermald_rl import __version__
from thermald_rl.control.parts import Parts
from thermald_rl.control.reports import LearnerReport
from thermald_rl.daemon.snapshot import LOOP_BUCKETS_S, REASONS, Snapshot

PREFIX = "thermald_rl_"
_SITUATIONS = get_args(get_type_hints(LearnerReport)["situation"])
_STAGES = get_args(get_type_hints(LearnerReport)["stage"])


class _Collector:
    def __init__(self, now: Snapshot) -> None:
        self._now = now

    def collect(self) -> Iterable[Metric]:
        for group in (_temperatures, _policies, _power, _learning, _frames, _wear, _health):
            yield from (family for family in group(self._now) if family.samples)


def render(now: Snapshot) -> bytes:
    return generate_latest(_Collector(now))  # type: ignore[arg-type,unused-ignore]


def _one(name: str, text: str, value: float | None) -> Metric:
    return _by("", name, text, {(): value})


def _by(labels: str, name: str, text: str, values: Mapping[Any, float | None]) -> Metric:
    """A family with a series for each key. A name that ends in _total makes a counter."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(PREFIX + name, text, labels=labels.split())
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            parts = key if isinstance(key, tuple) else (key,)
            family.add_metric([str(part) for part in parts], float(value))
    return family


def _temperatures(now: Snapshot) -> Iterator[Metric]:
    report, limiter, sensors = now.report, now.report.limiter, now.machine.sensors
    yield _one("limit_celsius", "The temperature limit.", report.limit_c)
    yield _by("sensor", "temperature_celsius", "Believed readings, with offsets.", report.temp_c)
    controls = {sensor.name: sensor.controls for sensor in sensors}
    yield _by("sensor", "sensor_controls", "1 if the limit applies to this sensor.", controls)
    trusted = {sensor.name: sensor.name not in report.distrusted for sensor in sensors}
    yield _by("sensor", "sensor_trusted", "0 while it is missing, stuck or implausible.", trusted)
    yield _one("sensors_lost", "1 while no controlling sensor is believed.", report.sensors_lost)
    errors = {name: 0 for name, *_ in (*sensors, *now.machine.rails)} | dict(now.sensor_errors)
    yield _by("sensor", "sensor_errors_total", "Failed reads of sensors and rails.", errors)
    by_model = limiter.in_charge == "model"
    yield _one("model_in_charge", "1: the thermal model holds the limit. 0: feedback.", by_model)
    yield _one("predicted_peak_celsius", "The peak over the horizon.", limiter.predicted_peak_c)
    model_c, naive_c = limiter.error_c or (None, None)
    yield _one("temperature_rmse_celsius", "The thermal model's recent error.", model_c)
    yield _one("temperature_naive_rmse_celsius", "The error of assuming no change.", naive_c)


def _policies(now: Snapshot) -> Iterator[Metric]:
    top_khz = {policy.cpu: policy.steps_khz[-1] for policy in now.machine.policies}
    for name, text, khz in (
        ("frequency_hertz", "The frequency, as cpufreq shows it.", now.sample.freq_khz),
        ("cap_hertz", "The cap that the daemon chose.", now.decision.cap_khz),
        ("max_frequency_hertz", "The hardware's top frequency.", top_khz),
    ):
        yield _by("policy", name, text, {cpu: 1000 * value for cpu, value in khz.items()})
    reasons = {(cpu, reason): now.reason(cpu) == reason for cpu in top_khz for reason in REASONS}
    yield _by("policy reason", "limiting_reason", "1 for what decides the speed.", reasons)
    writes = now.foreign_writes
    yield _by("policy", "foreign_writes_total", "Changes of the cap by other programs.", writes)


def _power(now: Snapshot) -> Iterator[Metric]:
    power = now.report.power
    yield _by("rail", "power_watts", "Measured power.", now.sample.power_w)
    yield _one("power_estimate_watts", "Estimated before it was measured.", power.estimate_w)
    yield _one("power_forecast_watts", "Forecast for the next sample.", power.forecast_w)
    yield _one("relative_power_ratio", "Modelled power; 1 at full load and speed.", power.relative)
    model_w = {name: error.model for name, error in power.errors_w.items()}
    yield _by("model", "power_rmse_watts", "Each power model's recent error.", model_w)
    naive_w = {name: error.naive for name, error in power.errors_w.items()}
    yield _by("model", "power_naive_rmse_watts", "The last reading's error beside it.", naive_w)


def _learning(now: Snapshot) -> Iterator[Metric]:
    learner = now.report.learner
    yield _one("workload_changes_total", "Workload changes announced.", now.report.changes)
    situations = {situation: situation == learner.situation for situation in _SITUATIONS}
    yield _by("situation", "learner_situation", "1 for the kind of load now.", situations)
    stages = {stage: stage == learner.stage for stage in _STAGES}
    yield _by("stage", "learner_stage", "1 for the stage of learning now.", stages)
    yield _one("learner_updates_total", "Updates of the Q-table.", learner.updates)
    yield _one("phases_known", "Workload phases in memory.", learner.phases_known)
    yield _one("phases_recalled_total", "Phases taken up again.", learner.phases_recalled)
    yield _one("thread_moves_total", "Threads moved to other CPUs.", now.report.moves)


def _frames(now: Snapshot) -> Iterator[Metric]:
    known = now.report.learner.applications
    for name, text, field in (
        ("frames_total", "Frames reported.", "frames"),
        ("late_frames_total", "Frames that missed their deadline.", "late_frames"),
        ("frame_target_hertz", "The target frame rate.", "target_fps"),
    ):
        values = {each: getattr(known[each], field) for each in known if each in now.labelled}
        yield _by("application", name, text, values)
    yield _by("outcome", "datagrams_total", "Datagrams read from the frame socket.", now.datagrams)


def _wear(now: Snapshot) -> Iterator[Metric]:
    cycles, stress, lifetimes = now.report.wear
    yield _one("thermal_cycles_total", "Rainflow cycles of the hottest sensor.", cycles)
    yield _one("cycling_stress", "Coffin-Manson stress since the start.", stress)
    yield _by("mechanism", "relative_lifetime_ratio", "1 is a life at the reference.", lifetimes)


def _health(now: Snapshot) -> Iterator[Metric]:
    yield _by("version", "build_info", "The daemon's version.", {__version__: 1})
    yield _one("dry_run", "1 if the caps are not applied.", now.dry_run)
    yield _one("cpu_seconds_total", "The daemon's own CPU time.", time.process_time())
    faults = dict.fromkeys(Parts._fields, 0) | dict(now.report.faults)
    yield _by("part", "model_faults_total", "Exceptions and non-finite answers.", faults)
    yield _by("operation", "errors_total", "Operations that failed.", now.errors)
    yield _by("thread", "thread_restarts_total", "Threads that failed.", now.thread_restarts)
    yield _by("lane", "dropped_jobs_total", "Jobs that found their lane full.", now.dropped_jobs)
    bounds = [*map(str, LOOP_BUCKETS_S), "+Inf"]
    yield HistogramMetricFamily(
        PREFIX + "loop_duration_seconds",
        "From the start of a sample to its applied decision.",
        buckets=list(zip(bounds, accumulate(now.loop_counts), strict=True)),
        sum_value=now.loop_total_s,
    )
