"""Builds the guest if need be, runs the checks in it, and prints what they saw."""

import argparse
import os
import shutil
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from tools.vm import image, qemu, rivals, share
from tools.vm.guest import CHECKS

MOST_GUESTS = 4
TIMEOUT_S = 2 * 3600  # a busy host is slow; the checks have deadlines of their own


def _follow(guest: Path, shares: list[Path]) -> None:
    """Boots a guest on each share, and prints their output as it comes."""
    deadline_s = time.monotonic() + TIMEOUT_S
    with ExitStack() as stack:
        machines, outputs = [], []
        for shared in shares:
            outputs.append(stack.enter_context((shared / "output").open("a+", errors="replace")))
            machines.append(stack.enter_context(qemu.boot(guest, shared)))
            stack.callback(machines[-1].kill)
        running = True
        while running and time.monotonic() < deadline_s:
            time.sleep(1)
            running = any(machine.poll() is None for machine in machines)
            print(*(output.read() for output in outputs), sep="", end="", flush=True)


def _deal(folder: Path, guest: Path, wanted: list[str]) -> list[Path]:
    """A share for each guest, with its job. A guest keeps one of the host's cores busy."""
    names = [name for name in CHECKS if name in wanted and name != "install"]
    count = max(min(len(os.sched_getaffinity(0)), MOST_GUESTS, len(names)), 1)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    shares = [folder / str(index) for index in range(count)]
    share.fill(shares[0], guest)
    for index, shared in enumerate(shares):
        if index:
            shutil.copytree(shares[0], shared, symlinks=True)
        own = " ".join(["install", *names[index::count]])
        job = f"cd /share; python3 -Bm tools.vm.guest {own} >>output 2>&1; echo $? >status\n"
        (shared / "job").write_text(job)
    return shares


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.vm", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"of: {', '.join(CHECKS)}")
    parser.add_argument("--folder", type=Path, default=Path("/var/tmp/thermald-rl-vm"))
    args = parser.parse_args()
    if unknown := set(args.checks) - CHECKS.keys():
        parser.error(f"no check named {min(unknown)}; --help lists them")
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit("This needs root on Debian 12, to install packages and unpack the guest's.")
    started_s = time.monotonic()
    guest, folder = args.folder.resolve() / "guest", args.folder.resolve() / "share"
    args.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if args.folder.stat().st_uid:
        sys.exit(f"{args.folder} belongs to another user. Name another with --folder.")
    image.install_host_packages()
    if not (guest / "root.img").exists():
        print(f"Building the guest in {guest} ...", flush=True)
        image.build(guest)
    print("Building the module and the wheel, and booting ...", flush=True)
    shares = _deal(folder, guest, args.checks or list(CHECKS))
    _follow(guest, shares)
    if races := {path.stem.removeprefix("race-"): path for path in folder.glob("*/race-*.json")}:
        rivals.print_table(races)
    cpu_s = sum(os.times()[:4])
    print(f"\n{(time.monotonic() - started_s) / 60:.1f} minutes, {cpu_s / 60:.1f} of CPU time")
    for shared in shares:
        if not (shared / "status").exists():
            sys.exit(f"A guest did not finish. See {shared / 'console.log'}.")
    return max(int((shared / "status").read_text()) for shared in shares)


sys.exit(main())
