"""devfreq GPUs and NPUs: which are used, how they are read, and their caps."""

import os

import pytest

from tests.actuate.kernels import Daemon, QosLimit, number
from tests.linux.trees import put, snapshot
from thermald_rl.linux import files
from thermald_rl.linux.devices import find_devices
from thermald_rl.settings import AcceleratorSettings, Settings

GPU = "ff9a0000.gpu"
TABLE_HZ = [200_000_000, 400_000_000, 666_666_666, 800_000_000]


@pytest.fixture
def gpu(tree):
    return put(tree.devfreq(GPU), available_frequencies=" ".join(map(str, TABLE_HZ[::-1])))


def reading(tree):
    (found,) = find_devices(tree.root, Settings())
    return found.read()


def test_memory_and_buses_are_never_found(tree):
    kinds = {GPU: "gpu", "17000000.ga10b": "gpu", "gpu-gpc-0": "gpu", "fdab0000.npu": "npu"}
    others = "dmc memory-controller soc:bus-g3d bus-npu soc:qcom,gpubw gpu-nvd-0 15340000.vic input"
    for name in [*kinds, *others.split()]:
        tree.devfreq(name)
    assert {f.device.name: f.device.kind for f in find_devices(tree.root, Settings())} == kinds


@pytest.mark.parametrize(
    ("file", "text", "load"),
    [
        ("load", "47@200000000Hz", 0.47),
        ("device/load", "250", 0.25),
        ("load", "busy", None),
        ("governor", "simple_ondemand", None),
    ],
)
def test_load_is_read_where_the_driver_gives_it(tree, gpu, file, text, load):
    put(gpu, **{file: text})
    assert reading(tree)[:2] == (200000, load)


def test_rockchips_npu_gives_its_load_only_in_debugfs(tree):
    put(tree.devfreq("fdab0000.npu"), load="100@1000000000Hz")
    assert reading(tree).load is None
    put(tree.root / "sys/kernel/debug/rknpu", load="NPU load:  Core0: 12%, Core1:  0%, Core2: 18%,")
    assert reading(tree).load == pytest.approx(0.1)


def test_a_sleeping_gpu_is_not_asked_for_its_clock_or_load(tree, gpu, monkeypatch):
    put(gpu / "device", load=500, **{"power/runtime_status": "suspended"})
    opened, real_open = set(), os.open
    monkeypatch.setattr(
        files.os, "open", lambda path, *a: opened.add(os.path.basename(path)) or real_open(path, *a)
    )
    (found,) = find_devices(tree.root, Settings())
    assert found.describe()["asleep"] and found.read().load == 0
    assert "runtime_status" in opened and not opened & {"cur_freq", "load"}


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    ("found_hz", "ceiling"), [(0, {}), (800_000_000, {}), (750_000_000, {GPU: 750000})]
)
def test_a_cap_is_a_table_entry_and_the_value_found_comes_back(
    tree, gpu, run_dir, restore, found_hz, ceiling, killed
):
    put(gpu, max_freq=found_hz)
    before, daemon = snapshot(tree.root), Daemon(tree.root, run_dir)
    assert daemon.step({GPU: 666666}).ceiling == ceiling
    assert number(gpu / "max_freq") == (found_hz if ceiling else 666_666_666)
    daemon.step({GPU: 450000})
    assert number(gpu / "max_freq") == 400_000_000
    assert restore()[0] == 0 if killed else daemon.actuator.restore()
    assert snapshot(tree.root) == before


def test_rounding_to_whole_kilohertz_is_no_other_writer(tree, gpu, run_dir):
    daemon = Daemon(tree.root, run_dir)
    daemon.step({GPU: 666666})
    put(gpu, max_freq=666_667_000)
    assert not daemon.step({GPU: 666666}, times=12).overridden


@pytest.mark.parametrize("kind", [f"devfreq-{GPU}", "thermal-devfreq-0"])
def test_a_kernel_clamp_is_no_ceiling(tree, gpu, run_dir, kind):
    kernel = QosLimit(gpu / "max_freq", TABLE_HZ, tree.cooling(0, kind, 3))
    kernel.state = 2
    kernel.tick()
    daemon = Daemon(tree.root, run_dir, kernel)
    sample = daemon.step(times=12)
    assert (sample.ceiling, sample.overridden) == ({}, {GPU: "kernel"})
    daemon.step({GPU: 200000})
    assert daemon.actuator.restore()
    kernel.state = 0
    kernel.tick()
    assert kernel.shown == TABLE_HZ[-1]


def test_one_that_the_configuration_leaves_alone_is_given_back(tree, gpu, run_dir):
    before, daemon = snapshot(tree.root), Daemon(tree.root, run_dir)
    daemon.step({GPU: 200000})
    assert snapshot(tree.root) != before
    daemon.configure(accelerators={GPU: AcceleratorSettings(controlled=False)})
    daemon.step({GPU: 200000})
    assert snapshot(tree.root) == before


def test_a_journal_cannot_name_a_file_outside_devfreq(tree, gpu, run_dir, restore):
    Daemon(tree.root, run_dir).step({GPU: 200000})
    path = run_dir / "journal.json"
    path.write_text(path.read_text().replace(GPU, f"../devfreq/{GPU}"))
    assert "damaged" in restore()[2] and number(gpu / "max_freq") == 200_000_000
