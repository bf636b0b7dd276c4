"""Writing caps, and leaving none behind."""

import errno
import os
import shutil
import time

import pytest

from tests.linux.trees import BIG_KHZ, Limit, put, snapshot
from thermald_rl.linux import limitfile
from thermald_rl.linux.files import write_int

TOP = BIG_KHZ[-1]


def cap(folder):
    return int((folder / "scaling_max_freq").read_text())


@pytest.mark.parametrize("old", ["", "5", "1800000\n", "2147483647\n\n"])
def test_a_write_leaves_exactly_the_new_value(tmp_path, old):
    (tmp_path / "file").write_text(old)
    write_int(tmp_path / "file", 816000)
    assert (tmp_path / "file").read_text() == "816000\n"


def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_int(tmp_path / "file", 816000)


def test_only_scaling_max_freq_is_ever_written_and_only_on_change(board, start, run_dir):
    before = snapshot(board.root)
    for name in before:
        os.utime(board.root / name, (0, 0))

    def written():
        return {board.root / name for name in before if (board.root / name).stat().st_mtime}

    daemon = start()
    daemon.step(times=3)
    assert not written()
    daemon.step(816000)
    assert (cap(board.big), cap(board.little)) == (816000, 1416000)
    os.utime(board.big / "scaling_max_freq", (0, 0))
    daemon.step(816000, times=9)
    assert not written()
    assert daemon.actuator.restore()
    assert written() == {board.big / "scaling_max_freq"}
    assert snapshot(board.root) == before and not list(run_dir.iterdir())
    daemon.step(816000)
    assert cap(board.big) == TOP


def test_a_dry_run_changes_nothing(board, start, run_dir):
    before = snapshot(board.root)
    daemon = start(dry_run=True)
    daemon.step(408000, times=3)
    assert snapshot(board.root) == before and not list(run_dir.iterdir())


@pytest.mark.parametrize("ceiling", [1200000, 1300000])
def test_an_administrators_cap_is_a_ceiling_and_comes_back_exactly(board, start, ceiling):
    put(board.big, scaling_max_freq=ceiling)
    daemon = start()
    assert daemon.step().ceiling == {"cpu4": ceiling}
    daemon.step(600000)
    daemon.step(times=30)
    assert cap(board.big) == ceiling
    daemon.step(600000)
    daemon.actuator.restore()
    assert cap(board.big) == ceiling and daemon.actuator.foreign_writes["cpu4"] == 0


@pytest.mark.parametrize("kind", ["cpufreq-cpu4", "thermal-cpufreq-1", "Processor"])
def test_a_clamp_at_the_start_is_no_ceiling(board, start, kind):
    put(board.big_cooling, type=kind)
    limit = Limit(board)
    limit.state = 5
    limit.settle()
    daemon = start()
    daemon.between = limit.settle
    sample = daemon.step(times=12)
    assert (sample.ceiling, sample.overridden["cpu4"]) == ({}, "kernel")
    daemon.step(600000)
    daemon.actuator.restore()
    assert limit.request_khz == TOP


def test_a_clamp_that_has_just_ended_is_no_ceiling(board, start, monkeypatch):
    limit = Limit(board)
    limit.state = 5
    limit.settle()
    daemon = start()
    time.sleep(2 * limitfile.SECOND_LOOK_S)
    limit.state = 0
    put(board.big_cooling, cur_state=0)  # the file follows only while the daemon waits
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds and limit.settle())
    assert daemon.step(600000).ceiling == {}


def test_a_bios_limit_is_no_ceiling(board, start):
    put(board.big, bios_limit=1200000, scaling_max_freq=1200000)
    sample = start().step()
    assert (sample.ceiling, sample.overridden) == ({}, {"cpu4": "kernel"})


def test_a_cap_below_a_clamp_is_still_a_ceiling(board, start):
    put(board.big_cooling, cur_state=1)
    put(board.big, scaling_max_freq=816000)
    assert start().step().ceiling == {"cpu4": 816000}


def test_a_ceiling_that_a_clamp_hid_is_found_when_the_clamp_ends(board, start):
    put(board.big, scaling_max_freq=1416000)
    limit = Limit(board)
    limit.state = 5
    limit.settle()
    daemon = start()
    daemon.between = limit.settle
    daemon.step()
    limit.show(816000)
    put(board.big, scaling_max_freq=1416000)
    limit.state = 0
    assert daemon.step(times=40).ceiling == {"cpu4": 1416000}


