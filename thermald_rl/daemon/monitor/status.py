"""The document that `status --json` prints."""

import json
import logging
import os
import socket
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from thermald_rl import __version__
from thermald_rl.daemon.monitor import server
from thermald_rl.daemon.monitor.event_log import causes, problems
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.records import Device, Sensor


def serve(listener: socket.socket, snapshot: Callable[[], Snapshot]) -> None:
    def page(handler: server.Handler) -> None:
        body = render(snapshot())
        handler.send_response(200)
        handler.send_header("Content-Type", "application/json")
        handler.end_headers()
        handler.wfile.write(body)

    server.serve(listener, "/status", page)


def render(now: Snapshot) -> bytes:
    report, machine = now.report, now.machine
    applications = report.learner.applications
    document = {
        "version": __version__,
        "pid": os.getpid(),
        "uptime_s": round(now.uptime_s, 1),
        "dry_run": now.dry_run,
        "limit_c": report.limit_c,
        "time_to_limit_s": report.time_to_limit_s,
        "in_charge": "model" if report.limiter.learned else "feedback",
        "sensors_lost": report.sensors_lost,
        "policies": [_clock(now, device) for device in machine.policies],
        "accelerators": [_clock(now, device) for device in machine.accelerators],
        "fans": [_fan(now, device) for device in machine.fans],
        "sensors": [_sensor(now, sensor) for sensor in now.sensors],
        "rails": [{"name": r.name, "watts": now.sample.power_w.get(r.name)} for r in machine.rails],
        "power_budget": report.budget and report.budget._asdict(),
        "util": _mean_util(now, now.sample.util),
        "situation": report.learner.situation,
        "applications": [{"name": name, **applications[name]._asdict()} for name in applications],
        "changes": report.changes,
        "listen": now.listen,
        "notices": list(dict.fromkeys(_notices(now))),
    }
    # JSON has no NaN or infinity. Reading the text back is the way to make them null.
    loose = json.dumps(document, default=lambda numpy_scalar: numpy_scalar.item())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None)).encode()


def _clock(now: Snapshot, device: Device) -> dict[str, Any]:
    name, sample = device.name, now.sample
    return {
        "name": name,
        "kind": device.kind,
        "cpus": device.cpus,
        "min_khz": device.levels[-1],
        "max_khz": device.levels[0],
        "freq_khz": sample.level.get(name),
        "cap_khz": now.asked(device),
        "util": _mean_util(now, device.cpus) if device.cpus else sample.load.get(name),
        "asleep": name in sample.asleep,
        "reason": now.reason(device),
        "cap_reason": now.decision.reason[name],
        "binding": now.report.limiter.binding.get(name),
    }


def _fan(now: Snapshot, device: Device) -> dict[str, Any]:
    name, fans = device.name, now.report.fans
    return {
        "name": name,
        "pwm": now.sample.level.get(name),
        "requested_pwm": now.asked(device),
        "rpm": now.sample.rpm.get(name),
        "reason": now.reason(device),
        "stalled": name in fans and fans[name].stalled,
    }


def _sensor(now: Snapshot, sensor: Sensor) -> dict[str, Any]:
    return {
        "name": sensor.name,
        "celsius": now.report.temp_c.get(sensor.name),
        "limit_c": now.report.limits_c.get(sensor.name),
        "controls": sensor.controls,
        "asleep": sensor.device in now.sample.asleep,
        "problem": now.problem(sensor),
    }


def _mean_util(now: Snapshot, cpus: Iterable[int]) -> float | None:
    shares = [now.sample.util[cpu] for cpu in cpus if cpu in now.sample.util]
    return round(sum(shares) / len(shares), 3) if shares else None


def _notices(now: Snapshot) -> Iterator[str]:
    report = now.report
    conditions = (*causes(now.machine, now.sample, now.decision), *problems(report))
    yield from (words for level, words in conditions if level > logging.INFO)
    yield from (f"waiting for the configured sensor {name} to appear" for name in now.awaited)
    yield from now.notices
    if report.last_fault:
        yield f"model faults: {sum(report.faults.values())}; the last was in {report.last_fault}"
    counts = {f"restarts of the {name} thread": n for name, n in now.thread_restarts.items()}
    counts |= {f"{operation} errors": n for operation, n in now.errors.items()}
    yield from (f"{what}: {count}; see the log" for what, count in counts.items() if count)
