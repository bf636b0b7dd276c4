"""Builds the guest if need be, runs the checks in it, and prints what they saw."""

import argparse
import os
import shutil
import sys
import time
from pathlib import Path

from tools.vm import image, qemu, rivals, share
from tools.vm.guest import CHECKS

TIMEOUT_S = 2 * 3600  # a busy host is slow; the checks have deadlines of their own


def _follow(guest: Path, shared: Path) -> None:
    """Prints the guest's output as it comes."""
    (shared / "output").touch()
    deadline_s = time.monotonic() + TIMEOUT_S
    with qemu.boot(guest, shared) as machine, (shared / "output").open(errors="replace") as output:
        try:
            while machine.poll() is None and time.monotonic() < deadline_s:
                time.sleep(1)
                print(output.read(), end="", flush=True)
        finally:
            machine.kill()
        print(output.read(), end="")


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
    guest, shared = args.folder.resolve() / "guest", args.folder.resolve() / "share"
    args.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if args.folder.stat().st_uid:
        sys.exit(f"{args.folder} belongs to another user. Name another with --folder.")
    image.install_host_packages()
    if not (guest / "root.img").exists():
        print(f"Building the guest in {guest} ...", flush=True)
        image.build(guest)
    print("Building the module and the wheel, and booting ...", flush=True)
    share.fill(shared, guest)
    names = " ".join(n for n in CHECKS if n in ("install", *(args.checks or CHECKS)))
    job = f"cd /share; python3 -Bm tools.vm.guest {names} >output 2>&1; echo $? >status\n"
    (shared / "job").write_text(job)
    _follow(guest, shared)
    if any(shared.glob("race-*.json")):
        rivals.print_table(shared)
    cpu_s = sum(os.times()[:4])
    print(f"\n{(time.monotonic() - started_s) / 60:.1f} minutes, {cpu_s / 60:.1f} of CPU time")
    if not (shared / "status").exists():
        sys.exit(f"The guest did not finish. See {shared / 'console.log'}.")
    return int((shared / "status").read_text())


sys.exit(main())
