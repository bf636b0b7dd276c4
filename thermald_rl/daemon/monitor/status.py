"""The document that `status --json` prints."""

import os
from typing import Any

import msgspec

from thermald_rl import __version__
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.records import Policy


def render(now: Snapshot) -> bytes:
    report = now.report
    document = {
        "version": __version__,
        "pid": os.getpid(),
        "uptime_s": round(now.uptime_s, 1),
        "dry_run": now.dry_run,
        "limit_c": report.limit_c,
        "in_charge": report.limiter.in_charge,
        "sensors_lost": report.sensors_lost,
        "policies": [_policy(now, policy) for policy in now.machine.policies],
        "sensors": [
            {
                "name": sensor.name,
                "celsius": report.temp_c.get(sensor.name),
                "controls": sensor.controls,
                "problem": report.distrusted.get(sensor.name),
            }
            for sensor in now.machine.sensors
        ],
        "rails": [
            {"name": rail.name, "watts": now.sample.power_w.get(rail.name)}
            for rail in now.machine.rails
        ],
        "util": _mean(list(now.sample.util.values())),
        "situation": report.learner.situation,
        "applications": [
            {"name": name, **application._asdict()}
            for name, application in report.learner.applications.items()
        ],
        "changes": report.changes,
        "listen": now.listen,
        "notices": _notices(now),
    }
    return msgspec.json.encode(document, enc_hook=float)  # which writes NaN as null


def _policy(now: Snapshot, policy: Policy) -> dict[str, Any]:
    util = now.sample.util
    return {
        "cpus": policy.cpus,
        "min_khz": policy.steps_khz[0],
        "max_khz": policy.steps_khz[-1],
        "freq_khz": now.sample.freq_khz.get(policy.cpu),
        "cap_khz": now.decision.cap_khz[policy.cpu],
        "util": _mean([util[cpu] for cpu in policy.cpus if cpu in util]),
        "reason": now.reason(policy.cpu),
        "cap_reason": now.decision.reason[policy.cpu],
    }


def _mean(shares: list[float]) -> float | None:
    return round(sum(shares) / len(shares), 3) if shares else None


def _notices(now: Snapshot) -> list[str]:
    notices = list(now.notices)
    if now.report.power.notice:
        notices.append(now.report.power.notice)
    if now.report.last_fault:
        count = sum(now.report.faults.values())
        notices.append(f"model faults: {count}; the last was in {now.report.last_fault}")
    for thread, count in now.thread_restarts.items():
        if count:
            notices.append(f"restarts of the {thread} thread: {count}; see the log")
    for what, count in now.errors.items():
        if count:
            notices.append(f"{what} errors: {count}; see the log")
    return notices
