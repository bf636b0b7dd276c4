"""The programs that build and run the guest, on a Debian 12 host."""

import shutil
import subprocess
import sys
from pathlib import Path

PACKAGES = {  # by a program that each one brings
    "qemu-system-aarch64": "qemu-system-arm",
    "mmdebstrap": "mmdebstrap",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu",
    "dtc": "device-tree-compiler",
    "mke2fs": "e2fsprogs",
    "cpio": "cpio",
    "depmod": "kmod",
    "make": "make",
    "git": "git",
    "dh": "debhelper",
    "dh_python3": "dh-python",
}


def run(*command: str | Path, cwd: Path | None = None, stdin: str | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def install_packages() -> None:
    if missing := [name for program, name in PACKAGES.items() if not shutil.which(program)]:
        run("apt-get", "update")
        run("apt-get", "install", "-y", "--no-install-recommends", *missing)
