"""Checks of what the unit allows the daemon, and what it does not."""

import ctypes
import os
import re
import struct
import time
from pathlib import Path

from tools.vm.guest import board, service
from tools.vm.guest.board import run, wait_for

MAX_EXPOSURE = 3.0
PARANOID = Path("/proc/sys/kernel/perf_event_paranoid")
CAP_CHOWN, CAP_SYS_NICE = 0, 23
GROUP_LEADER = struct.Struct("24xQ")  # after the size and two times
PIDFD_GETFD = 438  # the system call's number


def sandbox() -> str:
    service.systemctl("start")
    board.reload_driver(fan=1, gpu=1)  # devices that come after the start must be writable too
    verdict = run("systemd-analyze security thermald-rl").stdout
    exposure = float(re.findall(r"exposure level for \S+ ([0-9.]+)", verdict)[0])
    assert exposure <= MAX_EXPOSURE, verdict
    view = f"/proc/{service.show('MainPID')}/root"

    def writable(path: Path) -> bool:
        return not os.statvfs(f"{view}{path.resolve()}").f_flag & os.ST_RDONLY

    pwm, on_pci = next(board.FAN.glob("hwmon/*/pwm1")), next(Path("/sys/bus/pci/devices").iterdir())
    for path in (pwm, board.GPU / "max_freq", on_pci):
        assert writable(path), f"it cannot write {path}"
    thermal = list(board.ZONE.parent.iterdir())
    for path in (*thermal, board.CPU_DIR / "cpu2/online", Path("/etc"), Path("/usr")):
        assert not writable(path), f"it can write {path}"
    second = run("thermald-rl run --run-dir /tmp/second --listen off", check=False)
    assert second.returncode == 1 and "already running" in second.stderr, second
    return f"exposure {exposure}; {len(thermal)} zones and cooling devices are read-only"


def _cycles(pid: int) -> list[int]:
    """Reads the daemon's own counters, through copies of its descriptors."""
    cycles, process = [], os.pidfd_open(pid)
    for fd in Path(f"/proc/{pid}/fd").iterdir():
        if "perf_event" in os.path.realpath(fd):
            copy = ctypes.CDLL(None).syscall(PIDFD_GETFD, process, int(fd.name), 0)
            cycles.append(GROUP_LEADER.unpack_from(os.read(copy, 256))[0])
            os.close(copy)
    os.close(process)
    return cycles


def _capabilities(pid: int) -> int:
    """Those that any thread has in any set, the bounding set included."""
    held = 0
    for status in Path(f"/proc/{pid}/task").glob("*/status"):
        for mask in re.findall(r"^Cap\w+:\s+(\w+)", status.read_text(), re.MULTILINE):
            held |= int(mask, 16)
    return held


def counters() -> str:
    board.cleanup.callback(PARANOID.write_text, PARANOID.read_text())
    for level in ("3", "4"):
        PARANOID.write_text(level)
        service.systemctl("restart")
        pid = int(service.show("MainPID"))
        assert _capabilities(pid) == 1 << CAP_CHOWN | 1 << CAP_SYS_NICE, hex(_capabilities(pid))
        before = _cycles(pid)
        assert len(before) == 8 and "no hardware counters" not in service.log()
        assert all(now > then for now, then in zip(_cycles(pid), before, strict=True))
    service.systemctl("reload")
    wait_for("the reload", lambda: "reloaded" in service.log())
    board.start_load(range(4))
    time.sleep(5)
    assert len(_cycles(pid)) == 8 and "counters" not in run("thermald-rl status").stdout
    board.set_big_online(False)
    board.set_big_online(True)
    wait_for("word of the loss", lambda: "counters" in run("thermald-rl status").stdout)
    return "counts at perf_event_paranoid 3 and 4; no thread has more than CHOWN and SYS_NICE"
