"""The daemon at one instant. `status` and the metrics are two views of it."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple, get_args

from thermald_rl.control.reports import Report
from thermald_rl.records import Decision, Machine, Overrider, Reason, Sample

REASONS: tuple[str, ...] = (*get_args(Reason), *get_args(Overrider), "offline")
LOOP_BUCKETS_S = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5)


class LoopTimes:
    """A histogram of the time from the start of a sample to its applied decision."""

    def __init__(self) -> None:
        self.counts = [0] * (len(LOOP_BUCKETS_S) + 1)
        self.total_s = 0.0

    def add(self, took_s: float) -> None:
        self.counts[bisect_left(LOOP_BUCKETS_S, took_s)] += 1
        self.total_s += took_s


class Snapshot(NamedTuple):
    machine: Machine
    sample: Sample
    decision: Decision
    report: Report
    dry_run: bool
    uptime_s: float
    loop_counts: tuple[int, ...]
    loop_total_s: float
    sensor_errors: Mapping[str, int]  # by sensor or rail
    foreign_writes: Mapping[int, int]  # by policy
    errors: Mapping[str, int]  # by what failed: "sample", "write", "journal", "save", "reload"
    datagrams: Mapping[str, int]  # by outcome
    thread_restarts: Mapping[str, int]
    dropped_jobs: Mapping[str, int]  # by executor
    labelled: frozenset[str]  # the applications that may have series of their own
    listen: str | None  # where the metrics are
    notices: tuple[str, ...]  # what is missing or wrong

    def reason(self, policy: int) -> str:
        """What decides this policy's speed: something outside the daemon, or else our layer."""
        if policy in self.sample.offline:
            return "offline"
        return self.sample.overridden.get(policy) or self.decision.reason[policy]
