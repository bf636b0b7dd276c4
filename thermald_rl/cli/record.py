"""`record`: write a trace of this machine. It only reads, and can run beside the daemon."""

import argparse
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TextIO

from thermald_rl import config
from thermald_rl.daemon.clock import HOLE_S, Clock
from thermald_rl.daemon.wakeups import Wakeups
from thermald_rl.errors import Failure, InputError
from thermald_rl.linux.files import check_root
from thermald_rl.linux.source import Source
from thermald_rl.linux.timeout import supervise
from thermald_rl.records import Sample
from thermald_rl.text import printable
from thermald_rl.traces.writer import TraceWriter, columns_for, open_output

MIN_PERIOD_S, MAX_PERIOD_S = 0.01, 3600.0
PRIME_S = 0.1  # for /proc/stat to tick on every CPU, so that each gets its column
FLUSH_EVERY_S = 1.0  # a kill loses no more than this


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, gzipped if it ends in .gz; - for standard output")
    add("--duration", type=float, default=math.inf, metavar="S", help="default: until Ctrl-C")
    add("--period", type=float, default=0.1, metavar="S", help="between rows (default 0.1)")
    add("--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc")
    add("--config", type=Path, metavar="F", help="for its choice of sensors and power rail")
    add("--force", action="store_true", help="replace FILE if it holds something")


def run(args: argparse.Namespace) -> int:
    _check(args)
    wakeups = Wakeups()
    settings = config.load(args.config)
    source = supervise(lambda: Source(args.root, settings, everything=True))
    source.inventory.require_configured()
    with wakeups.catching_signals():
        name = printable(args.file)
        try:
            with _open(args.file) as file:
                _say(f"Recording to {name}" + "; Ctrl-C ends." * math.isinf(args.duration))
                for note in source.notes:
                    _say(f"Note: {note}.")
                rows = _write(file, source, _samples(source, wakeups, args.period, args.duration))
        except BrokenPipeError:
            raise
        except OSError as error:
            raise Failure(f"cannot write {name}: {error.strerror}. Earlier rows stay.") from None
    _say(f"Wrote {rows} row{'s' * (rows != 1)}.")
    return 0


def _check(args: argparse.Namespace) -> None:
    check_root(args.root)
    if not MIN_PERIOD_S <= args.period <= MAX_PERIOD_S:
        raise InputError(f"--period must be from {MIN_PERIOD_S:g} to {MAX_PERIOD_S:g} seconds.")
    if not args.duration > 0:
        raise InputError("--duration must be a number of seconds above 0.")
    if args.file != "-" and os.path.isfile(args.file) and os.path.getsize(args.file):
        name = printable(args.file)
        if args.config and args.config.exists() and args.config.samefile(args.file):
            raise InputError(f"{name} is the configuration. Choose another name for the trace.")
        if not args.force:
            raise InputError(f"{name} exists. Choose another name, or replace it with --force.")


def _open(path: str) -> TextIO:
    """Written in place, unlike other outputs: a board that overheats must leave its trace."""
    if path == "-":
        return open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False)
    try:
        return open_output(path)
    except OSError as error:
        raise InputError(f"cannot write {printable(path)}: {error.strerror}.") from None


def _samples(
    source: Source, wakeups: Wakeups, period_s: float, duration_s: float
) -> Iterator[Sample]:
    """At least one. Their time starts at 0, and runs on through a suspend."""
    clock = Clock(HOLE_S + period_s)
    supervise(partial(source.read, *clock.tick()))
    time.sleep(PRIME_S)
    now_s, gap = clock.tick()
    due_s, zero_s = now_s, now_s + clock.asleep_s
    while True:
        time_s = round(now_s + clock.asleep_s - zero_s, 4)
        yield supervise(partial(source.read, now_s, gap))._replace(time_s=time_s)
        if time_s + period_s / 2 >= duration_s:
            return
        # Keep to the beat, but do not hurry to make up for rows that were missed.
        due_s = max(due_s + period_s, now_s + period_s / 2)
        wakeups.wait(due_s - time.monotonic())
        if wakeups.stop or wakeups.reload:  # SIGHUP: the terminal has gone
            return
        now_s, gap = clock.tick()


def _write(file: TextIO, source: Source, samples: Iterator[Sample]) -> int:
    first = next(samples)
    writer = TraceWriter(file, source.machine, columns_for(source.machine, first))
    writer.write(first)
    file.flush()
    rows, flushed_s = 1, 0.0
    for sample in samples:
        writer.write(sample)
        rows += 1
        if sample.time_s - flushed_s >= FLUSH_EVERY_S:
            flushed_s = sample.time_s
            file.flush()
    return rows


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may have gone, and the trace matters more
        print(text, file=sys.stderr)
