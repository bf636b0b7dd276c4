"""Fills the folder that the guest sees as /share."""

import shutil
import sys
import tomllib
from pathlib import Path

from tools.vm.image import build_module, run

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
SHIPPED = ("pyproject.toml", "README.md", "LICENSE", "thermald_rl", "fakesysfs", "systemd", "etc")
FOR_ARM64 = (
    "--only-binary=:all:",
    "--python-version=3.11",
    "--platform=manylinux2014_aarch64",
    "--platform=manylinux_2_28_aarch64",
)


def daemon_needs() -> list[str]:
    """The libraries that the installer asks for."""
    script = (CHECKOUT / "systemd/install").read_text()
    return script.partition('daemon_needs="')[2].partition('"')[0].split()


def fill(share: Path, guest: Path) -> None:
    """The guest has no network, so its pip gets every wheel from here."""
    shutil.rmtree(share, ignore_errors=True)
    (share / "checkout").mkdir(parents=True)
    for name in SHIPPED:
        _copy(CHECKOUT / name, share / "checkout" / name)
    _copy(HERE / "guest", share / "tools/vm/guest")
    _copy(build_module(guest), share / "vsoc.ko")
    for name, light in (("spin", 0), ("potter", 1)):
        flags = ("-O2", "-nostdlib", "-static", f"-DLIGHT={light}")
        run("aarch64-linux-gnu-gcc", *flags, "-o", share / name, HERE / "spin.c")
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    needs = (*daemon_needs(), *project["build-system"]["requires"])
    pip = (sys.executable, "-m", "pip")
    run(*pip, "download", *FOR_ARM64, "--dest", share / "wheels", *needs)
    _copy(share / "checkout", share / "build")  # pip leaves files where it builds
    run(*pip, "wheel", "--no-deps", "--wheel-dir", share, share / "build")
    shutil.rmtree(share / "build")


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)
