"""Prometheus metrics, built when scraped. What is not known has no series, and is never 0."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, get_args, get_type_hints

from prometheus_client import Histogram, Metric

from thermald_rl import __version__
from thermald_rl.control.parts import Parts
from thermald_rl.control.reports import LearnerReport
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.records import FULL_PWM, Device, Overrider, Reason

PREFIX = "thermald_rl_"
MAX_LABELLED = 32  # applications with series of their own, in the daemon's whole life
LOOP_DURATION = Histogram(
    PREFIX + "loop_duration_seconds",
    "From the start of a sample to its applied decision.",
    buckets=(0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5),
    registry=None,
)

_REASONS = (*get_args(Reason), *get_args(Overrider), "offline")
_SITUATIONS = get_args(get_type_hints(LearnerReport)["situation"])
_STAGES = get_args(get_type_hints(LearnerReport)["stage"])


class Collector:
    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot
        self._labelled: set[str] = set()

    def collect(self) -> list[Metric]:
        now = self._snapshot()
        for name in now.report.learner.applications:
            if len(self._labelled) < MAX_LABELLED:
                self._labelled.add(name)
        groups = (_temperatures, _clocks, _fans, _power, _learning, _health)
        families = [family for group in groups for family in group(now)]
        families += [*_frames(now, self._labelled), *LOOP_DURATION.collect()]
        return [family for family in families if family.samples]


def one(name: str, text: str, value: float | None) -> Metric:
    return by("", name, text, {(): value})


def by(labels: str, name: str, text: str, values: Mapping[Any, float | None]) -> Metric:
    """A family with a series for each key. A name that ends in _total makes a counter."""
    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(PREFIX + name.removesuffix("_total"), text, kind)
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            parts = key if isinstance(key, tuple) else (key,)
            words = (str(part).encode(errors="replace").decode() for part in parts)
            family.add_sample(PREFIX + name, dict(zip(labels.split(), words, strict=True)), value)
    return family


def _temperatures(now: Snapshot) -> Iterator[Metric]:
    report, limiter, sensors = now.report, now.report.limiter, now.sensors
    yield one("limit_celsius", "The configured limit, or the highest default.", report.limit_c)
    yield by("sensor", "sensor_limit_celsius", "This sensor's own limit.", report.limits_c)
    yield one("time_to_limit_seconds", "Until the limit costs speed.", report.time_to_limit_s)
    yield by("sensor", "temperature_celsius", "Believed readings, with offsets.", report.temp_c)
    controls = {sensor.name: sensor.controls for sensor in sensors}
    yield by("sensor", "sensor_controls", "1 if a limit applies to this sensor.", controls)
    trusted = {sensor.name: not now.problem(sensor) for sensor in sensors}
    yield by("sensor", "sensor_trusted", "0 while it is missing, stuck or implausible.", trusted)
    yield one("sensors_awaited", "Configured sensors that have not appeared.", len(now.awaited))
    yield one("sensors_lost", "1 while lost sensors force a safe cap.", report.sensors_lost)
    errors = {name: 0 for name, *_ in (*sensors, *now.machine.rails)} | dict(now.sensor_errors)
    yield by("sensor", "sensor_errors_total", "Failed reads of sensors and rails.", errors)
    yield one("model_in_charge", "1: the model has learned. 0: it uses its prior.", limiter.learned)
    yield one("predicted_peak_celsius", "The peak over the horizon.", limiter.predicted_peak_c)
    model_c, naive_c = limiter.error_c or (None, None)
    yield one("temperature_rmse_celsius", "The thermal model's recent error.", model_c)
    yield one("temperature_naive_rmse_celsius", "The error of assuming no change.", naive_c)


def _clocks(now: Snapshot) -> Iterator[Metric]:
    sample = now.sample
    policies = {device.cpus[0]: device for device in now.machine.policies}
    accelerators = {device.name: device for device in now.machine.accelerators}
    yield from _frequencies(now, "policy", "", policies)
    yield from _frequencies(now, "accelerator", "accelerator_", accelerators)
    yield by("accelerator", "accelerator_load_ratio", "Its busy share.", sample.load)
    asleep = {name: name in sample.asleep for name in accelerators}
    yield by("accelerator", "accelerator_asleep", "1 while it is powered down.", asleep)
    binding = dict.fromkeys(now.report.limiter.binding.items(), 1)
    yield by("device constraint", "binding", "The sensor or rail that it is slowed for.", binding)


def _frequencies(
    now: Snapshot, label: str, prefix: str, devices: Mapping[Any, Device]
) -> Iterator[Metric]:
    level = now.sample.level
    hertz = {key: 1000 * level[d.name] for key, d in devices.items() if d.name in level}
    yield by(label, prefix + "frequency_hertz", "The frequency, as the kernel shows it.", hertz)
    caps = {key: 1000 * now.asked(device) for key, device in devices.items()}
    yield by(label, prefix + "cap_hertz", "The cap that the daemon chose.", caps)
    tops = {key: 1000 * device.levels[0] for key, device in devices.items()}
    yield by(label, prefix + "max_frequency_hertz", "The hardware's top frequency.", tops)
    yield from _deciders(now, label, prefix, devices)


def _deciders(
    now: Snapshot, label: str, prefix: str, devices: Mapping[Any, Device]
) -> Iterator[Metric]:
    reason = {key: now.reason(device) for key, device in devices.items()}
    flags = {(key, each): each == reason[key] for key in devices for each in _REASONS}
    yield by(f"{label} reason", prefix + "limiting_reason", "1 for what decides the speed.", flags)
    writes = {key: now.foreign_writes.get(device.name, 0) for key, device in devices.items()}
    yield by(label, prefix + "foreign_writes_total", "Changes by other programs.", writes)


def _fans(now: Snapshot) -> Iterator[Metric]:
    fans, level = {device.name: device for device in now.machine.fans}, now.sample.level
    duties = {name: level[name] / FULL_PWM for name in fans if name in level}
    yield by("fan", "fan_duty_ratio", "The PWM duty, as the kernel shows it.", duties)
    asked = {name: now.asked(device) / FULL_PWM for name, device in fans.items()}
    yield by("fan", "fan_requested_duty_ratio", "The least duty that the daemon asks for.", asked)
    yield by("fan", "fan_speed_rpm", "The tachometer's reading.", now.sample.rpm)
    stalled = {name: fan.stalled for name, fan in now.report.fans.items()}
    yield by("fan", "fan_stalled", "1 while it is driven and does not turn.", stalled)
    yield from _deciders(now, "fan", "fan_", fans)


def _power(now: Snapshot) -> Iterator[Metric]:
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
    if budget := now.report.budget:
        yield one("power_limit_watts", "The power budget.", budget.limit_w)
        yield one("power_mean_watts", "What it bounds: the last second's mean.", budget.mean_w)
        flags = {problem: problem == budget.problem for problem in ("floors", "lost")}
        yield by("problem", "power_limit_problem", "1 for what defeats the budget.", flags)


def _learning(now: Snapshot) -> Iterator[Metric]:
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


def _frames(now: Snapshot, labelled: set[str]) -> Iterator[Metric]:
    known = now.report.learner.applications
    for name, text, field in (
        ("frames_total", "Frames reported.", "frames"),
        ("late_frames_total", "Frames that missed their deadline.", "late_frames"),
        ("frame_target_hertz", "The target frame rate.", "target_fps"),
    ):
        values = {each: getattr(known[each], field) for each in known if each in labelled}
        yield by("application", name, text, values)
    yield by("outcome", "datagrams_total", "Datagrams read from the frame socket.", now.datagrams)


def _health(now: Snapshot) -> Iterator[Metric]:
    cycles, stress, lifetimes = now.report.wear
    yield one("thermal_cycles_total", "Rainflow cycles of the hottest sensor.", cycles)
    yield one("cycling_stress", "Coffin-Manson stress since the start.", stress)
    yield by("mechanism", "relative_lifetime_ratio", "1 is a life at the reference.", lifetimes)
    yield by("version", "build_info", "The daemon's version.", {__version__: 1})
    yield one("dry_run", "1 if the caps are not applied.", now.dry_run)
    yield one("cpu_seconds_total", "The daemon's own CPU time.", time.process_time())
    faults = dict.fromkeys(Parts._fields, 0) | dict(now.report.faults)
    yield by("part", "model_faults_total", "Exceptions and non-finite answers.", faults)
    yield by("operation", "errors_total", "Operations that failed.", now.errors)
    yield by("thread", "thread_restarts_total", "Threads that failed.", now.thread_restarts)
    yield by("lane", "dropped_jobs_total", "Jobs that found an executor full.", now.dropped_jobs)
