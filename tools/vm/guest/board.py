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
FAN = Path("/sys/devices/platform/fan")
GPU = Path("/sys/class/devfreq/57000000.gpu")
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
    unload_driver()
    run("insmod /share/vsoc.ko " + " ".join(f"{key}={n}" for key, n in parameters.items()))
    assert ZONE.exists(), "the virtual SoC's probe failed"
    if parameters.get("fan"):
        Path("/sys/bus/platform/drivers_probe").write_text(FAN.name)


def unload_driver() -> None:
    if (FAN / "driver").exists():
        (FAN / "driver/unbind").write_text(FAN.name)
    if PARAMETERS.exists():
        run("rmmod vsoc")


def force(**parameters: int) -> None:
    for key, value in parameters.items():
        (PARAMETERS / key).write_text(str(value))


def truth(name: str) -> int:
    """One of the module's own figures, whatever the kernel's files say."""
    return int((PARAMETERS / name).read_text())


def temp_c() -> float:
    return truth("temp_mc") / 1000


def policy_file(policy: int, name: str) -> Path:
    return CPU_DIR / f"cpufreq/policy{policy}" / name


def cap_khz(policy: int) -> int:
    return int(policy_file(policy, "scaling_max_freq").read_text())


def caps_khz() -> dict[int, int]:
    return {policy: cap_khz(policy) for policy in TOP_KHZ}


def set_cap(policy: int, khz: int) -> None:
    policy_file(policy, "scaling_max_freq").write_text(str(khz))


def bindings(kind: str) -> list[Path]:
    """The links from zones to the cooling devices whose type begins so."""
    links = ZONE.parent.glob("thermal_zone*/cdev?")
    return [link for link in links if (link / "type").read_text().startswith(kind)]


def cooling_states(kind: str = "cpufreq") -> list[int]:
    return [int((link / "cur_state").read_text()) for link in bindings(kind)]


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


def watch(look: Callable[[], T], duration_s: float) -> list[T]:
    deadline_s, seen = time.monotonic() + duration_s, [look()]
    while time.monotonic() < deadline_s:
        time.sleep(0.1)
        seen.append(look())
    return seen


def peak_c(duration_s: float) -> float:
    return max(watch(temp_c, duration_s))
