"""Fills the folder that the guest sees as /share, with what the chosen checks need."""

import json
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from tools.vm import kernel, rivals
from tools.vm.host import run

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
RELEASE = "839512d"  # the commit that users upgrade from
SHIPPED = (
    *("pyproject.toml", "README.md", "LICENSE", "thermald_rl", "fakesysfs"),
    *("systemd", "debian", "etc", "docs"),
)
FOR_ARM64 = (
    "--only-binary=:all:",
    "--python-version=3.11",
    "--platform=manylinux2014_aarch64",
    "--platform=manylinux_2_28_aarch64",
)
PIP = (sys.executable, "-m", "pip")


def fill(share: Path, linux: Path, series: str, checks: Sequence[str]) -> None:
    shutil.rmtree(share, ignore_errors=True)
    share.mkdir()
    _copy(HERE / "guest", share / "tools/vm/guest")
    _copy(kernel.build_module(linux), share / "vsoc.ko")
    for name, light in (("spin", 0), ("potter", 1)):
        flags = ("-O2", "-nostdlib", "-static", f"-DLIGHT={light}")
        run("aarch64-linux-gnu-gcc", *flags, "-o", share / name, HERE / "spin.c")
    racing = [name for name in checks if name in rivals.NAMES]
    settings = {name: rivals.choose_settings(name, series)._asdict() for name in racing}
    (share / "rivals.json").write_text(json.dumps(settings))
    if "install" in checks:
        _add_package(share)
    if {"take_over", "script"} & set(checks):
        _add_release(share)
    job = f"python3 -Bm tools.vm.guest {' '.join(checks)} >>output 2>&1"
    (share / "job").write_text(f"cd /share; {job}; echo $? >status\n")


def _add_package(share: Path) -> None:
    (share / "checkout").mkdir()
    for name in SHIPPED:
        _copy(CHECKOUT / name, share / "checkout" / name)
    system_path = "PATH=/usr/sbin:/usr/bin"
    run("env", system_path, "dpkg-buildpackage", "-b", "--no-sign", cwd=share / "checkout")


def _add_release(share: Path) -> None:
    """The guest has no network, so its pip gets every wheel from here."""
    release = share / "release"
    release.mkdir()
    run("git", "archive", f"--output={release}.tar", RELEASE, cwd=CHECKOUT)
    run("tar", "-xf", f"{release}.tar", "-C", release)
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", release, release)
    needs = ["setuptools"]
    for tree in (release, CHECKOUT):
        script = (tree / "systemd/install").read_text()
        needs += script.partition('daemon_needs="')[2].partition('"')[0].split()
    run(*PIP, "download", *FOR_ARM64, "--dest", share / "wheels", *needs)


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)
