"""Builds the guest if need be, runs the checks in it, and prints what they saw."""

import argparse
import os
import shutil
import sys
import time
from pathlib import Path

from tools.vm import host, image, kernel, qemu, rivals, share
from tools.vm.guest import CHECKS

TIMEOUT_S = 3 * 3600  # a busy host is slow; the checks have deadlines of their own


def _follow(linux: Path, root: Path, shared: Path) -> None:
    """Boots the guest, and prints its output as it comes."""
    deadline_s = time.monotonic() + TIMEOUT_S
    with (shared / "output").open("a+", errors="replace") as output:
        machine = qemu.boot(linux, root, shared)
        try:
            while machine.poll() is None and time.monotonic() < deadline_s:
                time.sleep(1)
                print(output.read(), end="", flush=True)
        finally:
            machine.kill()
            machine.wait()


def _in_order(wanted: list[str]) -> list[str]:
    """All but the kernel's own races need the package."""
    needed = set(wanted or CHECKS)
    if needed - set(rivals.NAMES):
        needed.add("install")
    return [name for name in CHECKS if name in needed]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.vm", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"of: {', '.join(CHECKS)}")
    parser.add_argument("--kernel", choices=kernel.FLAVOURS, default="6.12")
    parser.add_argument("--folder", type=Path, default=Path("/var/tmp/thermald-rl-vm"))
    args = parser.parse_args()
    if unknown := set(args.checks) - CHECKS.keys():
        parser.error(f"no check named {min(unknown)}; --help lists them")
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit("This needs root on Debian 12, to install packages and unpack the guest's.")
    started_s, folder = time.monotonic(), args.folder.resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.stat().st_uid:
        sys.exit(f"{folder} belongs to another user. Name another with --folder.")
    root, linux = folder / "root.img", folder / f"linux-{args.kernel}"
    shared = linux / "share"
    print(f"Building what is missing in {folder}, and booting ...", flush=True)
    host.install_packages()
    if not root.exists():
        image.build(root)
    if not (linux / "vmlinuz").exists():
        kernel.build(args.kernel, linux)
    share.fill(shared, linux, args.kernel, _in_order(args.checks))
    _follow(linux, root, shared)
    if any(shared.glob("race-*.json")):
        rivals.print_table(shared, args.kernel)
    cpu_s = sum(os.times()[:4])
    print(f"\n{(time.monotonic() - started_s) / 60:.1f} minutes, {cpu_s / 60:.1f} of CPU time")
    if not (shared / "status").exists():
        sys.exit(f"The guest did not finish. See {shared / 'console.log'}.")
    return int((shared / "status").read_text())


sys.exit(main())
