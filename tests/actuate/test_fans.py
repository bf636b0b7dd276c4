"""Fans are only raised, and are handed back at what the kernel wants then."""

import random
import shutil

import pytest

from tests.actuate.kernels import Daemon, PwmFan, number, put_cells
from tests.linux.trees import put, snapshot
from thermald_rl.linux.devices import find_devices
from thermald_rl.settings import FanSettings, Settings

PI5 = ((0, 75, 125, 175, 250), [(50, 5, 1, 1), (60, 5, 2, 2), (67.5, 5, 3, 3), (75, 5, 4, 4)])
ROCK5B = ((0, 120, 150, 180, 210, 240, 255), [(55, 2, 0, 1), (65, 2, 2, 6)])
XU4 = ((0, 130, 170, 230), [(50, 5, 0, 1), (60, 5, 1, 2), (70, 5, 2, 3)])


def named(name, percent=100):
    return {"fans": {name: FanSettings(percent)}}


def described(tree, **settings):
    (files,) = find_devices(tree.root, Settings(**settings))
    return files.describe()


@pytest.fixture
def pi5(tree):
    fan = PwmFan(tree, *PI5, maps=False)
    fan.heat(61)
    return fan


@pytest.fixture
def daemon(tree, run_dir, pi5):
    return Daemon(tree.root, run_dir, pi5)


def test_a_fan_that_the_kernel_drives_is_used(tree, pi5):
    put(pi5.chip, fan1_input=3000)
    found = described(tree)
    assert (found["used"], found["driven_by"], found["pwm"]) == (True, "kernel", 125)
    assert found["rpm"] == 3000
    assert not described(tree, **named("pwmfan", 0))["used"]


def test_active_trips_stand_in_for_bindings_that_are_not_shown(tree, pi5):
    for link in pi5.zones[0].glob("cdev*"):
        link.unlink()
    assert described(tree)["used"]
    shutil.rmtree(pi5.cooling)
    assert not described(tree)["used"]


@pytest.mark.parametrize(
    ("folder", "files", "driver"),
    [
        ("proc/77", {"comm": "nvfancontrol"}, "nvfancontrol"),
        ("etc/systemd/system/multi-user.target.wants", {"fan2go.service": ""}, "fan2go"),
        ("sys/class/thermal/thermal_zone5", {"policy": "user_space"}, None),
        ("sys/class/thermal/thermal_zone5", {"mode": "disabled"}, None),
    ],
)
def test_any_other_is_only_reported_until_it_is_named(tree, pi5, folder, files, driver):
    put(tree.root / folder, **files)
    found = described(tree)
    assert (found["used"], found["driven_by"]) == (False, driver) and "'fans'" in found["why"]
    assert described(tree, **named("pwmfan"))["used"]


def test_rockchips_table_is_named(tree):
    chip = tree.hwmon(0, "pwmfan", pwm1=50)
    put_cells(chip / "of_node/rockchip,temp-trips", 50000, 1)
    assert (described(tree)["used"], described(tree)["driven_by"]) == (False, "Rockchip's table")


def test_a_fan_that_was_switched_off_is_left_so(tree, pi5):
    put(pi5.chip, pwm1_enable=0)
    assert not described(tree, **named("pwmfan"))["used"]


def test_nothing_is_written_unless_we_want_more_air_than_the_kernel(pi5, daemon, run_dir):
    daemon.step(times=5)
    daemon.step({"pwmfan": 125}, times=5)
    assert daemon.actuator.restore() and pi5.take_write() == 125 and pi5.writes == 0


def test_a_rewrite_at_a_trip_is_overruled_and_is_no_other_writer(pi5, daemon):
    daemon.step({"pwmfan": 200}, times=3)
    pi5.heat(52)
    assert pi5.duty == 75
    assert not daemon.step({"pwmfan": 200}).overridden and pi5.take_write() == 200
    pi5.heat(76)
    daemon.step({"pwmfan": 200}, times=3)
    assert pi5.take_write() == 250 and daemon.actuator.foreign_writes == {"pwmfan": 0}


def test_another_program_is_overruled_and_counted(pi5, daemon):
    daemon.step({"pwmfan": 200}, times=3)
    put(pi5.chip, pwm1=10)
    assert daemon.step({"pwmfan": 200}).overridden == {"pwmfan": "other-writer"}
    assert pi5.take_write() == 200


