"""The memory of Debian's thermald. Its package is unpacked, never installed.

It runs as a user without privileges, in namespaces whose /sys is a fake Intel laptop's, so it
can act on nothing.
"""

import os
import subprocess
import time
from pathlib import Path

from fakesysfs.catalog import load_board
from fakesysfs.tree import build_tree
from tools.bench_overhead import processes

PACKAGES = ("thermald", "libdbus-glib-1-2", "libevdev2", "libupower-glib3")
SETTLE_S = 6.0
_AS_NOBODY = ("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups")
_APART = ("unshare", "-Urmnpf", "--kill-child", "--mount-proc")
_SCRIPT = """cd "$0" && mount --bind root/sys /sys && mount -t tmpfs none /run &&
mount -t tmpfs none /dev && export LD_LIBRARY_PATH=usr/lib/x86_64-linux-gnu &&
exec usr/sbin/thermald --no-daemon --ignore-cpuid-check"""


def peak_mb(folder: Path) -> tuple[str, float]:
    """Its version and its peak. Raises OSError or CalledProcessError where it cannot be run."""
    subprocess.run(["apt-get", "download", *PACKAGES], cwd=folder, capture_output=True, check=True)
    for package in folder.glob("*.deb"):
        subprocess.run(["dpkg", "-x", package, folder], check=True)
    build_tree(load_board("intel-laptop"), folder / "root")
    folder.chmod(0o755)
    user = _AS_NOBODY if os.geteuid() == 0 else ()
    with processes.running([*user, *_APART, "sh", "-c", _SCRIPT, folder]) as parent:
        time.sleep(SETTLE_S)
        children = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text()
        if not children:
            raise OSError("it did not start; are user namespaces allowed?")
        version = next(folder.glob("thermald_*.deb")).name.split("_")[1]
        return version, processes.peak_mb(int(children))
