"""Prometheus metrics, built when scraped. What is not known has no series, and is never 0."""

import time
from collections.abc import Iterator
from typing import get_args, get_type_hints

from thermald_rl import __version__
from thermald_rl.control.parts import Parts
from thermald_rl.control.reports import LearnerReport
from thermald_rl.daemon.monitor.exposition import by, histogram, one
from thermald_rl.daemon.monitor.snapshot import LOOP_BUCKETS_S, REASONS, Snapshot

_SITUATIONS = get_args(get_type_hints(LearnerReport)["situation"])
_STAGES = get_args(get_type_hints(LearnerReport)["stage"])


def render(now: Snapshot) -> bytes:
    groups = (_temperatures, _policies, _power, _learning, _frames, _wear, _health)
    return "".join(family for group in groups for family in group(now)).encode(errors="replace")


def _temperatures(now: Snapshot) -> Iterator[str]:
    report, limiter, sensors = now.report, now.report.limiter, now.machine.sensors
    yield one("limit_celsius", "The temperature limit.", report.limit_c)
    yield by("sensor", "temperature_celsius", "Believed readings, with offsets.", report.temp_c)
    controls = {sensor.name: sensor.controls for sensor in sensors}
    yield by("sensor", "sensor_controls", "1 if the limit applies to this sensor.", controls)
    trusted = {sensor.name: sensor.name not in report.distrusted for sensor in sensors}
    yield by("sensor", "sensor_trusted", "0 while it is missing, stuck or implausible.", trusted)
    yield one("sensors_lost", "1 while no controlling sensor is believed.", report.sensors_lost)
    errors = {name: 0 for name, *_ in (*sensors, *now.machine.rails)} | dict(now.sensor_errors)
    yield by("sensor", "sensor_errors_total", "Failed reads of sensors and rails.", errors)
    by_model = limiter.in_charge == "model"
    yield one("model_in_charge", "1: the thermal model holds the limit. 0: feedback.", by_model)
    yield one("predicted_peak_celsius", "The peak over the horizon.", limiter.predicted_peak_c)
    model_c, naive_c = limiter.error_c or (None, None)
    yield one("temperature_rmse_celsius", "The thermal model's recent error.", model_c)
    yield one("temperature_naive_rmse_celsius", "The error of assuming no change.", naive_c)


def _policies(now: Snapshot) -> Iterator[str]:
    top_khz = {policy.cpu: policy.steps_khz[-1] for policy in now.machine.policies}
    for name, text, khz in (
        ("frequency_hertz", "The frequency, as cpufreq shows it.", now.sample.freq_khz),
        ("cap_hertz", "The cap that the daemon chose.", now.decision.cap_khz),
        ("max_frequency_hertz", "The hardware's top frequency.", top_khz),
    ):
        yield by("policy", name, text, {cpu: 1000 * value for cpu, value in khz.items()})
    reasons = {(cpu, reason): now.reason(cpu) == reason for cpu in top_khz for reason in REASONS}
    yield by("policy reason", "limiting_reason", "1 for what decides the speed.", reasons)
    writes = now.foreign_writes
    yield by("policy", "foreign_writes_total", "Changes of the cap by other programs.", writes)


def _power(now: Snapshot) -> Iterator[str]:
    power = now.report.power
    yield by("rail", "power_watts", "Measured power.", now.sample.power_w)
    yield one("power_estimate_watts", "Estimated before it was measured.", power.estimate_w)
    yield one("power_forecast_watts", "Forecast for the next sample.", power.forecast_w)
    yield one("power_ahead_watts", "Predicted for power.steps_ahead samples on.", power.ahead_w)
    yield one("ipc_ahead_ratio", "Instructions per cycle, predicted as far.", power.ahead_ipc)
    yield one("relative_power_ratio", "Modelled power; 1 at full load and speed.", power.relative)
    model_w = {name: error.model for name, error in power.errors_w.items()}
    yield by("model", "power_rmse_watts", "Each power model's recent error.", model_w)
    naive_w = {name: error.naive for name, error in power.errors_w.items()}
    yield by("model", "power_naive_rmse_watts", "The last reading's error beside it.", naive_w)


def _learning(now: Snapshot) -> Iterator[str]:
    learner = now.report.learner
    yield one("workload_changes_total", "Workload changes announced.", now.report.changes)
    situations = {situation: situation == learner.situation for situation in _SITUATIONS}
    yield by("situation", "learner_situation", "1 for the kind of load now.", situations)
    stages = {stage: stage == learner.stage for stage in _STAGES}
    yield by("stage", "learner_stage", "1 for the stage of learning now.", stages)
    yield one("learner_updates_total", "Updates of the Q-table.", learner.updates)
    yield one("phases_known", "Workload phases in memory.", learner.phases_known)
    yield one("phases_recalled_total", "Phases taken up again.", learner.phases_recalled)
    yield one("thread_moves_total", "Threads moved to other CPUs.", now.report.moves)


def _frames(now: Snapshot) -> Iterator[str]:
    known = now.report.learner.applications
    for name, text, field in (
        ("frames_total", "Frames reported.", "frames"),
        ("late_frames_total", "Frames that missed their deadline.", "late_frames"),
        ("frame_target_hertz", "The target frame rate.", "target_fps"),
    ):
        values = {each: getattr(known[each], field) for each in known if each in now.labelled}
        yield by("application", name, text, values)
    yield by("outcome", "datagrams_total", "Datagrams read from the frame socket.", now.datagrams)


def _wear(now: Snapshot) -> Iterator[str]:
    cycles, stress, lifetimes = now.report.wear
    yield one("thermal_cycles_total", "Rainflow cycles of the hottest sensor.", cycles)
    yield one("cycling_stress", "Coffin-Manson stress since the start.", stress)
    yield by("mechanism", "relative_lifetime_ratio", "1 is a life at the reference.", lifetimes)


def _health(now: Snapshot) -> Iterator[str]:
    yield by("version", "build_info", "The daemon's version.", {__version__: 1})
    yield one("dry_run", "1 if the caps are not applied.", now.dry_run)
    yield one("cpu_seconds_total", "The daemon's own CPU time.", time.process_time())
    faults = dict.fromkeys(Parts._fields, 0) | dict(now.report.faults)
    yield by("part", "model_faults_total", "Exceptions and non-finite answers.", faults)
    yield by("operation", "errors_total", "Operations that failed.", now.errors)
    yield by("thread", "thread_restarts_total", "Threads that failed.", now.thread_restarts)
    yield by(
        "executor", "dropped_jobs_total", "Jobs that found their executor full.", now.dropped_jobs
    )
    text = "From the start of a sample to its applied decision."
    yield histogram(
        "loop_duration_seconds", text, LOOP_BUCKETS_S, now.loop_counts, now.loop_total_s
    )
