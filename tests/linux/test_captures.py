"""`probe` on other people's captures of sysfs, and on those that `--capture` makes."""

import gzip
import os
import shutil
import tarfile
import threading

import pytest

from fakesysfs import catalog
from fakesysfs.tree import build_tree
from tests.linux.trees import put, snapshot
from thermald_rl.linux import timeout

INTEL_MHZ = [5000] * 4 + [5200] * 2 + [5000] * 2 + [5200] * 2 + [5000] * 2 + [3900] * 8
# The CPUs, the range in kHz, and the number of steps where they are known.
POLICIES = {
    "intel-i7-1370p": [([cpu], 400000, mhz * 1000, None) for cpu, mhz in enumerate(INTEL_MHZ)],
    "arm-u8500": [([0, 1], 400000, 800000, 2)],
    "exynos5422-galaxy-s5": [
        ([0, 1, 2, 3], 500000, 1300000, 9),
        ([4, 5, 6, 7], 800000, 1900000, 12),
    ],
    "sdm845-galaxy-s9": [([0, 1, 2, 3], 300000, 1766400, 18), ([4, 5, 6, 7], 825600, 2803200, 24)],
    "msm8992-nexus5x": [([0, 1, 2, 3], 384000, 1440000, 9)],
    "mt6799-meizu-pro7": [
        ([0, 1, 2, 3], 249000, 1898000, 16),
        ([4, 5, 6, 7], 279000, 2197000, 16),
        ([8, 9], 328000, 2600000, 16),
    ],
    "amd-phoenix-hwmon": [],
    "procfs-fixtures": [([0], 800000, 2400000, None), ([1], 1200000, 3300000, None)],
}


def unpack(path, folder):
    with tarfile.open(path) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


def recapture(cli, root, folder):
    archive = folder.with_suffix(".tar.gz")
    assert cli("probe", "--root", root, "--capture", archive)[0] == 0
    return unpack(archive, folder)


@pytest.fixture
def capture(data_dir, tmp_path, probe, cli):
    def run(name):
        unpack(data_dir / "sysfs" / f"{name}.tar.gz", tmp_path)
        assert cli("probe", "--root", tmp_path / name)[0] == 0
        found = probe(tmp_path / name)
        again = probe(recapture(cli, tmp_path / name, tmp_path / "again"))
        again["notes"] = [note.replace("/again/", f"/{name}/") for note in again["notes"]]
        assert again == found
        return found

    return run


def followed(found):
    return [rail["name"] for rail in found["rails"] if rail["followed"]]


@pytest.mark.parametrize("name", POLICIES)
def test_policies(capture, name):
    policies = capture(name)["policies"]
    assert [
        (p["cpus"], p["min_khz"], p["max_khz"], len(p["steps_khz"]) if p["has_table"] else None)
        for p in policies
    ] == POLICIES[name]
    assert all(p["steps_khz"] == sorted(p["steps_khz"]) for p in policies)


def test_an_offline_cluster_and_missing_sensors_are_explained(capture):
    found = capture("msm8992-nexus5x")
    assert found["sensors"] == found["rails"] == []
    for words in ("CPUs 4-5 are offline", "no temperature sensor", "no power sensor", "/proc/stat"):
        assert any(words in note for note in found["notes"])


def test_an_apu_has_one_power_and_no_cpu_sensor(capture):
    found = capture("amd-phoenix-hwmon")
    assert [(s["celsius"], s["controls"]) for s in found["sensors"]] == [(25.0, False)]
    assert [(r["name"], r["watts"]) for r in found["rails"]] == [("PPT", pytest.approx(3.142))]


def test_packages_are_summed_without_their_cores(capture):
    found = capture("procfs-fixtures")
    assert followed(found) == ["package-0", "package-10"]
    sensors = {s["name"]: (s["celsius"], s["controls"]) for s in found["sensors"]}
    assert sensors == {"bcm2835_thermal": (49.925, True), "acpitz": (-44.0, False)}


def test_inconsistent_input_is_survived_and_wifi_does_not_control(capture):
    found = capture("node-exporter-fixtures")
    controlling = sorted(s["celsius"] for s in found["sensors"] if s["controls"])
    assert controlling == [12.376, 55.0, 55.0]
    assert len({s["name"] for s in found["sensors"]}) == len(found["sensors"]) == 16
    assert followed(found) == ["package-0"]


