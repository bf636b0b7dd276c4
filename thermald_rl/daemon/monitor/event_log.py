"""Puts conditions into words, and logs each once. One that comes and goes is one episode."""

import logging
import math
from collections.abc import Callable, Iterator
from logging import ERROR, INFO, WARNING

from thermald_rl.control.reports import Report
from thermald_rl.records import Decision, Machine, Sample

log = logging.getLogger(__name__)

QUIET_S = 60.0  # without a condition, before its episode is over
REPORT_EVERY_S = 4.0  # a report costs about as much as a step

Condition = tuple[int, str]  # the log level, and the words

_CAUSES = {
    "limiter": (INFO, "capping for a limit"),
    "guard": (INFO, "capping for a limit"),
    "blind": (ERROR, "controlling sensors are lost; a safe cap is set until one returns"),
    "kernel": (WARNING, "the kernel is throttling"),
    "firmware": (WARNING, "the firmware is throttling"),
    "undervoltage": (WARNING, "undervoltage is slowing the CPUs; check the power supply"),
    "ineffective": (ERROR, "the cap on {} has no effect: the clock stays far above it"),
}
_BUDGET_PROBLEMS = {
    "floors": "the power budget of {0:g} W cannot be met: the lowest frequencies draw more",
    "lost": "the power budget of {0:g} W cannot be checked: {1} gives no reading",
}


def causes(machine: Machine, sample: Sample, decision: Decision) -> Iterator[Condition]:
    """What slows a device, or keeps us from slowing it."""
    for device in machine.passive:
        for cause in (decision.reason[device.name], sample.overridden.get(device.name)):
            if cause in _CAUSES:
                level, words = _CAUSES[cause]
                yield level, words.format(device.name)


def problems(report: Report) -> Iterator[Condition]:
    for sensor, problem in report.distrusted.items():
        yield WARNING, f"ignoring the sensor {sensor} ({problem})"
    for name, fan in report.fans.items():
        if fan.stalled:
            yield WARNING, f"the fan {name} is driven but does not turn; check it and its plug"
    if (budget := report.budget) and budget.problem:
        yield ERROR, _BUDGET_PROBLEMS[budget.problem].format(budget.limit_w, "+".join(budget.rails))
    if report.power.notice:
        yield WARNING, report.power.notice


class EventLog:
    def __init__(self, dry_run: bool) -> None:
        self._prefix = "dry run: " if dry_run else ""
        self._seen_s: dict[str, float] = {}
        self._reported_s = -math.inf
        self._faults: dict[str, int] = {}

    def update(
        self, machine: Machine, sample: Sample, decision: Decision, report: Callable[[], Report]
    ) -> None:
        now_s = sample.time_s
        if sample.gap:
            log.info("resumed after a suspend or a stop")
        self._note(causes(machine, sample, decision), now_s)
        if now_s - self._reported_s >= (QUIET_S if decision.idle_s else REPORT_EVERY_S):
            self._reported_s = now_s
            self._read(report(), now_s)

    def _note(self, conditions: Iterator[Condition], now_s: float) -> None:
        for level, words in conditions:
            if words not in self._seen_s:
                log.log(level, "%s%s", self._prefix, words)
            self._seen_s[words] = now_s

    def _read(self, report: Report, now_s: float) -> None:
        self._note(problems(report), now_s)
        for words, seen_s in list(self._seen_s.items()):
            if now_s - seen_s >= QUIET_S:
                del self._seen_s[words]
                log.info("%sover for a minute now: %s", self._prefix, words.partition(";")[0])
        for part, count in report.faults.items():
            # Only at the 1st, 2nd, 4th, 8th...: a lasting fault is in the metrics.
            if count.bit_length() > self._faults.get(part, 0).bit_length():
                log.error(
                    "the %s part failed (%d so far) and is being rebuilt; the guard carries on. %s",
                    *(part, count, report.last_fault),
                )
            self._faults[part] = count
