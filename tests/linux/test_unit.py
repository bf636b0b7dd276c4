"""What can be told of the unit, its installer and its package without running them.

tools/vm runs them.
"""

import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from thermald_rl import __version__

CHECKOUT = Path(__file__).parents[2]
UNIT = CHECKOUT / "systemd/thermald-rl.service"


def daemon_needs():
    script = (CHECKOUT / "systemd/install").read_text()
    return re.search(r'daemon_needs="(.*)"', script)[1].split()


def run_with_daemon_needs_alone(code):
    brought = {"thermald-rl", *(need.partition(">")[0].lower() for need in daemon_needs())}
    absent = [
        module
        for module, owners in packages_distributions().items()
        if brought.isdisjoint(owner.lower().replace("_", "-") for owner in owners)
    ]
    hide = f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    command = [sys.executable, "-c", f"{hide}; {code}"]
    return subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_exposed_at_most_3_of_10():
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=30", UNIT]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "exposure level" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("path", "writable"),
    [
        ("system/cpu/cpufreq/policy0/scaling_max_freq", True),
        ("platform/cooling_fan/hwmon/hwmon2/pwm1", True),
        ("pci0000:00/0000:00:1f.4/i2c-0/0-002f/hwmon/hwmon4/pwm1", True),
        ("virtual/hwmon/hwmon3/pwm1", True),
        ("57000000.gpu/devfreq/57000000.gpu/max_freq", True),
        ("virtual/thermal/thermal_zone0/trip_point_0_temp", False),
        ("virtual/thermal/cooling_device0/cur_state", False),
        ("virtual/powercap/intel-rapl/intel-rapl:0/enabled", False),
        ("system/cpu/cpu1/online", False),
    ],
)
def test_the_sandbox_opens_devices_and_not_the_kernels_protection(path, writable):
    """Of the listed folders that hold a file, the deepest decides."""
    rules = [
        (folder.lstrip("-"), kind == "Write")
        for kind, folders in re.findall(r"^Read(Write|Only)Paths=(.*)", UNIT.read_text(), re.M)
        for folder in folders.split()
        if Path("/sys/devices", path).is_relative_to(folder.lstrip("-"))
    ]
    assert max(rules)[1] == writable


def test_the_installer_the_package_and_the_project_agree():
    project = (CHECKOUT / "pyproject.toml").read_text()
    depends = (CHECKOUT / "debian/control").read_text().partition("Recommends")[0]
    for need in daemon_needs():
        name, version = need.lower().removeprefix("py").split(">=")
        assert f'"{need}"' in project
        assert re.search(rf"python3-{name} \(>= (1:)?{version}\)", depends)
    assert (CHECKOUT / "debian/changelog").read_text().startswith(f"thermald-rl ({__version__})")


def test_the_installer_brings_all_that_the_boards_commands_import():
    commands = ("run", "status", "restore", "probe", "check_config", "record", "feed")
    modules = ", ".join(f"thermald_rl.cli.{name}" for name in commands)
    done = run_with_daemon_needs_alone(f"import {modules}, thermald_rl.daemon.service")
    assert done.returncode == 0, done.stderr


def test_an_offline_command_says_which_library_to_install(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("time_s,temp_c.cpu\n" + "".join(f"{n},{50 + n % 7}\n" for n in range(60)))
    words = ["report", str(trace), "--out", str(tmp_path / "page.html")]
    done = run_with_daemon_needs_alone(
        f"from thermald_rl.cli.main import main; exit(main({words}))"
    )
    assert done.returncode == 1
    assert re.fullmatch(r"thermald-rl: this command needs (\w+)\. Run: .*\1\n", done.stderr)


@pytest.fixture
def check(tmp_path):
    """Runs the installer's checks on a machine whose programs give these answers."""

    def run(systemd="252.39-1~deb12u1", bits=64, python="/usr/bin/python3.11", package="", cc=True):
        (tmp_path / "Python.h").touch()
        programs = {
            "systemctl": f"echo Version={systemd}",
            "getconf": f"echo {bits}",
            "dpkg-query": f"echo {package}",
            "python3": f"""case $* in
                *sys.executable*) echo {python} ;;
                *sysconfig*) echo {tmp_path} ;;
                '-m venv '*) mkdir "$3/bin"; ln -s /bin/false "$3/bin/pip" ;;
                esac""",
        }
        for name, body in programs.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        compiler = "true" if cc else "no-such-compiler"
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CC": compiler, "CXX": compiler}
        command = [CHECKOUT / "systemd/install", "--check"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == bool(done.stderr)
        return done.stderr.splitlines()

    return run


@pytest.mark.parametrize(
    "machine", [{}, {"systemd": "v239"}, {"cc": False}, {"bits": 32}, {"package": "config-files"}]
)
def test_the_installer_accepts_a_fit_machine(check, machine):
    assert check(**machine) == []


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ({"systemd": "237"}, "needs systemd 239, and this is 237"),
        ({"systemd": ""}, "systemd is not running"),
        ({"bits": 32, "cc": False}, "no numpy or psutil wheel"),
        ({"python": "/home/pi/.pyenv/bin/python"}, "hides /home/pi/.pyenv/bin/python"),
        ({"python": "/root/conda/bin/python"}, "hides /root/conda/bin/python"),
        ({"package": "installed"}, "the Debian package is installed"),
    ],
)
def test_the_installer_says_what_is_missing(check, machine, words):
    (line,) = check(**machine)
    assert words in line


def test_the_installer_says_all_that_is_missing_at_once(check):
    assert len(check(systemd="237", bits=32, cc=False, python="/home/pi/python")) == 3
