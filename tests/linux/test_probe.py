"""What is chosen on boards whose names and trips are published."""

import json
import os

import pytest

from tests.linux.trees import BIG_KHZ, LITTLE_KHZ, put, snapshot
from thermald_rl.errors import Failure


def controlling(found):
    return {s["name"]: s["policy"] for s in found["sensors"] if s["controls"]}


def followed(found):
    return {
        r["name"]: (pytest.approx(r["watts"]), r["policy"]) for r in found["rails"] if r["followed"]
    }


def test_each_cluster_has_its_own_range_and_nothing_is_written(board, probe):
    before = snapshot(board.root)
    found = probe(board.root)
    ranges = [(p["cpus"], p["min_khz"], p["max_khz"], p["capacity"]) for p in found["policies"]]
    assert ranges == [([0, 1, 2, 3], 408000, 1416000, 381), ([4, 5], 408000, 1800000, 1024)]
    assert controlling(found) == {"cpu-thermal": None}
    assert found["limit_c"] == 68  # under the kernel's 70
    assert snapshot(board.root) == before


def test_the_range_is_the_hardwares_under_a_cap_or_clamp(board, probe):
    put(board.big, scaling_max_freq=1200000)
    big = probe(board.root)["policies"][1]
    assert (big["max_khz"], big["cap_khz"], big["clamped"]) == (1800000, 1200000, False)
    put(board.big_cooling, cur_state=3)
    assert probe(board.root)["policies"][1]["clamped"]


def test_odroid_n2_ranks_clusters_by_capacity(tree, probe):
    tree.policy((0, 1), (1000000, 1992000), 618)
    tree.policy((2, 3, 4, 5), (1000000, 1908000), 1024)
    assert [p["capacity"] for p in probe(tree.root)["policies"]] == [618, 1024]


def test_boost_steps_above_the_table(tree, probe):
    put(tree.policy((0,), (1400000, 1900000)), cpuinfo_max_freq=4478000)
    assert probe(tree.root)["policies"][0]["steps_khz"][-2:] == [1900000, 4478000]


@pytest.mark.parametrize("second", ["bigcore1-thermal", "bigcore2-thermal"])
def test_rk3588_ties_each_zone_to_its_cluster(tree, probe, second):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ, 397)
    tree.policy((4, 5), BIG_KHZ, 1024)
    tree.policy((6, 7), BIG_KHZ, 1024)
    names = ["soc-thermal", "bigcore0-thermal", second, "littlecore-thermal", "gpu-thermal"]
    for number, name in enumerate(names):
        tree.zone(number, name)
        tree.hwmon(number, name.replace("-", "_"), temp1_input=50000)
    tree.hwmon(9, "tcpm_source_psy_4_0022", in0_input=5000, curr1_input=1500)
    found = probe(tree.root)
    assert controlling(found) == {"bigcore0-thermal": 4, second: 6, "littlecore-thermal": 0}
    assert len(found["sensors"]) == len(names) and not found["rails"]


def test_odroid_xu3_zone_numbers_are_not_cpus_and_rails_go_by_address(tree, probe):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ, 377)
    tree.policy((4, 5, 6, 7), BIG_KHZ, 1024)
    for number in range(4):
        tree.zone(number, f"cpu{number}-thermal", trips=[("active", 50), ("passive", 70)])
    for number, (address, watts) in enumerate([(45, 0.5), (44, 0.2), (41, 0.1), (40, 4.0)]):
        tree.hwmon(number, "ina231", f"i2c-0/0-00{address}", power1_input=int(watts * 1e6))
    found = probe(tree.root)
    assert controlling(found) == {f"cpu{number}-thermal": None for number in range(4)}
    assert followed(found) == {"A15": (4.0, 4), "A7": (0.5, 0)}


def test_jetson_nano_ignores_its_constant_pmic_and_reads_iio_rails(tree, probe):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ)
    zones = {"AO-therm": 31000, "CPU-therm": 23000, "GPU-therm": 21000, "PMIC-Die": 100000}
    for number, (name, temp) in enumerate(zones.items()):
        tree.zone(number, name, temp)
    device = tree.root / "sys/bus/i2c/drivers/ina3221x/6-0040/iio:device0"
    put(device, rail_name_0="POM_5V_IN", in_power0_input=950)
    put(device, rail_name_2="POM_5V_CPU", in_power2_input=120)
    found = probe(tree.root)
    assert controlling(found) == {"CPU-therm": None}
    assert {s["name"]: s["celsius"] for s in found["sensors"]}["PMIC-Die"] is None
    assert followed(found) == {"POM_5V_CPU": (0.12, None)}


