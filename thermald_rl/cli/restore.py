"""`restore`: undo what a dead daemon left."""

import argparse
import os
from pathlib import Path

from thermald_rl.daemon.actuate.journal import Journal
from thermald_rl.daemon.actuate.lock import InstanceLock
from thermald_rl.daemon.paths import default_run_dir
from thermald_rl.errors import Failure
from thermald_rl.linux.files import check_root
from thermald_rl.linux.timeout import supervise


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--root", type=Path, default=Path("/"), metavar="DIR", help="holds sys and proc (default /)"
    )
    parser.add_argument(
        "--run-dir",
        type=Path,
        metavar="DIR",
        help="the dead daemon's run directory (default /run/thermald-rl)",
    )


def run(args: argparse.Namespace) -> int:
    check_root(args.root)
    run_dir = args.run_dir or default_run_dir()
    journal = Journal(args.root, run_dir)
    done: list[str] = []
    left: list[str] = []
    if os.path.lexists(journal.path):
        with InstanceLock(args.root, run_dir, dry_run=False):
            journal.load()
            # A fan's level depends on a sensor, which may hang.
            done, left = supervise(journal.undo)
    for change in done:
        print(f"Restored {change}.")
    if left:
        raise Failure(
            f"could not undo {', '.join(left)}.\n"
            "It stays in the journal: run 'thermald-rl restore' again once that has changed."
        )
    if not done:
        print(f"Nothing to undo in {run_dir}.")
    return 0
