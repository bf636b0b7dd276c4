"""`probe` on other people's captures of sysfs, against the answers that come with them."""

import tarfile

import pytest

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


@pytest.fixture
def capture(data_dir, tmp_path, probe, cli):
    def run(name):
        with tarfile.open(data_dir / "sysfs" / f"{name}.tar.gz") as archive:
            archive.extraction_filter = getattr(tarfile, "tar_filter", None)
            archive.extractall(tmp_path)
        assert cli("probe", "--root", tmp_path / name)[0] == 0
        return probe(tmp_path / name)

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
