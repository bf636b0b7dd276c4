"""`status`: temperatures, caps, and who or what is limiting each device."""

import argparse
import json
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from thermald_rl.cli.columns import number, table
from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.errors import Failure
from thermald_rl.linux.files import format_cpus
from thermald_rl.records import FULL_PWM
from thermald_rl.text import printable

WATCH_EVERY_S = 1.0
# The terminal's other screen, with no cursor and no wrapping of long lines; and back.
_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"
_HOME, _CLEAR_LINE, _CLEAR_BELOW = "\x1b[H", "\x1b[2K", "\x1b[J"

_REASONS = {
    "none": "-",
    "ceiling": "ceiling (the administrator's)",
    "learner": "learner (fast enough for the load)",
    "limiter": "limiter (for {})",
    "guard": "guard (the limit was passed)",
    "blind": "guard (the sensors are lost)",
    "kernel": "kernel (its own throttling)",
    "firmware": "firmware (its own throttling)",
    "undervoltage": "undervoltage (check the power supply)",
    "other-writer": "another writer of the cap",
    "ineffective": "nothing (the cap has no effect)",
}
_FAN_REASONS = _REASONS | {
    "none": "its own curve",
    "kernel": "its own curve",
    "limiter": "limiter (air before speed)",
    "other-writer": "another writer of the duty",
    "ineffective": "nothing (our request has no effect)",
}
_MODEL = {
    "model": "the thermal model has learned this board",
    "feedback": "the thermal model is still learning, so its margin is wider",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--run-dir", type=Path, metavar="DIR", help="the daemon's (default /run/thermald-rl)"
    )
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--watch", action="store_true", help="refresh each second, until Ctrl-C")


def run(args: argparse.Namespace) -> int:
    if args.watch:
        _watch(args.run_dir)
    else:
        now = fetch(args.run_dir)
        print(json.dumps(now) if args.json else "\n".join(_lines(now)))
    return 0


def _watch(run_dir: Path | None) -> None:
    """Outlasts a restart of the daemon. Into a pipe, it writes one page after another."""
    terminal = sys.stdout.isatty()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        print(_ENTER if terminal else "", end="")
        with suppress(KeyboardInterrupt):
            while True:
                lines = [time.strftime("%H:%M:%S") + "  (Ctrl-C ends)" * terminal]
                try:
                    lines += _lines(fetch(run_dir))
                except Failure as error:
                    lines += str(error).split("\n")
                print(_page(lines, terminal), end="", flush=True)
                time.sleep(WATCH_EVERY_S)
    finally:
        print(_LEAVE if terminal else "", end="", flush=True)


def _page(lines: Sequence[str], terminal: bool) -> str:
    if terminal:
        return _HOME + "\n".join(_CLEAR_LINE + line for line in lines) + "\n" + _CLEAR_BELOW
    return "\n".join(lines) + "\n\n"


def _lines(now: dict[str, Any]) -> Iterator[str]:
    """Keys are read with `get` where a daemon from before an upgrade may lack them."""
    yield from _summary(now)
    clock = ("Busy", "Now (MHz)", "Cap (MHz)", "Top (MHz)", "Limited by")
    yield from table(("CPUs", *clock), [_clock_row(each) for each in now["policies"]])
    yield from table(
        ("Accelerator", *clock), [_clock_row(each) for each in now.get("accelerators", ())]
    )
    yield from table(
        ("Fan", "Duty", "We ask", "rpm", "Decided by"),
        [_fan_row(fan) for fan in now.get("fans", ())],
    )
    yield from table(
        ("Sensor", "°C", "Limit", "Role"), [_sensor_row(sensor) for sensor in now["sensors"]]
    )
    yield from table(
        ("Power rail", "W"),
        [(printable(rail["name"]), number(rail["watts"], ".2f")) for rail in now["rails"]],
    )
    yield from table(
        ("Application", "Target (fps)", "Frames", "Late"),
        [
            (printable(a["name"]), f"{a['target_fps']:g}", str(a["frames"]), str(a["late_frames"]))
            for a in now["applications"]
        ],
    )
    if now["notices"]:
        yield ""
        yield from (f"Note: {printable(note, 500).rstrip('.')}." for note in now["notices"])


def _summary(now: dict[str, Any]) -> Iterator[str]:
    minutes, seconds = divmod(int(now["uptime_s"]), 60)
    uptime = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    dry_run = "; dry run, so no cap is applied" * now["dry_run"]
    yield f"thermald-rl {now['version']}, process {now['pid']}, up {uptime}{dry_run}"
    yield f"Limit: {now['limit_c']:g} °C{_condition(now)}"
    if (seconds_left := now.get("time_to_limit_s")) is not None:
        yield f"Time to the limit: {f'{seconds_left:.0f} s' if seconds_left else 'it is reached'}"
    if budget := now.get("power_budget"):
        rails = printable(" + ".join(budget["rails"]))
        mean = "" if budget["mean_w"] is None else f"; the mean is {budget['mean_w']:.2f} W"
        yield f"Power budget: {budget['limit_w']:g} W on {rails}{mean}"
    busy = number(now["util"], ".0%", "not known")
    # "idle" also stands for bursts, and for a load that no learner watches.
    kind = "" if now["situation"] == "idle" else f" ({now['situation']})"
    yield f"Load: {busy}{kind}; workload changes: {now['changes']}"
    if now["listen"]:
        yield f"Metrics: http://{printable(now['listen'])}/metrics"


def _condition(now: dict[str, Any]) -> str:
    clocks = [*now["policies"], *now.get("accelerators", ())]
    if free := [each["name"] for each in clocks if each["reason"] == "ineffective"]:
        return f"; the cap has no effect on {printable(', '.join(free))}"
    if now["sensors_lost"]:
        some = any(each["controls"] and each["celsius"] is not None for each in now["sensors"])
        return f"; {'a hot sensor is' if some else 'all sensors are'} lost, so a safe cap is held"
    return f"; {_MODEL[now['in_charge']]}" if clocks else ""


def _clock_row(device: dict[str, Any]) -> Sequence[str]:
    mhz = (device[key] and device[key] // 1000 for key in ("freq_khz", "cap_khz", "max_khz"))
    reason = _REASONS.get(device["reason"], device["reason"])
    return (
        format_cpus(device["cpus"]) or printable(device["name"]),
        "asleep" if device.get("asleep") else number(device["util"], ".0%"),
        *(number(value, "d") for value in mhz),
        reason.format(printable(device.get("binding") or "the limit")),
    )


def _fan_row(fan: dict[str, Any]) -> Sequence[str]:
    return (
        printable(fan["name"]),
        number(fan["pwm"] and fan["pwm"] / FULL_PWM, ".0%"),
        number(fan["requested_pwm"] / FULL_PWM or None, ".0%"),
        "stalled" if fan["stalled"] else number(fan["rpm"], ".0f"),
        _FAN_REASONS.get(fan["reason"], fan["reason"]),
    )


def _sensor_row(sensor: dict[str, Any]) -> Sequence[str]:
    role = "controls" if sensor["controls"] else "watched"
    if problem := sensor["problem"]:
        role = problem if problem == "awaited" else f"ignored ({problem})"
    return (
        printable(sensor["name"]),
        number(sensor["celsius"], ".1f", "asleep" if sensor.get("asleep") else "-"),
        number(sensor.get("limit_c"), "g"),
        role,
    )
