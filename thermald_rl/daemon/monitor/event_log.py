"""Logs what changes, once. A condition that comes and goes is one episode, not a line a sample."""

import logging
import math
from collections.abc import Callable, Mapping

from thermald_rl.control.reports import Report
from thermald_rl.records import Decision, Sample

log = logging.getLogger(__name__)

QUIET_S = 60.0  # without a condition, before its episode is over
REPORT_EVERY_S = 4.0  # a report costs about as much as a step

# By reason or overrider: the level, and the lines that open and close its episode.
_CAPPING = (logging.INFO, "capping to hold the limit", "no longer capping for temperature")
_EPISODES: Mapping[str, tuple[int, str, str]] = {
    "limiter": _CAPPING,
    "guard": _CAPPING,
    "blind": (
        logging.ERROR,
        "all controlling sensors are lost; holding a safe cap until one returns",
        "the sensors are back",
    ),
    "kernel": (logging.WARNING, "the kernel is throttling", "the kernel has stopped throttling"),
    "firmware": (
        logging.WARNING,
        "the firmware is throttling",
        "the firmware has stopped throttling",
    ),
    "undervoltage": (
        logging.WARNING,
        "undervoltage is slowing the CPUs; check the power supply",
        "the undervoltage is over",
    ),
}


class EventLog:
    def __init__(self, dry_run: bool) -> None:
        self._prefix = "dry run: " if dry_run else ""
        self._seen_s: dict[tuple[int, str, str], float] = {}
        self._report_due_s = -math.inf
        self._faults: dict[str, int] = {}
        self._notice: str | None = None

    def update(self, sample: Sample, decision: Decision, report: Callable[[], Report]) -> None:
        now_s = sample.time_s
        if sample.gap:
            log.info("resumed after a suspend or a stop")
        for cause in {*decision.reason.values(), *sample.overridden.values()}:
            if episode := _EPISODES.get(cause):
                self._note(episode, now_s)
        if now_s >= self._report_due_s:
            self._report_due_s = now_s + REPORT_EVERY_S
            self._read(report(), now_s)
            self._close_quiet(now_s)

    def _note(self, episode: tuple[int, str, str], now_s: float) -> None:
        if episode not in self._seen_s:
            log.log(episode[0], "%s%s", self._prefix, episode[1])
        self._seen_s[episode] = now_s

    def _close_quiet(self, now_s: float) -> None:
        for episode, seen_s in list(self._seen_s.items()):
            if now_s - seen_s >= QUIET_S:
                del self._seen_s[episode]
                log.info("%s%s (for a minute now)", self._prefix, episode[2])

    def _read(self, report: Report, now_s: float) -> None:
        for sensor, problem in report.distrusted.items():
            opening = f"ignoring the sensor {sensor} ({problem})"
            self._note((logging.WARNING, opening, f"the sensor {sensor} reads well again"), now_s)
        for part, count in report.faults.items():
            # Only at the 1st, 2nd, 4th, 8th...: a lasting fault is in the metrics.
            if count.bit_length() > self._faults.get(part, 0).bit_length():
                log.error(
                    "the %s part failed (%d so far) and is being rebuilt; the guard carries on. %s",
                    *(part, count, report.last_fault),
                )
            self._faults[part] = count
        if report.power.notice and report.power.notice != self._notice:
            self._notice = report.power.notice
            log.warning("%s", self._notice)
