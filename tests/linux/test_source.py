"""Samples from a tree whose sensors misbehave, and whose devices come and go."""

import errno
import os
import shutil
from types import SimpleNamespace

import pytest

from tests.linux.trees import put
from thermald_rl.linux import files, perf
from thermald_rl.linux.procstat import Utilisation
from thermald_rl.settings import Settings


def fail_reads(monkeypatch, path, act):
    """Calls `act` before each read of this file, as its driver would be."""
    pread = os.pread

    def read(fd, size, offset):
        if os.readlink(f"/proc/self/fd/{fd}") == str(path):
            act()
        return pread(fd, size, offset)

    monkeypatch.setattr(os, "pread", read)


def raiser(number):
    def act():
        raise OSError(number, os.strerror(number))

    return act


@pytest.fixture
def two_sensors(board, open_source):
    board.zone(2, "cpu1-thermal", 52000)
    source = open_source()
    assert source.read(0).temp_c == {"cpu-thermal": 50, "cpu1-thermal": 52}
    return source


@pytest.mark.parametrize("text", [-256000, -274000, 254000, "", "N/A", "5e4", "9" * 400])
def test_a_bad_reading_is_absent_counted_and_costs_no_other(board, two_sensors, text):
    put(board.sensor, temp=text)
    assert two_sensors.read(1).temp_c == {"cpu1-thermal": 52}
    put(board.sensor, temp=51200)
    assert two_sensors.read(2).temp_c["cpu-thermal"] == 51.2
    assert two_sensors.errors == {"cpu-thermal": 1}


@pytest.mark.parametrize("name", ["EINVAL", "ENODATA", "EAGAIN", "EIO", "ENODEV"])
def test_a_failing_sensor_is_absent_until_it_works(board, two_sensors, monkeypatch, name):
    with monkeypatch.context() as patch:
        fail_reads(patch, board.sensor / "temp", raiser(getattr(errno, name)))
        assert two_sensors.read(1).temp_c == {"cpu1-thermal": 52}
    assert two_sensors.read(2).temp_c["cpu-thermal"] == 50


@pytest.mark.parametrize(
    ("texts", "expected_c"),
    [
        ((65, 66, 254, -256, 67), (65, 66, None, None, 67)),
        ((1200, 65, -150, 2000), (1.2, 0.065, -0.15, 2)),  # a frosty morning
    ],
)
def test_whole_degrees_are_told_from_millidegrees(board, open_source, texts, expected_c):
    source = open_source()
    for time_s, (text, celsius) in enumerate(zip(texts, expected_c, strict=True)):
        put(board.sensor, temp=text)
        assert source.read(time_s).temp_c.get("cpu-thermal") == celsius


def test_a_file_that_is_empty_for_an_instant_is_read_again(board, two_sensors, monkeypatch):
    (board.sensor / "temp").write_text("")
    monkeypatch.setattr(files.time, "sleep", lambda _: put(board.sensor, temp=61000))
    assert two_sensors.read(1).temp_c["cpu-thermal"] == 61


@pytest.mark.parametrize("what", ["temp", "."])
@pytest.mark.parametrize("how", ["deleted", "moved"])
def test_a_vanished_sensor_gives_no_stale_value_and_returns(board, two_sensors, what, how):
    path = board.sensor / what
    if how == "moved":
        path.rename(board.root / "away")
    else:
        (shutil.rmtree if path.is_dir() else os.unlink)(path)
    assert two_sensors.read(0.1).temp_c == {"cpu1-thermal": 52}
    board.zone(0 if what == "temp" else 7, "cpu-thermal", 58000)
    two_sensors.read(0.2)
    assert two_sensors.read(3).temp_c["cpu-thermal"] == 58


def test_renumbered_zones_are_followed_by_name(board, two_sensors):
    for old, new in ((0, 9), (1, 0), (9, 1)):
        (board.thermal / f"thermal_zone{old}").rename(board.thermal / f"thermal_zone{new}")
    put(board.thermal / "thermal_zone1", temp=63000)
    assert two_sensors.read(0.1).temp_c.get("cpu-thermal") != 45  # the GPU's
    assert two_sensors.read(0.2).temp_c["cpu-thermal"] == 63


def test_renumbered_hwmon_chips_are_followed_by_name(tree, open_source):
    tree.hwmon(0, "k10temp", temp1_input=50000, temp1_label="Tctl")
    source = open_source()
    source.read(0)
    tree.hwmon(0, "nvme", temp1_input=80000, temp1_label="Composite")
    tree.hwmon(1, "k10temp", temp1_input=51000, temp1_label="Tctl")
    samples = [source.read(tenths / 10) for tenths in range(1, 22)]
    assert samples[-1].temp_c == {"k10temp/Tctl": 51}


def test_only_sensors_that_matter_are_polled(board, open_source):
    board.hwmon(0, "drivetemp", temp1_input=30000)
    assert list(open_source().read(0).temp_c) == ["cpu-thermal"]


def test_rapl_wraps_and_a_reset_or_suspend_is_no_reading(tree, open_source):
    package = tree.rapl("intel-rapl:0", "package-0", 262143328850 - 4_000_000)
    source = open_source()
    assert source.read(0).power_w == {} and not source.errors
    for time_s, energy_uj, gap, watts in [
        (1, 6_000_000, False, 10),
        (3, 36_000_000, False, 15),
        (4, 5, False, None),
        (5, 900_000_000, True, None),
        (6, 907_000_000, False, 7),
    ]:
        put(package, energy_uj=energy_uj)
        assert source.read(time_s, gap).power_w.get("package-0") == pytest.approx(watts)


