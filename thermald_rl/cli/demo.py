"""`thermald-rl demo`: the real daemon on a fake board, beside the stock governor."""

import argparse
import json
import shlex
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from thermald_rl.cli.columns import table
from thermald_rl.cli.progress import progress
from thermald_rl.cli.simulation_arguments import DEFAULT_BOARD
from thermald_rl.cli.trace_arguments import between
from thermald_rl.daemon.monitor.status_client import fetch
from thermald_rl.lab.demo.run import Moment, Result, run_demo
from thermald_rl.lab.demo.scenario import OVER_C
from thermald_rl.lab.simulate.trial import BOARD_NAMES, Conditions, find_board
from thermald_rl.text import printable
from thermald_rl.traces.writer import whole_output

DURATION_S = 30.0
LIMIT_C = 60.0  # lower than the kernel's fan curve holds the default board
_ROWS = {
    "video_mean_c": ("video: mean temperature", "{:.1f} °C"),
    "video_power_w": ("video: power", "{:.2f} W"),
    "video_late_share": ("video: late frames", "{:.1%}"),
    "video_fan_share": ("video: fan", "{:.0%}"),
    "build_peak_c": ("build: peak temperature", "{:.1f} °C"),
    "build_over_limit_s": (f"build: over the limit by {OVER_C:g} °C", "{:.1f} s"),
    "build_power_w": ("build: power", "{:.2f} W"),
    "build_work_s": ("build: work done", "{:.1f} core-s"),
    "build_fan_share": ("build: fan", "{:.0%}"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    boards = f"{BOARD_NAMES} or a file (default {DEFAULT_BOARD})"
    add("--board", default=DEFAULT_BOARD, metavar="B", help=boards)
    limit = between(20, 125, "°C")
    add("--limit", type=limit, default=LIMIT_C, metavar="°C", help=f"default {LIMIT_C:g}")
    add(
        "--duration",
        type=between(2, 3600, "seconds"),
        default=DURATION_S,
        metavar="S",
        help=f"seconds (default {DURATION_S:g})",
    )
    add("--out", metavar="CSV", help="keep the daemon's run as a trace, for 'report' or 'replay'")
    add("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    limit_c, duration_s = args.limit, args.duration
    board = find_board(args.board, Conditions(limit_c, duration_s))
    with (
        _unwind_on_signals(),
        whole_output(args.out, [args.board]) if args.out else nullcontext() as trace,
    ):
        print(
            f"A warm, simulated {board.name} plays video for {duration_s / 2:g} s, then compiles.\n"
            f"The real daemon governs it, with a limit of {limit_c:g} °C. "
            "This machine is not touched.",
            file=sys.stderr,
        )
        with progress("starting the daemon") as tell:

            def on(moment: Moment) -> None:
                tell(moment.time_s / duration_s, _line(moment, duration_s))

            result = run_demo(board, limit_c, duration_s, fetch, on, trace)
    if args.json:
        sides = {"ondemand": result.stock._asdict(), "thermald-rl": result.ours._asdict()}
        facts = {"simulated": True, "board": board.name, "limit_c": limit_c}
        print(json.dumps({**facts, **sides, "restored": result.restored}))
    else:
        print(*_as_text(result, board.name, args.out), sep="\n")
    return 0 if result.restored else 1


@contextmanager
def _unwind_on_signals() -> Iterator[None]:
    """SIGTERM and SIGHUP unwind as Ctrl-C does, so that the temporary folder goes."""
    numbers = signal.SIGTERM, signal.SIGHUP
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _line(moment: Moment, duration_s: float) -> str:
    phase = "video" if moment.time_s < duration_s / 2 else "build"
    cap = "no cap" if moment.reason == "none" else f"{moment.cap_khz // 1000} MHz ({moment.reason})"
    fan = "" if moment.fan_share is None else f", fan {moment.fan_share:.0%}"
    return f"{phase}: ondemand {moment.stock_c:.0f} °C, ours {moment.temp_c:.0f} °C, {cap}{fan}"


def _as_text(result: Result, board: str, out: str | None) -> Iterator[str]:
    sides = result.stock._asdict(), result.ours._asdict()
    rows = [
        [title, *("-" if side[key] is None else form.format(side[key]) for side in sides)]
        for key, (title, form) in _ROWS.items()
        if any(side[key] is not None for side in sides)
    ]
    yield from table([f"{board}, simulated", "ondemand", "thermald-rl"], rows)
    yield ""
    if result.restored:
        yield "The daemon has stopped, and given back every device."
    else:
        yield "The daemon has stopped, and LEFT A SETTING BEHIND. Please report this fault."
    if out:
        yield f"See the run: thermald-rl report {shlex.quote(printable(out))}"
    yield "Next: 'thermald-rl probe' shows what it would use on this machine."
