"""Builds the guest's root file system: Debian 12 with what the daemon's package depends on.

Nothing of the guest's runs on the host, so packages are only unpacked, never configured.
"""

import re
import shutil
from pathlib import Path

from tools.vm.host import run

PACKAGES = (
    *("apt", "mawk", "systemd", "systemd-sysv", "udev", "dbus", "kmod", "passwd", "procps"),
    *("python3-venv", "python3-numpy", "python3-yaml", "python3-psutil"),
    "python3-prometheus-client",
)
MERGE_USR = 'for d in bin sbin lib; do mkdir -p "$1/usr/$d"; ln -s usr/$d "$1/$d"; done'
TELL_DPKG = """for deb in "$1"/var/cache/apt/archives/*.deb; do
    dpkg-deb --field "$deb"; printf 'Status: install ok installed\\n\\n'
done >"$1/var/lib/dpkg/status"
"""
ALTERNATIVES = {
    "usr/bin/awk": "mawk",
    "usr/lib/aarch64-linux-gnu/libblas.so.3": "blas/libblas.so.3",
    "usr/lib/aarch64-linux-gnu/liblapack.so.3": "lapack/liblapack.so.3",
}
MASKED_UNITS = ("systemd-firstboot.service", "serial-getty@ttyAMA0.service", "getty.target")
JOB_UNIT = """[Service]
ExecStart=/bin/sh /share/job
[Unit]
SuccessAction=poweroff-force
FailureAction=poweroff-force
"""


def build(image: Path) -> None:
    root, unfinished = image.with_suffix(".tree"), image.with_suffix(".new")
    shutil.rmtree(root, ignore_errors=True)
    _unpack(root)
    _configure(root)
    run("mke2fs", "-q", "-F", "-t", "ext4", "-d", root, unfinished, "2G")
    shutil.rmtree(root)
    unfinished.rename(image)


def _unpack(root: Path) -> None:
    # The host's proxy and date checks hold for these downloads too.
    settings = run("apt-config", "dump", "--no-empty", "Acquire").splitlines()
    inherited = [f"--aptopt={line}" for line in settings if re.search("Proxy|::Check-", line)]
    packages = ("--include=?essential", f"--include={','.join(PACKAGES)}")
    hooks = (f"--setup-hook={MERGE_USR}", f"--extract-hook={TELL_DPKG}")
    options = ("--variant=extract", "--arch=arm64", *inherited, *hooks, *packages)
    run("mmdebstrap", *options, "bookworm", root)


def _configure(root: Path) -> None:
    """Does what the packages' own scripts would have done, and adds the job."""
    for name in ("passwd", "group"):
        shutil.copy(root / f"usr/share/base-passwd/{name}.master", root / "etc" / name)
    (root / "etc/machine-id").write_text("1" * 32 + "\n")
    for link, target in ALTERNATIVES.items():
        (root / link).symlink_to(target)
    (root / "share").mkdir()
    units = root / "etc/systemd/system"
    (units / "multi-user.target.wants").mkdir(parents=True, exist_ok=True)
    for name in MASKED_UNITS:
        (units / name).symlink_to("/dev/null")
    (units / "job.service").write_text(JOB_UNIT)
    (units / "multi-user.target.wants/job.service").symlink_to("../job.service")
    libraries = (root / "usr/lib/python3.11", root / "usr/lib/python3", root / "usr/share/python3")
    options = ("-q", "-x", "/tests/", "-s", root, "-p", "/")
    run("/usr/bin/python3.11", "-m", "compileall", *options, *libraries)
