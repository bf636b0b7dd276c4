"""Instants of a daemon, made by hand, and a server of their metrics."""

import threading
from contextlib import contextmanager

from tests.support.waiting import wait_for
from thermald_rl.control import reports
from thermald_rl.daemon.monitor.exporter import Exporter
from thermald_rl.daemon.monitor.snapshot import Snapshot
from thermald_rl.records import (
    Decision,
    Machine,
    Rail,
    Sample,
    Sensor,
    accelerator,
    cpu_policy,
    fan,
)

# Release 839512d wrote the fixtures metrics.txt and status.json from this same instant.
CPUS_ONLY = Snapshot(
    machine=Machine(
        (
            cpu_policy((0, 1), (400_000, 1_400_000)),
            cpu_policy((4, 5), (400_000, 1_200_000, 1_800_000)),
        ),
        (Sensor("cpu"), Sensor("pmic", controls=False)),
        (Rail("VDD_IN"),),
    ),
    sample=Sample(
        1.0,
        power_w={"VDD_IN": 7.5},
        level={"cpu0": 1_400_000, "cpu4": 1_200_000},
        util={0: 0.25, 1: 0.75, 4: 1.0, 5: 1.0},
    ),
    decision=Decision(1.0, {"cpu0": 0, "cpu4": 1}, {"cpu0": "none", "cpu4": "limiter"}, 0.1),
    report=reports.Report(
        limit_c=70.0,
        limits_c={"cpu": 70.0},
        temp_c={"cpu": 69.5},
        distrusted={"pmic": "stuck"},
        sensors_lost=False,
        changes=3,
        moves=2,
        faults={"learner": 1},
        last_fault="learner: boom",
        power=reports.PowerReport(
            estimate_w=7.25,
            forecast_w=7.75,
            relative=0.5,
            errors_w={"forecast": reports.ModelError(0.25, 0.5)},
            ahead_w=8.0,
            ahead_ipc=1.5,
        ),
        limiter=reports.LimiterReport(True, 69.75, reports.ModelError(0.125, 0.375)),
        learner=reports.LearnerReport(
            "frames", "exploit", 40, 2, 1, {"player": reports.ApplicationReport(30.0, 100, 4)}
        ),
        wear=reports.WearReport(1.5, 12.0, {"electromigration": 0.75}),
    ),
    dry_run=False,
    uptime_s=12.0,
    sensor_errors={"pmic": 5},
    foreign_writes={"cpu4": 6},
    errors={"save": 1},
    datagrams={"accepted": 100},
    thread_restarts={"frames": 0},
    dropped_jobs={"state": 7},
    listen="127.0.0.1:9758",
    notices=("a note",),
)


def changed(now, **parts):
    """A copy in which each named record has these fields replaced. Mappings are merged."""
    for part, fields in parts.items():
        record = getattr(now, part)
        for name, value in fields.items():
            merged = {**getattr(record, name), **value} if isinstance(value, dict) else value
            record = record._replace(**{name: merged})
        now = now._replace(**{part: record})
    return now


WHOLE_BOARD = changed(
    CPUS_ONLY,
    machine={
        "devices": (
            *CPUS_ONLY.machine.devices,
            accelerator("fb000000.gpu", "gpu", (300_000, 600_000, 1_000_000)),
            fan("pwmfan"),
        ),
        "sensors": (*CPUS_ONLY.machine.sensors, Sensor("gpu", device="fb000000.gpu")),
    },
    sample={
        "level": {"fb000000.gpu": 600_000, "pwmfan": 150},
        "load": {"fb000000.gpu": 0.9},
        "rpm": {"pwmfan": 3100.0},
    },
    decision={
        "state": {"fb000000.gpu": 1, "pwmfan": fan("pwmfan").state_for(150)},
        "reason": {"fb000000.gpu": "limiter", "pwmfan": "limiter"},
    },
    report={
        "limits_c": {"gpu": 63.0},
        "temp_c": {"gpu": 61.0},
        "limiter": CPUS_ONLY.report.limiter._replace(
            binding={"cpu4": "cpu", "fb000000.gpu": "VDD_IN"}
        ),
        "budget": reports.BudgetReport(8.0, ("VDD_IN",), 7.9),
        "fans": {"pwmfan": reports.FanReport()},
        "time_to_limit_s": 42.0,
    },
)


@contextmanager
def exporter_of(snapshot, address="127.0.0.1:0"):
    exporter = Exporter(snapshot)
    exporter.listen_on(address)
    threading.Thread(target=exporter.serve, daemon=True).start()
    wait_for(lambda: exporter.address or exporter.problem)
    try:
        yield exporter
    finally:
        exporter.listen_on("off")
        wait_for(lambda: not exporter.address)
