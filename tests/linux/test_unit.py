"""What can be told of the unit and its installer without running them. tools/vm runs them."""

import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tools.vm.share import CHECKOUT, daemon_needs


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_exposed_at_most_3_of_10():
    unit = CHECKOUT / "systemd/thermald-rl.service"
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=30", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "exposure level" in done.stdout, done.stdout + done.stderr


def test_the_installer_brings_all_that_the_daemon_imports():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert set(daemon_needs()) <= set(project["dependencies"])
    brought = {"thermald-rl", *(need.partition(">")[0].lower() for need in daemon_needs())}
    owners = packages_distributions()
    absent = [module for module in owners if brought.isdisjoint(map(str.lower, owners[module]))]
    hide = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    modules = (
        "thermald_rl.daemon.service, thermald_rl.daemon.monitor.metrics, thermald_rl.cli.status"
    )
    subprocess.run([sys.executable, "-c", f"{hide}; import {modules}"], check=True, cwd=CHECKOUT)
