"""Whichever file hangs, the limit stays held and a stop restores."""

import os
import signal

import pytest

from tests.support.daemon import Daemon, StillBoard, run
from tests.support.waiting import wait_for

FLOOR_KHZ = 408000


def hanging(tmp_path, ending, call="pread", delay_s=None):
    """While the FIFO `hang` exists, this call on such a file waits in the kernel for its writer."""
    fifo = str(tmp_path / "hang")
    wait = f"time.sleep({delay_s})" if delay_s else f"os.close(os.open({fifo!r}, os.O_RDONLY))"
    return f"""
import os, time
def hanging(file, *rest, real=os.{call}):
    path = os.readlink(f"/proc/self/fd/{{file}}") if type(file) is int else str(file)
    if path.endswith({ending!r}) and os.path.exists({fifo!r}):
        {wait}
    return real(file, *rest)
os.{call} = hanging
"""


def release(fifo):
    writer = os.open(fifo, os.O_RDWR)
    fifo.unlink()
    return writer


@pytest.mark.parametrize(
    ("ending", "call"),
    [
        (("scaling_cur_freq", "proc/stat", "cpu/online"), "pread"),
        (("policy4/scaling_max_freq", "cur_state"), "pread"),
        (("zone1/type", "policy0/related_cpus"), "pread"),
        (("class/hwmon",), "listdir"),
    ],
    ids=["readings", "limit", "names", "folder"],
)
def test_any_file_that_the_loop_reads(tmp_path, ending, call):
    with Daemon(tmp_path, "--limit", 60, prelude=hanging(tmp_path, ending, call)) as daemon:
        os.mkfifo(tmp_path / "hang")
        daemon.reload("")  # which searches the whole board again
        wait_for(lambda: any("does not answer" in note for note in daemon.status()["notices"]))
        daemon.board.set_celsius(80)
        wait_for(lambda: daemon.board.caps_khz() == [FLOOR_KHZ] * 2)
        assert daemon.stop() == 0 and not daemon.board.capped()


@pytest.mark.parametrize("delay_s", [0.06, None])
def test_a_sensor_that_is_slow_or_hangs_leaves_the_others_in_control(tmp_path, delay_s):
    prelude = hanging(tmp_path, "zone0/temp", delay_s=delay_s)
    with Daemon(tmp_path, "--limit", 45, board="odroid-xu3", prelude=prelude) as daemon:

        def readings_c():
            return [sensor["celsius"] for sensor in daemon.status()["sensors"]][:4]

        os.mkfifo(tmp_path / "hang")
        daemon.board.set_celsius(52)
        wait_for(lambda: readings_c() == [52 if delay_s else None, 52, 52, 52])
        wait_for(daemon.board.capped)
        writer = release(tmp_path / "hang")
        wait_for(lambda: readings_c() == [52] * 4)
        os.close(writer)
        assert daemon.metric("errors_total") == 0
        assert daemon.stop() == 0 and not daemon.board.capped()


def test_a_sensor_that_hangs_from_the_start_gives_the_safe_cap(tmp_path):
    os.mkfifo(tmp_path / "hang")
    with Daemon(tmp_path, prelude=hanging(tmp_path, "/temp")) as daemon:
        wait_for(lambda: daemon.board.caps_khz() == [FLOOR_KHZ] * 2)
        assert daemon.stop() == 0 and not daemon.board.capped()


def test_a_write_that_hangs_spares_the_other_cluster_and_stays_in_the_journal(tmp_path):
    board = StillBoard(tmp_path / "root")
    prelude = hanging(tmp_path, "policy4/scaling_max_freq", "write")
    with Daemon(tmp_path, "--limit", 60, board=board, prelude=prelude) as daemon:
        os.mkfifo(tmp_path / "hang")
        board.set_celsius(80)
        wait_for(lambda: board.caps_khz()[0] == FLOOR_KHZ)
        assert daemon.stop(signal.SIGTERM) == 1 and board.caps_khz()[0] == board.top_khz[0]
    board.cap_files[1].write_text(f"{FLOOR_KHZ}\n")  # the write lands as the process ends
    assert run("restore", "--root", board.root, "--run-dir", daemon.run_dir).returncode == 0
    assert not board.capped()