def test_jetson_orin_ignores_dead_zones_its_phy_and_the_input_rail(tree, probe):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ)
    tree.zone(0, "cpu-thermal")
    tree.zone(1, "cv0-thermal", -256000)
    tree.hwmon(0, "aqr113c_phy", temp1_input=95700)
    chip = tree.hwmon(1, "ina3221", in7_input=4000, curr4_input=2000)
    for n, (label, ma) in enumerate([("VDD_IN", 1050), ("VDD_CPU_GPU_CV", 200), ("NC", 0)], 1):
        put(chip, **{f"in{n}_label": label, f"in{n}_input": 4900, f"curr{n}_input": ma})
    found = probe(tree.root)
    assert controlling(found) == {"cpu-thermal": None}
    assert {s["name"]: s["celsius"] for s in found["sensors"]}["cv0-thermal"] is None
    assert followed(found) == {"VDD_CPU_GPU_CV": (0.98, None)} and len(found["rails"]) == 2


def test_a_ryzen_is_controlled_by_its_own_sensor_not_the_disks_or_gpus(tree, probe):
    tree.hwmon(0, "nvme", temp1_input=80000, temp1_crit=65261850)
    tree.hwmon(1, "amdgpu", temp1_input=90000, temp1_label="edge")
    tree.hwmon(2, "k10temp", temp1_input=50000, temp1_label="Tctl", temp3_input=48000)
    assert controlling(probe(tree.root)) == {"k10temp/Tctl": None}


def test_rapl_is_not_counted_twice(tree, probe):
    for entry, name in [(":0", "package-0"), (":0:0", "core"), (":1", "psys")]:
        tree.rapl(f"intel-rapl{entry}", name)
    tree.rapl("intel-rapl-mmio:0", "package-0")
    assert [r["name"] for r in probe(tree.root)["rails"] if r["followed"]] == ["package-0"]


@pytest.mark.parametrize(
    ("trips", "more", "limit_c"),
    [
        ([("critical", 90)], {}, 75),
        ([("passive", 30, 1), ("active", 50, 1), ("critical", 96.5)], {}, 75),  # drives the fan
        ([("passive", 60, 1), ("passive", 85, 0)], {}, 75),
        ([("passive", -274), ("passive", -32768), ("critical", 256)], {}, 75),  # unset
        ([("passive", 85, 0), ("passive", 60, 0)], {}, 58),  # out of order
        ([("passive", 60), ("passive", 72, 0)], {"policy": "power_allocator"}, 70),
        ([("passive", 60), ("passive", 70), ("critical", 110)], {}, 75),  # no cooling map
        ([("passive", 60, 0)], {"mode": "disabled"}, 75),
    ],
)
def test_the_default_limit_yields_only_to_trips_that_slow_cpus(tree, probe, trips, more, limit_c):
    tree.policy((0, 1), LITTLE_KHZ)
    tree.cooling(0, "cpufreq-cpu0", 5)
    tree.cooling(1, "pwm-fan", 3)
    tree.zone(0, "cpu-thermal", trips=trips, **more)
    assert probe(tree.root)["limit_c"] == limit_c


def test_a_kernel_without_a_safety_net_is_pointed_out(tree, probe):
    tree.policy((0, 1), LITTLE_KHZ)
    tree.zone(0, "cpu-thermal", mode="disabled")
    notes = " ".join(probe(tree.root)["notes"])
    assert "never slows these CPUs" in notes and "cpu-thermal is disabled" in notes


