"""The virtual SoC, as a user with root sees it."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

CPU_DIR = Path("/sys/devices/system/cpu")
ZONE = Path("/sys/class/thermal/thermal_zone0")
PARAMETERS = Path("/sys/module/vsoc/parameters")
LITTLE, BIG = 0, 2
TOP_KHZ = {LITTLE: 1416000, BIG: 1800000}
BOTTOM_KHZ = 408000

cleanup = ExitStack()  # unwound after each check


def run(command: str, check: bool = True) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
    assert not (check and done.returncode), f"{command}: {done.stdout}{done.stderr}"
    return done


def wait_for(what: str, look: Callable[[], T], timeout_s: float = 60) -> T:
    deadline_s = time.monotonic() + timeout_s
    while not (seen := look()):
        assert time.monotonic() < deadline_s, f"waited in vain for {what}"
        time.sleep(0.2)
    return seen


def reload_driver(**parameters: int) -> None:
    if PARAMETERS.exists():
        run("rmmod vsoc")
    run("insmod /share/vsoc.ko " + " ".join(f"{key}={n}" for key, n in parameters.items()))


def force(**parameters: int) -> None:
    for key, value in parameters.items():
        (PARAMETERS / key).write_text(str(value))


def temp_c() -> float:
    """The truth, whatever the sensor says."""
    return int((PARAMETERS / "temp_mc").read_text()) / 1000


def policy_file(policy: int, name: str) -> Path:
    return CPU_DIR / f"cpufreq/policy{policy}" / name


def cap_khz(policy: int) -> int:
    return int(policy_file(policy, "scaling_max_freq").read_text())


def caps_khz() -> dict[int, int]:
    return {policy: cap_khz(policy) for policy in TOP_KHZ}


def set_cap(policy: int, khz: int) -> None:
    policy_file(policy, "scaling_max_freq").write_text(str(khz))


def cooling_states() -> list[int]:
    return [int((ZONE / f"cdev{n}/cur_state").read_text()) for n in (0, 1)]


def set_big_online(online: bool) -> None:
    for cpu in (BIG, BIG + 1):
        (CPU_DIR / f"cpu{cpu}/online").write_text(str(int(online)))


def start_load(cpus: Iterable[int], program: str = "spin") -> list[subprocess.Popen[bytes]]:
    """One process on each of these CPUs, until the check ends."""
    path = Path("/tmp", program)
    if not path.exists():
        shutil.copy(f"/share/{program}", path)
    processes = []
    for cpu in cpus:
        processes.append(process := subprocess.Popen([path], user="nobody"))
        cleanup.callback(stop_load, [process])
        os.sched_setaffinity(process.pid, {cpu})
    return processes


def stop_load(processes: Iterable[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.kill()
        process.wait()


def peak_c(duration_s: float) -> float:
    deadline_s, peak = time.monotonic() + duration_s, temp_c()
    while time.monotonic() < deadline_s:
        time.sleep(0.1)
        peak = max(peak, temp_c())
    return peak