def test_a_later_clamp_is_named_and_is_no_other_writer(board, start):
    limit, daemon = Limit(board), start()
    daemon.between = limit.settle
    daemon.step(1416000, times=2)
    limit.state = 7
    assert daemon.step(1416000, times=12).overridden == {"cpu4": "kernel"}
    limit.state = 0
    sample = daemon.step(1416000, times=12)
    assert not (sample.overridden or sample.ceiling or daemon.actuator.foreign_writes["cpu4"])


def test_late_read_back_is_no_other_writer(board, start):
    limit, daemon = Limit(board), start()
    shown = TOP
    for khz in (1200000, 600000, 1608000, 408000, TOP, 816000):
        daemon.step(khz)
        limit.show(shown)
        shown = khz
    assert daemon.actuator.foreign_writes["cpu4"] == 0


def test_rounding_by_the_driver_is_no_other_writer(board, start):
    (board.big / "scaling_available_frequencies").unlink()
    daemon = start()
    for asked, shown in ((1000000, 1009000), (1300000, 1200000)):
        daemon.step(asked)
        put(board.big, scaling_max_freq=shown)
        daemon.step(asked, times=12)
    assert daemon.actuator.foreign_writes["cpu4"] == 0


def test_another_writer_is_overruled_counted_and_logged_once(board, start, caplog):
    daemon = start()
    for _ in range(3):
        daemon.step(816000, times=4)
        put(board.big, scaling_max_freq=TOP)
        assert daemon.step(816000).overridden == {"cpu4": "other-writer"}
        assert cap(board.big) == 816000
    assert daemon.actuator.foreign_writes == {"cpu0": 0, "cpu4": 3}
    assert caplog.text.count("another writer") == 1


def test_a_cap_set_while_we_hold_none_becomes_the_ceiling(board, start):
    daemon = start()
    daemon.step()
    put(board.big, scaling_max_freq=1200000)
    assert daemon.step(times=12).ceiling == {"cpu4": 1200000}
    put(board.big, scaling_max_freq=TOP)
    assert daemon.step(times=4).ceiling == {}


def test_a_cap_is_written_again_after_a_suspend(board, start):
    daemon = start()
    daemon.step(816000, times=4)
    put(board.big, scaling_max_freq=TOP)
    daemon.step(816000, gap=True)
    assert cap(board.big) == 816000 and daemon.actuator.foreign_writes["cpu4"] == 0


def test_a_cluster_goes_offline_and_returns(board, start):
    daemon = start()
    daemon.step(816000)
    board.unplug_big()
    assert daemon.step(600000, times=3).offline == {"cpu4"}
    board.plug_big()
    daemon.step(600000)
    assert cap(board.big) == 600000 and daemon.actuator.write_errors == 0


def test_a_driver_reload_gets_the_cap_again(board, start):
    daemon = start()
    daemon.step(816000, times=4)
    shutil.rmtree(board.big)
    daemon.step(816000)
    board.policy((4, 5), BIG_KHZ, 1024)
    daemon.step(816000)
    assert cap(board.big) == 816000 and daemon.actuator.foreign_writes["cpu4"] == 0


def test_a_failing_write_is_logged_once_and_tried_again(board, start, monkeypatch, caplog):
    def refuse(path, value):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    daemon = start()
    with monkeypatch.context() as patch:
        patch.setattr(limitfile, "write_int", refuse)
        daemon.step(816000, times=5)
    daemon.step(816000)
    assert cap(board.big) == 816000 and caplog.text.count("cannot write") == 1


def test_an_old_kernels_minimum_is_lowered_and_restored(board, start, monkeypatch):
    def old_kernel(path, khz):
        if path.name == "scaling_max_freq" and khz < int(minimum.read_text()):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        write_int(path, khz)

    minimum = put(board.big, scaling_min_freq=1200000) / "scaling_min_freq"
    before = snapshot(board.root)
    monkeypatch.setattr(limitfile, "write_int", old_kernel)
    daemon = start()
    for khz in (816000, 600000):
        daemon.step(khz)
        assert cap(board.big) == khz
    daemon.actuator.restore()
    assert snapshot(board.root) == before
