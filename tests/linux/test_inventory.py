"""The choice of sensors and rails, what is awaited, and the board's identity."""

import shutil

import pytest

from tests.linux.trees import BIG_KHZ, LITTLE_KHZ, put
from thermald_rl.errors import InputError
from thermald_rl.linux import notes
from thermald_rl.linux.inventory import Inventory
from thermald_rl.settings import (
    AcceleratorSettings,
    FanSettings,
    PowerSettings,
    SensorSettings,
    Settings,
)

GPU = "ff9a0000.gpu"


def machine(tree, **settings):
    return Inventory(tree.root, Settings(**settings)).machine()


def controlling(found):
    return {s.name: (s.device, s.throttle_c) for s in found.sensors if s.controls}


@pytest.fixture
def quad(tree):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ)
    tree.cooling(0, "cpufreq-cpu0", 5)
    return tree


@pytest.mark.parametrize(
    ("bound", "unbound", "chosen"),
    [
        (["main0-thermal"], ["main1-thermal"], ["main0-thermal"]),
        (["sensor3-thermal"], ["sensor1-thermal", "acpitz"], ["sensor3-thermal"]),
        (["skin-thermal"], ["cpu-thermal", "ddr-thermal"], ["cpu-thermal", "skin-thermal"]),
        (["board-thermal"], ["soc-thermal"], ["board-thermal", "soc-thermal"]),
        (["acpitz"], ["x86_pkg_temp"], ["x86_pkg_temp"]),
        ([], ["mcu-thermal", "mpu0-thermal"], ["mpu0-thermal"]),
        ([], ["main0-thermal"], ["main0-thermal"]),
        ([], ["pm8994-thermal"], []),
        ([], ["sensor1-thermal", "sensor2-thermal"], []),
    ],
)
def test_zones_are_chosen_by_cooling_map_and_name(quad, bound, unbound, chosen):
    for number, name in enumerate(bound + unbound):
        quad.zone(number, name, trips=[("passive", 95, 0)] if name in bound else [])
    assert list(controlling(machine(quad))) == chosen


@pytest.mark.parametrize(
    ("chips", "chosen"),
    [
        ({"apm_xgene": "SoC Temperature", "lm75": "inlet"}, ["apm_xgene/SoC Temperature"]),
        ({"scpi_sensors": "SoC", "tmp421": "CPU die"}, ["tmp421/CPU die"]),
        ({"sfctemp": "", "nvme": "Composite"}, ["sfctemp/temp1"]),
        ({"rp1_adc": ""}, []),
        ({"i350bb": "loc1"}, []),
        ({"lm75": "", "tmp102": ""}, []),
    ],
)
def test_hwmon_is_chosen_by_label_or_for_being_alone(quad, chips, chosen):
    for number, (chip, label) in enumerate(chips.items()):
        quad.hwmon(number, chip, temp1_input=50000, **({"temp1_label": label} if label else {}))
    assert list(controlling(machine(quad))) == chosen


def test_a_hwmon_crit_is_no_shutdown(quad):
    quad.hwmon(0, "coretemp", temp1_label="Package id 0", temp1_input=50000, temp1_crit=100000)
    (sensor,) = machine(quad).sensors
    assert (sensor.throttle_c, sensor.critical_c) == (100, None)


def test_a_cooling_map_counts_when_it_comes_late_and_after_it_goes(quad):
    zone = quad.zone(0, "main0-thermal", trips=[("passive", 70)])
    quad.zone(1, "main1-thermal")
    inventory = Inventory(quad.root, Settings())
    assert not controlling(inventory.machine())
    put(zone, cdev0_trip_point=0)
    (zone / "cdev0").symlink_to("../cooling_device0")
    inventory.scan()
    (zone / "cdev0").unlink()
    inventory.scan()
    assert controlling(inventory.machine()) == {"main0-thermal": (None, 70)}


@pytest.mark.parametrize(("cooled", "ties"), [((0, 1), ["cpu0", "cpu4"]), ((1, 1), [None, None])])
def test_zones_are_tied_to_clusters_by_cooling_maps_that_differ(tree, cooled, ties):
    tree.policy((0, 1, 2, 3), LITTLE_KHZ)
    tree.policy((4, 5), BIG_KHZ)
    for number, name in enumerate(["apollo-thermal", "atlas-thermal"]):
        tree.cooling(number, f"cpufreq-cpu{4 * number}", 5)
        tree.zone(number, name, trips=[("passive", 80, cooled[number])])
    assert [sensor.device for sensor in machine(tree).sensors] == ties


def test_an_accelerators_zone_controls_once_it_can_be_capped(quad):
    quad.cooling(1, f"devfreq-{GPU}", 2)
    quad.zone(0, "cpu-thermal", trips=[("passive", 85, 0, 1)])
    quad.zone(1, "zone-b", trips=[("passive", 60), ("passive", 70, 1)])
    quad.zone(2, "npu-thermal")
    alone = {"cpu-thermal": (None, 85)}
    assert controlling(machine(quad)) == alone
    quad.devfreq(GPU)
    assert controlling(machine(quad)) == {**alone, "zone-b": (GPU, 70)}
    left_alone = machine(quad, accelerators={GPU: AcceleratorSettings(controlled=False)})
    assert controlling(left_alone) == alone and not left_alone.accelerators
    quad.devfreq("fdab0000.npu")
    assert controlling(machine(quad))["npu-thermal"] == ("fdab0000.npu", None)


