"""However the daemon ends, the administrator's cap and a thread's own affinity come back."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tools.vm.guest import board, service
from tools.vm.guest.board import BIG, LITTLE, TOP_KHZ, wait_for

CEILING_KHZ = 1608000
OWN_CPUS = {0, 2, 3}


def _moved_process(own_cpus: set[int]) -> int:
    """A light load on a big core. If the kernel takes it to a little one first, try another."""
    for _ in range(8):
        (process,) = board.start_load([2], "potter")
        time.sleep(1)  # a sleeping thread moves only when it wakes
        os.sched_setaffinity(process.pid, own_cpus)
        for _ in range(75):
            time.sleep(0.2)
            if os.sched_getaffinity(process.pid) != own_cpus:
                return process.pid
        board.stop_load([process])
    raise AssertionError("no thread was moved")


@contextmanager
def _capped_and_pinned(start: Callable[[], object]) -> Iterator[None]:
    """The body ends the daemon. The kernel's trip is out of reach, so every cap is a request."""
    board.reload_driver(trip_mc=105000)
    service.configure("limit_c: 50\nplace: [potter]\n")
    board.set_cap(BIG, CEILING_KHZ)
    wait_for("the ceiling", lambda: board.cap_khz(BIG) == CEILING_KHZ)
    board.policy_file(BIG, "scaling_governor").write_text("performance")
    start()
    board.start_load([3])
    pid = _moved_process(OWN_CPUS)
    wait_for("a cap", lambda: board.cap_khz(BIG) < CEILING_KHZ)
    yield
    service.wait_until_ended()
    wait_for("the first caps", lambda: board.caps_khz() == TOP_KHZ | {BIG: CEILING_KHZ}, 5)
    assert os.sched_getaffinity(pid) == OWN_CPUS
    assert board.policy_file(BIG, "scaling_governor").read_text() == "performance\n"
    assert board.policy_file(LITTLE, "scaling_governor").read_text() == "schedutil\n"
    assert not service.JOURNAL.exists()


def _start() -> None:
    service.systemctl("start")


def _restored(result: str) -> str:
    assert service.show("Result") == result, service.show("Result")
    return f"caps and affinity are back (systemd's result: {result})"


def stop() -> str:
    with _capped_and_pinned(_start):
        service.systemctl("stop")
    return _restored("success")


def sigkill() -> str:
    service.amend_unit("Restart=no")
    with _capped_and_pinned(_start):
        service.send(signal.SIGKILL)
    return _restored("signal")


def watchdog() -> str:
    service.amend_unit("Restart=no")
    with _capped_and_pinned(_start):
        service.send(signal.SIGSTOP)
    return _restored("watchdog")


def failed_start() -> str:
    """A daemon that was run by hand is killed, and the service then meets a bad file."""
    service.amend_unit("Restart=no")
    by_hand: list[subprocess.Popen[bytes]] = []

    def start_by_hand() -> None:
        by_hand.append(subprocess.Popen(["thermald-rl", "run"], stderr=subprocess.DEVNULL))
        board.cleanup.callback(board.stop_load, by_hand)

    with _capped_and_pinned(start_by_hand):
        board.stop_load(by_hand)
        assert board.cap_khz(BIG) < CEILING_KHZ
        service.configure("limit_c: hot\n")
        assert service.systemctl("start", check=False)
    return _restored("exit-code")


def restart() -> str:
    """With no ExecStopPost, the second daemon finds the first one's caps in place."""
    service.amend_unit("ExecStopPost=")
    with _capped_and_pinned(_start):
        service.send(signal.SIGKILL)
        wait_for("a restart", lambda: service.show("NRestarts") == "1")
        wait_for("its start", lambda: service.show("ActiveState") == "active")
        assert "taking over" in service.log()
        service.systemctl("stop")
    return _restored("success")


def thread_with_cpu_offline() -> str:
    """The kernel then shows the moved thread's mask without that CPU."""
    service.configure("limit_c: 50\nplace: [potter]\n")
    _start()
    board.start_load([3])
    pid = _moved_process({0, 1, 2, 3})
    assert os.sched_getaffinity(pid) == {0, 1}
    online = board.CPU_DIR / "cpu1/online"
    board.cleanup.callback(online.write_text, "1")
    online.write_text("0")
    service.systemctl("stop")
    assert os.sched_getaffinity(pid) == {0, 2, 3}
    online.write_text("1")
    wait_for("its fourth CPU", lambda: os.sched_getaffinity(pid) == {0, 1, 2, 3})
    wait_for("the journal's end", lambda: not service.JOURNAL.exists())
    return "it is freed, and regains CPU 1 when that returns"


def full_disk() -> str:
    """The run directory fills before anything has been changed."""
    service.amend_unit("Restart=no")
    board.run(f"mount -t tmpfs -o size=256k,mode=755 small {service.RUN_DIR}")
    board.cleanup.callback(board.run, f"umount --lazy {service.RUN_DIR}")

    def start_and_fill() -> None:
        _start()
        board.run(f"cat /dev/zero > {service.RUN_DIR}/filling", check=False)
        assert os.statvfs(service.RUN_DIR).f_bavail == 0

    with _capped_and_pinned(start_and_fill):
        service.send(signal.SIGKILL)
    return _restored("signal")