def test_the_configuration_overrides_the_choice(board, probe, cli, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("sensors:\n  gpu-thermal: {controls: true, policy: 5}\n")
    found = probe(board.root, "--config", config)
    assert controlling(found) == {"cpu-thermal": None, "gpu-thermal": 4}
    config.write_text("sensors:\n  gpu-termal: {controls: true}\n")
    status, _, err = cli("probe", "--root", board.root, "--config", config)
    assert status == 2 and "Did you mean 'gpu-thermal'?" in err


@pytest.mark.parametrize(
    ("key", "mistake", "meant"),
    [("fans", "pwnfan", "pwmfan"), ("accelerators", "ff9a000.gpu", "ff9a0000.gpu")],
)
def test_a_mistyped_device_is_named(board, cli, tmp_path, key, mistake, meant):
    board.hwmon(0, "pwmfan", pwm1=0)
    board.devfreq("ff9a0000.gpu")
    config = tmp_path / "config.yaml"
    config.write_text(f"{key}: {{{mistake}: {{}}}}\n")
    for command in ("probe", "check-config"):
        status, _, err = cli(command, "--root", board.root, "--config", config)
        assert status == 2 and f"Did you mean {meant!r}?" in err


def test_each_sensor_shows_its_own_limit(board, probe, cli, tmp_path):
    board.zone(2, "bigcpu-reg-thermal", 33000, [("passive", 50, 1), ("critical", 90)])
    limits = {"bigcpu-reg-thermal": 48, "cpu-thermal": 68}
    found = probe(board.root)
    assert {s["name"]: s["limit_c"] for s in found["sensors"] if s["controls"]} == limits
    config = tmp_path / "config.yaml"
    config.write_text("policies: {4: {floor_khz: 600000}}\n")
    checked = json.loads(cli("check-config", config, "--root", board.root, "--json")[1])
    assert checked["limits_c"] == limits
    assert checked["settings"]["policies"] == {"4": {"floor_khz": 600000, "ceiling_khz": None}}
    assert "bigcpu-reg-thermal: 48 °C" in cli("check-config", config, "--root", board.root)[1]


def test_fans_accelerators_and_the_budgets_rail_are_shown(board, probe, cli):
    board.devfreq("ff9a0000.gpu")
    board.devfreq("dmc")
    board.cooling(2, "pwm-fan", 3)
    board.zone(2, "board-thermal", trips=[("active", 55, 2)])
    board.hwmon(0, "pwmfan", pwm1=100, fan1_input=2100)
    board.hwmon(1, "nct6775", pwm1=80, pwm1_enable=5)
    board.ina3221(2, "VDD_IN", "VDD_CPU_GPU_CV")
    found = probe(board.root)
    assert {f["name"]: f["used"] for f in found["fans"]} == {"pwmfan": True, "nct6775": False}
    assert [(a["name"], a["max_khz"]) for a in found["accelerators"]] == [("ff9a0000.gpu", 800000)]
    assert found["power_limit_rails"] == ["VDD_IN"]
    out = cli("probe", "--root", board.root)[1]
    for words in ("200-800", "2100", "nct6775 is not used", "it would bound VDD_IN"):
        assert words in out


def test_the_pis_deprecated_file_is_read_only_on_request(board, probe, tmp_path):
    put(board.root / "sys/devices/platform/soc/soc:firmware", get_throttled="50004")
    assert probe(board.root)["throttled_by"] is None
    config = tmp_path / "config.yaml"
    config.write_text("read_get_throttled: true\n")
    assert probe(board.root, "--config", config)["throttled_by"] == "firmware"
    board.hwmon(0, "rpi_volt", in0_lcrit_alarm=1)
    assert probe(board.root)["throttled_by"] == "undervoltage"


def test_other_managers_are_named(board, cli):
    put(board.root / "proc/412", comm="auto-cpufreq")
    put(board.root / "etc/systemd/system/multi-user.target.wants", **{"tlp.service": ""})
    out = cli("probe", "--root", board.root)[1]
    assert "auto-cpufreq is running" in out and "tlp is enabled" in out


def test_a_name_cannot_steer_the_terminal(tree, cli):
    tree.zone(0, "cpu\x1b[2J\nthermal")
    assert "cpu?[2J?thermal" in cli("probe", "--root", tree.root)[1]


def test_a_wrong_root_is_wrong_use(cli, tmp_path):
    status, out, err = cli("probe", "--root", tmp_path / "nowhere", "--json")
    assert (status, out) == (2, "") and "not a directory" in err


def test_an_empty_root_says_what_is_missing(tree, probe, open_source):
    found = probe(tree.root)
    assert found["policies"] == found["sensors"] == []
    with pytest.raises(Failure, match=r"no cpufreq policy.*no temperature sensor"):
        open_source().require_control()


@pytest.mark.parametrize("junk", [None, "pipe", "folder", b"\xff\0", b"-1", b"9" * 4000, b"0"])
def test_any_one_file_may_be_missing_or_junk(board, probe, monkeypatch, junk):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    for name, contents in snapshot(board.root).items():
        path = board.root / name
        path.unlink()
        if isinstance(junk, bytes):
            path.write_bytes(junk)
        elif junk:
            (os.mkfifo if junk == "pipe" else os.mkdir)(path)
        found = probe(board.root)
        assert found["policies"] and found["sensors"], name
        if junk:
            (path.rmdir if junk == "folder" else path.unlink)()
        path.write_bytes(contents)