def test_busy_shares_come_from_proc_stat(tree):
    def stat(*lines):
        put(tree.root / "proc", stat="\n".join(("cpu  1 1 1 1", *lines, "intr 5")))
        return utilisation.read()

    utilisation = Utilisation(tree.root)
    assert stat("cpu0 0 0 0 0 9 0 0 0", "cpu1 0 0 0 0", "cpu2 5 0 0 5") == {}
    assert stat("cpu0 10 5 5 50 19 15 5 0", "cpu1 0 0 0 9", "cpu2 5 0 0 5") == {0: 0.4, 1: 0}
    assert stat("cpu0 20 5 5 50 12 15 5 0", "cpu1 junk") == {0: 1}  # iowait ran backwards
    assert stat("cpu0 0 0 0 0 0 0 0 0") == {}  # wrapped


def test_proc_stat_of_many_cpus_is_read_whole(tree):
    utilisation = Utilisation(tree.root)
    for n in (10**9, 10**9 + 7):
        put(tree.root / "proc", stat="\n".join(f"cpu{c} {n} 0 0 {n} 0 0 0 0" for c in range(512)))
        shares = utilisation.read()
    assert shares == dict.fromkeys(range(512), 0.5)


def test_an_offline_cluster_answers_ebusy(board, open_source, monkeypatch):
    source = open_source()
    fail_reads(monkeypatch, board.big / "scaling_cur_freq", raiser(errno.EBUSY))
    sample = source.read(0)
    assert (sample.offline, sample.level) == ({"cpu4"}, {"cpu0": 1416000})


def test_a_cluster_that_was_offline_at_the_start_is_taken_up(board, open_source):
    board.unplug_big()
    source = open_source()
    assert list(source.read(0).level) == ["cpu0"]
    board.plug_big()
    assert list(source.read(0.1).level) == ["cpu0", "cpu4"]
    assert [policy.name for policy in source.machine.policies] == ["cpu0", "cpu4"]


@pytest.mark.parametrize(
    ("flags", "alarm", "reason"),
    [
        ("50005", 0, "undervoltage"),
        ("0", 1, "undervoltage"),
        ("20002", 0, "firmware"),
        ("80008", 0, "firmware"),
        ("f0000", 0, None),  # only history
    ],
)
def test_the_pis_firmware_is_named(board, open_source, flags, alarm, reason):
    put(board.root / "sys/devices/platform/soc/soc:firmware", get_throttled=flags)
    board.hwmon(0, "rpi_volt", in0_lcrit_alarm=alarm)
    assert open_source(read_get_throttled=True).read(0).overridden.get("cpu4") == reason
    assert open_source().read(0).overridden.get("cpu4") == ("undervoltage" if alarm else None)


def test_an_x86_packages_own_throttling_is_named(board, open_source):
    folder = put(board.cpu / "cpu0/thermal_throttle", package_throttle_count=7)
    source = open_source()
    assert not source.read(0).overridden
    put(folder, package_throttle_count=9)
    assert source.read(2).overridden == {"cpu0": "firmware", "cpu4": "firmware"}
    assert not source.read(4).overridden


def test_no_real_counter_is_opened_under_another_root(board, open_source, monkeypatch):
    monkeypatch.setattr(perf, "open_event", lambda *_: pytest.fail("opened a counter"))
    assert open_source().read(0, gap=True).counts == {}


@pytest.fixture
def gpu(board):
    """Its zone is thermal_zone1."""
    return board.devfreq("ff9a0000.gpu")


def test_a_sleeping_gpus_zone_is_not_read(board, gpu, open_source, monkeypatch):
    source = open_source()
    assert source.read(0).temp_c["gpu-thermal"] == 45
    put(gpu / "device/power", runtime_status="suspended")
    fail_reads(monkeypatch, board.thermal / "thermal_zone1/temp", lambda: pytest.fail("woke it"))
    sample = source.read(1)
    assert (sample.asleep, list(sample.temp_c)) == ({gpu.name}, ["cpu-thermal"])
    assert source.stays_under({"gpu-thermal": 47}, 2) and not source.errors


@pytest.mark.parametrize(
    ("answer", "percent", "asleep"),
    [("EAGAIN", 0, True), (-256000, 0, True), (-256000, 80, False), ("EIO", 0, False)],
)
def test_a_powered_down_zone_is_no_lost_sensor(
    board, gpu, open_source, monkeypatch, answer, percent, asleep
):
    put(gpu, load=f"{percent}@200000000Hz")
    source, zone = open_source(), board.thermal / "thermal_zone1"
    if isinstance(answer, str):
        fail_reads(monkeypatch, zone / "temp", raiser(getattr(errno, answer)))
    else:
        put(zone, temp=answer)
    sample = source.read(0)
    assert "gpu-thermal" not in sample.temp_c and sample.load == {gpu.name: percent / 100}
    assert (gpu.name in sample.asleep, bool(source.errors)) == (asleep, not asleep)


def test_a_reload_still_misses_a_sensor_that_has_vanished(board, two_sensors):
    shutil.rmtree(board.sensor)
    assert two_sensors.reconfigured(Settings(limit_c=60)).machine == two_sensors.machine


def test_a_file_that_is_replaced_at_each_write_is_then_never_late(tmp_path, monkeypatch):
    clock_s = [1.0]
    monkeypatch.setattr(files, "STAT_EVERY_S", 0.5)
    monkeypatch.setattr(files, "time", SimpleNamespace(monotonic=lambda: clock_s[0]))
    attribute = files.Attribute(put(tmp_path, temp=0) / "temp")
    assert (attribute.number(), attribute.number()) == (0, 0)
    clock_s[0] += 0.5
    for value in (1, 2, 3):
        (put(tmp_path, new=value) / "new").replace(tmp_path / "temp")
        assert (attribute.number(), attribute.number()) == (value, value)