@pytest.mark.parametrize("end", ["state 0", "stop", "kill", "restart", "reload"])
@pytest.mark.parametrize(("celsius", "duty"), [(40, 0), (52, 75), (69, 175), (80, 250)])
def test_it_is_given_back_at_the_kernels_present_level(
    tree, run_dir, pi5, daemon, restore, end, celsius, duty
):
    daemon.step({"pwmfan": 255}, times=2)
    pi5.heat(celsius)
    daemon.step({"pwmfan": 255}, times=2)
    assert pi5.take_write() == 255
    if end == "state 0":
        daemon.step()
    elif end == "stop":
        assert daemon.actuator.restore()
    elif end == "kill":
        assert restore()[0] == 0
    elif end == "restart":
        Daemon(tree.root, run_dir, pi5).step()
    else:
        daemon.configure(**named("pwmfan", 0))
    assert pi5.take_write() == duty == pi5.wanted
    assert number(pi5.chip / "pwm1_enable") == 1


def test_inside_a_hysteresis_the_daemon_knows_and_restore_gives_more_air(pi5, daemon, restore):
    pi5.heat(65)
    daemon.step({"pwmfan": 150}, times=2)
    assert pi5.take_write() == 150
    daemon.step()
    assert pi5.take_write() == 125
    daemon.step({"pwmfan": 150})
    assert restore()[0] == 0 and pi5.take_write() == 175


@pytest.mark.parametrize("killed", [False, True])
def test_with_no_temperature_it_is_given_back_at_full_speed(tree, run_dir, pi5, restore, killed):
    daemon = Daemon(tree.root, run_dir)
    daemon.step({"pwmfan": 150})
    (pi5.zones[0] / "temp").unlink()
    assert restore()[0] == 0 if killed else daemon.actuator.restore()
    assert pi5.take_write() == 255


@pytest.mark.parametrize("seed", range(4))
def test_without_its_levels_those_seen_are_given_back_and_never_less(tree, run_dir, pi5, seed):
    shutil.rmtree(pi5.chip / "device/of_node")
    rng, daemon = random.Random(seed), Daemon(tree.root, run_dir, pi5)
    for celsius in (40, 52, 61, 69, 76)[: 5 * (seed % 2)]:
        pi5.heat(celsius)
        daemon.step()
    for _ in range(120):
        pi5.heat(min(max(pi5.celsius[0] + rng.uniform(-4, 4), 40), 80))
        asked = rng.choice([0, rng.randrange(0, 256, 5)])
        daemon.step({"pwmfan": asked})
        least = max(asked, pi5.wanted)
        assert pi5.take_write() == least if seed % 2 else pi5.take_write() >= least


def test_without_its_levels_restore_gives_full_speed(tree, run_dir, pi5, restore):
    shutil.rmtree(pi5.chip / "device/of_node")
    Daemon(tree.root, run_dir, pi5).step({"pwmfan": 200})
    assert restore()[0] == 0 and pi5.take_write() == 255


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(("hidden", "duty"), [("trips", 255), ("cooling", 250), ("both", 125)])
def test_a_named_fan_with_no_visible_binding_errs_towards_air(
    tree, run_dir, pi5, restore, hidden, duty, killed
):
    zone = put(pi5.zones[0], temp=80000)
    for path in [*zone.glob("cdev*"), *zone.glob("trip*" if hidden != "cooling" else "none")]:
        path.unlink()
    if hidden != "trips":
        shutil.rmtree(pi5.cooling)
    daemon = Daemon(tree.root, run_dir, **named("pwmfan"))
    daemon.step({"pwmfan": 255}, times=2)
    assert restore()[0] == 0 if killed else daemon.actuator.restore()
    assert pi5.take_write() == duty


def test_a_renumbered_chip_is_followed_and_its_successor_is_not_written(
    tree, run_dir, pi5, restore
):
    daemon = Daemon(tree.root, run_dir)
    daemon.step({"pwmfan": 200})
    moved = pi5.chip.rename(pi5.chip.with_name("hwmon5"))
    other = tree.hwmon(2, "pwmfan", "platform/second-fan", pwm1=30)
    daemon.step({"pwmfan": 220}, times=2)
    assert number(other / "pwm1") == 30
    daemon.configure()
    daemon.step({"pwmfan": 220})
    assert number(moved / "pwm1") == 220
    assert restore()[0] == 0 and (number(moved / "pwm1"), number(other / "pwm1")) == (125, 30)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("mode", [1, 2, 5])
