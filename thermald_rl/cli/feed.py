"""`feed`: report the frames of a program that knows nothing of the daemon."""

import argparse
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import IO

from thermald_rl.client import FrameReporter
from thermald_rl.daemon.frames.datagram import MAX_TARGET_FPS, MIN_TARGET_FPS
from thermald_rl.daemon.frames.feed import Feeder
from thermald_rl.daemon.paths import FRAMES_SOCKET, run_dirs_to_try
from thermald_rl.errors import Failure, InputError
from thermald_rl.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each line of input is a frame, and may hold busy=SECONDS. ffmpeg's -progress output is "
        "recognised. With a COMMAND, its output is read instead, and passed on."
    )
    add = parser.add_argument
    add("--target", type=float, required=True, metavar="FPS", help="frames per second to keep")
    add("--name", help="the application's name (default: the command's, or 'pipe')")
    add("--place", action="store_true", help="let the daemon move the command's threads")
    add("--run-dir", type=Path, metavar="DIR", help="the daemon's (default /run/thermald-rl)")
    add("command", nargs="*", metavar="COMMAND", help="after --, a program to run")


def run(args: argparse.Namespace) -> int:
    if not MIN_TARGET_FPS <= args.target <= MAX_TARGET_FPS:
        limits = f"{MIN_TARGET_FPS:g} to {MAX_TARGET_FPS:g}"
        raise InputError(f"--target must be from {limits} frames per second.")
    if args.command:
        feeder = _follow_command(args)
    elif args.place:
        raise InputError("--place needs the program as a child: put its command after --.")
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("no input. Pipe a program's output in, or put its command after --.")
    else:
        feeder = _pump(args, "pipe", sys.stdin.buffer)
    if not feeder.sent:
        why = "the daemon took none" if feeder.dropped else "the input held none"
        raise Failure(f"no frame was reported: {why}.")
    print(f"Reported {feeder.sent} frames; dropped {feeder.dropped}.", file=sys.stderr)
    return 0


def _follow_command(args: argparse.Namespace) -> Feeder:
    program, *words = args.command
    name = os.path.basename(program)
    # ffmpeg reports on a pipe of its own, since its standard output may carry the video.
    apart = name == "ffmpeg" and "-progress" not in words
    reading, writing = os.pipe()
    with open(reading, "rb") as source:
        try:
            if apart:
                progress = ["-progress", f"pipe:{writing}"]
                child = subprocess.Popen([program, *progress, *words], pass_fds=[writing])
            else:
                child = subprocess.Popen(args.command, stdout=writing)
        except OSError as error:
            raise InputError(f"cannot run {printable(program)}: {error.strerror}.") from None
        finally:
            os.close(writing)
        # The command decides when this ends. A terminal's Ctrl-C reaches it without our help.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda number, _: child.send_signal(number))
        feeder = _pump(args, name, source, None if apart else sys.stdout.buffer, child.pid)
    if status := child.wait():
        how = f"exit status {status}" if status > 0 else f"signal {-status}"
        raise Failure(f"{printable(name)} ended with {how}.")
    return feeder


def _pump(
    args: argparse.Namespace,
    default_name: str,
    source: IO[bytes],
    copy: IO[bytes] | None = None,
    child: int | None = None,
) -> Feeder:
    def warn() -> None:
        places = " or ".join(printable(d / FRAMES_SOCKET) for d in run_dirs_to_try(args.run_dir))
        print(
            f"thermald-rl: dropping frames until {places} takes them.\n"
            "Check that the daemon runs, and that you are in the socket's group.",
            file=sys.stderr,
        )

    name = args.name or default_name
    reporter = FrameReporter(name, args.target, place=args.place, child=child, run_dir=args.run_dir)
    with closing(reporter):
        feeder = Feeder(reporter, warn)
        feeder.pump(source, copy)
    return feeder
