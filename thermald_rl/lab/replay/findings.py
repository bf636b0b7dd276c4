"""A tally in plain sentences, for the terminal and the page alike."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from thermald_rl.lab.replay.tally import Tally

OPEN_LOOP = (
    "A plain replay cannot change the recorded temperatures. Its caps are what the daemon would "
    "have asked for, and they keep falling while the recording stays hot. "
    "'thermald-rl what-if' estimates what a limit would really cost."
)
CAUSES = {
    "ceiling": "the administrator's ceiling",
    "learner": "the learner",
    "limiter": "the limiter",
    "guard": "the guard",
    "blind": "the guard, without sensors",
    "kernel": "the kernel",
    "firmware": "the firmware",
    "undervoltage": "undervoltage",
    "other-writer": "another program",
    "ineffective": "a driver that ignores the cap",
    "slowed": "an unnamed cause (a hot CPU under its highest clock)",
}


class Finding(NamedTuple):
    topic: str
    text: str


def span(seconds: float) -> str:
    for unit, size_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.3g} s"


def findings(tally: Tally, wear: Sequence[Finding] = ()) -> list[Finding]:
    found = [Finding("Temperature", _temperature(tally, tally.limit_c))]
    if tally.throttled_s:
        found.append(Finding("Throttling", f"Slowed {_causes(tally.throttled_s, tally)}."))
    elif tally.peak_c is not None:
        unknown = "Unknown: no frequency was recorded."
        found.append(Finding("Throttling", "None shows." if tally.clocked else unknown))
    if tally.capped_s:
        verb = "Would be capped" if tally.dry_run else "Capped"
        found.append(Finding("Caps", f"{verb} {_causes(tally.capped_s, tally)}."))
    elif tally.peak_c is not None:
        found.append(Finding("Caps", "None would be set." if tally.dry_run else "None was set."))
    found += wear
    found.append(Finding("Workload", f"{tally.changes} change{'s' * (tally.changes != 1)} seen."))
    errors = {"Estimate": tally.estimate.rmse_w(), "Forecast": tally.forecast.rmse_w()}
    return found + [
        Finding(topic, "Power RMSE {:.3g} W; repeating the last reading, {:.3g} W.".format(*rmse_w))
        for topic, rmse_w in errors.items()
        if rmse_w
    ]


def _temperature(tally: Tally, limit_c: float | None) -> str:
    if tally.peak_c is None:
        return "No CPU temperature was recorded."
    peak = f"Peak {tally.peak_c:.1f} °C"
    if limit_c is None:
        return f"{peak}."
    if tally.peak_c <= limit_c:
        return f"{peak}; never over the limit of {limit_c:g} °C."
    return f"{peak}; over the limit of {limit_c:g} °C for {_share(tally.over_limit_s, tally)}."


def _causes(seconds: Mapping[str, float], tally: Tally) -> str:
    ranked = sorted(seconds.items(), key=lambda item: -item[1])
    return ", ".join(f"by {CAUSES[cause]} for {_share(s, tally)}" for cause, s in ranked)


def _share(seconds: float, tally: Tally) -> str:
    share = seconds / tally.duration_s if tally.duration_s else 0.0
    return f"{span(seconds)} ({'under 1%' if 0 < share < 0.01 else format(share, '.0%')})"