def test_a_gpus_zone_is_no_sensor_for_the_cpus(quad):
    quad.devfreq(GPU)
    quad.zone(0, "gpu-thermal")
    inventory = Inventory(quad.root, Settings())
    assert "no sensor known to be the CPU's" in notes.obstacles(inventory, inventory.machine())[0]


BOTH = ("cpu0", GPU)


@pytest.mark.parametrize(
    ("labels", "followed", "bounded"),
    [
        ("VDD_IN VDD_CPU_GPU_CV VDD_SOC", {"VDD_CPU_GPU_CV": BOTH}, "VDD_IN"),
        ("POM_5V_IN POM_5V_GPU POM_5V_CPU", {"POM_5V_CPU": (), "POM_5V_GPU": (GPU,)}, "POM_5V_IN"),
        ("VDD_IN VDD_GPU", {"VDD_IN": BOTH}, "VDD_IN"),
        (
            "VDD_GPU_SOC VDD_CPU_CV VIN_SYS_5V0 VDDQ_VDD2_1V8AO",
            {"VDD_CPU_CV": (), "VDD_GPU_SOC": (GPU,)},
            "VDD_CPU_CV VDD_GPU_SOC VIN_SYS_5V0",
        ),
        ("GPU CPU SOC CV VDDRQ SYS5V", {"CPU": (), "GPU": (GPU,)}, "CPU CV GPU SOC SYS5V VDDRQ"),
        ("VDD_CPU VDD_SOC", {"VDD_CPU": ()}, ""),
    ],
)
def test_what_rails_feed_and_which_a_budget_bounds(quad, labels, followed, bounded):
    quad.devfreq(GPU)
    quad.ina3221(0, *labels.split()[:3])
    quad.ina3221(1, *labels.split()[3:])
    rails = machine(quad).rails
    assert {rail.name: rail.devices for rail in rails if rail.followed} == followed
    assert [rail.name for rail in rails if rail.input] == bounded.split()


def test_a_budget_needs_a_rail(quad):
    with pytest.raises(InputError, match="no power sensor"):
        machine(quad, power_limit_w=10)
    quad.hwmon(0, "ina226", power1_input=5000000)
    with pytest.raises(InputError, match="power_limit_rail to one of: ina226"):
        machine(quad, power_limit_w=10)
    with pytest.raises(InputError, match="Did you mean 'ina226'"):
        machine(quad, power_limit_w=10, power_limit_rail="ina266")
    for entry, name in [(":0", "package-0"), (":0:0", "core"), (":1", "package-1")]:
        quad.rapl(f"intel-rapl{entry}", name)
    for rail, bounded in [(None, ["package-0", "package-1"]), ("ina226", ["ina226"])]:
        rails = machine(quad, power_limit_w=10, power_limit_rail=rail).rails
        assert [rail.name for rail in rails if rail.input] == bounded


def test_what_the_configuration_names_is_awaited(quad):
    settings = Settings(
        sensors={"lm75/temp1": SensorSettings(controls=True)},
        power=PowerSettings(rail="ina226"),
        fans={"pwmfan": FanSettings()},
        accelerators={GPU: AcceleratorSettings()},
    )
    inventory = Inventory(quad.root, settings)
    assert [wish.name for wish in inventory.awaited()] == ["lm75/temp1", "ina226", "pwmfan", GPU]
    assert not notes.obstacles(inventory, inventory.machine())
    quad.hwmon(0, "lm75", temp1_input=40000)
    quad.hwmon(1, "ina226", power1_input=5000000)
    quad.hwmon(2, "pwmfan", pwm1=0)
    quad.devfreq(GPU)
    inventory.scan()
    assert not inventory.awaited()
    assert [device.name for device in inventory.machine().devices] == ["cpu0", GPU, "pwmfan"]


def test_the_identity_outlasts_hotplug_boost_and_new_devices(board):
    identity = machine(board).identity
    put(board.big, cpuinfo_max_freq=2000000, scaling_boost_frequencies=2000000)
    board.devfreq(GPU)
    board.hwmon(0, "pwmfan", pwm1=0)
    assert machine(board, fans={"pwmfan": FanSettings()}).identity == identity
    board.unplug_big()
    assert machine(board).identity == identity
    put(board.root / "sys/firmware/devicetree/base", model="Another board")
    assert machine(board).identity != identity


def former(tree):
    return Inventory(tree.root, Settings()).former_identities()


def test_the_identities_that_release_839512d_gave(board):
    """The names are what that release printed for these trees."""
    put(board.big, scaling_boost_frequencies="1900000 2000000")
    for top_khz in (1800000, 2000000):
        put(board.big, cpuinfo_max_freq=top_khz)
        assert former(board) == {"board 3aee2e0a", "board ee1f85c1"}
    shutil.rmtree(board.big)
    (board.little / "scaling_available_frequencies").unlink()
    put(board.little, base_frequency=1000000, cpuinfo_max_freq=3050000)
    put(board.cpu / "intel_pstate", no_turbo=1)
    assert "board 66b6c73e" in former(board)