def test_a_pcs_fan_gets_its_mode_back_and_never_runs_slower(tree, run_dir, restore, mode, killed):
    chip = tree.hwmon(0, "nct6775", pwm1=90, pwm1_enable=mode)
    before = snapshot(tree.root)
    Daemon(tree.root, run_dir).step({"nct6775": 200})
    assert snapshot(tree.root) == before
    daemon = Daemon(tree.root, run_dir, **named("nct6775"))
    daemon.step({"nct6775": 200})
    assert (number(chip / "pwm1"), number(chip / "pwm1_enable")) == (200, 1)
    daemon.step({"nct6775": 50})
    assert snapshot(tree.root) == before
    daemon.step({"nct6775": 200})
    assert restore()[0] == 0 if killed else daemon.actuator.restore()
    assert snapshot(tree.root) == before


def test_a_chip_in_its_full_speed_mode_is_not_slowed(tree, run_dir):
    tree.hwmon(0, "it87", pwm1=90, pwm1_enable=0)
    before = snapshot(tree.root)
    Daemon(tree.root, run_dir, **named("it87")).step({"it87": 200})
    assert snapshot(tree.root) == before


@pytest.mark.parametrize(("percent", "duty"), [(100, 255), (60, 0)])
def test_an_on_off_fan_is_switched_on_only_if_full_speed_is_allowed(tree, run_dir, percent, duty):
    chip = tree.hwmon(0, "gpio_fan", pwm1=0, pwm1_enable=1, fan1_input=1)
    tree.cooling(0, "gpio-fan", 1)
    tree.zone(0, "cpu-thermal", 45000, [("active", 60, 0)])
    daemon = Daemon(tree.root, run_dir, **named("gpio_fan", percent))
    daemon.step({"gpio_fan": 20}, times=2)
    assert number(chip / "pwm1") == duty and daemon.files["gpio_fan"].read().rpm is None
    assert daemon.actuator.restore() and number(chip / "pwm1") == 0


def test_an_emc2305s_floor_is_withdrawn(tree, run_dir):
    chip = tree.hwmon(0, "emc2305", pwm1=127)
    tree.cooling(0, "emc2305", 10)
    tree.zone(0, "cpu-thermal", 62000, [("active", 60, 0), ("active", 70, 0)])
    daemon = Daemon(tree.root, run_dir)
    daemon.step({"emc2305": 190})
    assert number(chip / "pwm1") == 204
    assert daemon.actuator.restore() and number(chip / "pwm1") == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("board", "zones", "maps"),
    [(PI5, 1, False), (ROCK5B, 1, True), (ROCK5B, 1, False), (XU4, 3, True), (XU4, 1, False)],
)
def test_no_history_leaves_less_air_than_the_kernel_or_we_want(
    tree, run_dir, restore, board, zones, maps, seed
):
    rng, fan = random.Random(seed), PwmFan(tree, *board, zones, maps)
    fan.steps_down = seed >= 2
    daemon, asked = Daemon(tree.root, run_dir, fan), 0
    for _ in range(120):
        zone = rng.randrange(zones)
        fan.heat(min(max(fan.celsius[zone] + rng.uniform(-7, 8), 40), 80), zone)
        if rng.random() < 0.3:
            asked = rng.choice([0, rng.randrange(0, 256, 5)])
        if rng.random() < 0.03:
            daemon = Daemon(tree.root, run_dir, fan)
        daemon.step({"pwmfan": asked})
        assert fan.take_write() >= max(asked, fan.wanted)
        assert daemon.actuator.foreign_writes == {"pwmfan": 0}
    assert restore()[0] == 0 if seed % 2 else daemon.actuator.restore()
    assert fan.take_write() >= fan.wanted
    for celsius in range(39, 29, -1):
        fan.celsius = [celsius] * zones
        fan.tick()
    assert fan.duty == 0


@pytest.mark.parametrize("seed", range(4))
def test_with_one_state_to_a_trip_there_is_never_more_air_than_wanted(pi5, daemon, seed):
    rng = random.Random(seed)
    for _ in range(120):
        pi5.heat(min(max(pi5.celsius[0] + rng.uniform(-4, 4), 40), 80))
        asked = rng.choice([0, rng.randrange(0, 256, 5)])
        daemon.step({"pwmfan": asked})
        assert pi5.take_write() == max(asked, pi5.wanted)