@pytest.fixture
def whole_board(board):
    put(board.root / "sys/firmware/devicetree/base", model="Pine64 RockPro64")
    put(board.root / "proc", stat="cpu  1 0 0 9 0 0 0\ncpu0 1 0 0 9 0 0 0\nbtime 1766500000")
    (board.cpu / "cpu4/cpufreq").symlink_to("../cpufreq/policy4")
    board.gpu = board.devfreq("ff9a0000.gpu")
    board.cooling(2, "pwm-fan", 2)
    board.zone(2, "board-thermal", trips=[("active", 55, 2)])
    fan = board.hwmon(0, "pwmfan", "platform/pwm-fan", pwm1=100, fan1_input=2100)
    (put(fan / "device/of_node") / "cooling-levels").write_bytes(b"\0\0\0\0\0\0\0\x64\0\0\0\xff")
    board.ina3221(1, "VDD_IN", "VDD_CPU_GPU_CV")
    board.hwmon(2, "ina231", "i2c-0/0-0045", power1_input=500000)
    board.rapl("intel-rapl:0", "package-0")
    iio = board.root / "sys/bus/i2c/drivers/ina3221x/6-0040/iio:device0"
    put(iio, rail_name_0="POM_5V_CPU", in_power0_input=950)
    return board


def test_a_capture_stands_alone_and_gives_the_same_answers(whole_board, cli, probe, tmp_path):
    found, before = probe(whole_board.root), snapshot(whole_board.root)
    copy = recapture(cli, whole_board.root, tmp_path / "copy")
    assert snapshot(whole_board.root) == before
    shutil.rmtree(whole_board.root)
    assert probe(copy) == found
    assert found["fans"] and found["accelerators"] and len(found["rails"]) == 5


@pytest.mark.parametrize("name", ["pi5", "rk3588", "odroid-xu3", "jetson-nano", "jetson-orin-nano"])
def test_a_capture_of_a_simulated_board_gives_the_same_answers(name, cli, probe, tmp_path):
    build_tree(catalog.load_board(name), tmp_path / "root", 50.0, fans=True)
    assert probe(recapture(cli, tmp_path / "root", tmp_path / "copy")) == probe(tmp_path / "root")


def test_a_capture_holds_every_file_that_the_daemon_reads(whole_board, cli, tmp_path, monkeypatch):
    copy = recapture(cli, whole_board.root, tmp_path / "copy")
    opened, real_open = set(), os.open

    def spy(path, *more, **named):
        descriptor = real_open(path, *more, **named)
        opened.add(os.path.relpath(path, whole_board.root))
        return descriptor

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", spy)
        cli("probe", "--root", whole_board.root)
    read = {name for name in opened if not name.startswith("..")}
    assert len(read) > 40 and not {name for name in read if not (copy / name).exists()}


def test_a_capture_tells_nothing_of_its_owner(board, cli, tmp_path):
    put(board.root / "sys/firmware/devicetree/base", **{"serial-number": "SECRET"})
    put(board.root / "sys/class/dmi/id", product_name="Laptop", product_serial="SECRET")
    put(board.root / "proc/412", comm="auto-cpufreq")
    put(board.root / "proc/sys/kernel", hostname="SECRET")
    put(board.root / "proc", stat="cpu0 1 0 0 9\nbtime SECRET")
    pad = board.hwmon(0, "hid_SECRET_battery", "usb1/ps-battery-a4:ae:12:5e:c7:e7", temp1_input=1)
    put(pad / "device", name="SECRET", serial="SECRET", address="a4:ae:12:5e:c7:e7")
    (board.sensor / "policy").unlink()
    (board.sensor / "policy").symlink_to(put(tmp_path, outside="SECRET") / "outside")
    recapture(cli, board.root, tmp_path / "copy")
    everything = gzip.decompress((tmp_path / "copy.tar.gz").read_bytes())
    for private in ("SECRET", "a4:ae", "auto-cpufreq", str(tmp_path)):
        assert private.encode() not in everything
    assert b"Laptop" in everything and b"temp1_input" in everything


def test_a_capture_survives_a_hung_file_and_wakes_nothing(whole_board, cli, tmp_path, monkeypatch):
    put(whole_board.gpu / "device/power", runtime_status="suspended")
    put(whole_board.gpu / "device", load=500)
    card = whole_board.hwmon(3, "amdgpu", "pci0/card", temp1_input=40000, power1_input=9000000)
    put(card / "device/power", runtime_status="suspended")
    whole_board.hwmon(4, "drivetemp", temp1_input=35000)
    opened, real_open, released = [], os.open, threading.Event()

    def spy(path, *more, **named):
        opened.append(str(path))
        if str(path).endswith("root/sys/class/thermal/thermal_zone2/temp"):
            released.wait()
        return real_open(path, *more, **named)

    monkeypatch.setattr(os, "open", spy)
    monkeypatch.setattr(timeout, "HUNG_S", 1)
    try:
        copy = recapture(cli, whole_board.root, tmp_path / "copy")
    finally:
        released.set()
    temps = [(copy / f"sys/class/thermal/thermal_zone{n}/temp").read_text() for n in (0, 2)]
    assert temps == ["50000\n", ""]
    waking = ("/cur_freq", "/load", "temp1_input", "hwmon3/power1_input")
    assert not [path for path in opened if path.endswith(waking)]


def test_a_capture_that_cannot_be_written_says_so(board, cli, tmp_path):
    status, _, err = cli("probe", "--root", board.root, "--capture", tmp_path / "no/such.tar.gz")
    assert status == 2 and "cannot write" in err
