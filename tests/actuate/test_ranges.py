"""A hardware range that moves, and a cap that has no effect."""

import random

import pytest

from tests.actuate.kernels import Daemon, QosLimit, number
from tests.linux.trees import BIG_KHZ, put

BASE, TURBO = 1800000, 4600000


@pytest.fixture
def pstate(tree):
    folder = tree.policy((0,), (400000, TURBO))
    (folder / "scaling_available_frequencies").unlink()
    unused = put(tree.root / "no-cooling")
    return QosLimit(folder / "scaling_max_freq", [TURBO], unused, folder / "cpuinfo_max_freq")


@pytest.mark.parametrize("off_at_start", [False, True])
@pytest.mark.parametrize("on_while_held", [False, True])
def test_a_base_clock_is_no_ceiling(tree, run_dir, pstate, off_at_start, on_while_held):
    pstate.top = BASE if off_at_start else TURBO
    pstate.tick()
    daemon = Daemon(tree.root, run_dir, pstate)
    daemon.step(times=4)
    pstate.top = BASE
    assert daemon.step(times=12).ceiling == {}
    assert daemon.files["cpu0"].device.levels[0] == BASE
    daemon.step({"cpu0": 1000000}, times=2)
    assert pstate.shown == 1000000
    if not on_while_held:
        daemon.step(times=30)
    pstate.top = TURBO
    assert daemon.step(times=40).ceiling == {} and pstate.shown == TURBO
    daemon.step({"cpu0": 3000000}, times=2)
    assert pstate.shown == 3000000 and daemon.actuator.restore()
    pstate.tick()
    assert pstate.shown == TURBO and daemon.actuator.foreign_writes == {"cpu0": 0}


def test_no_turbo_is_seen_where_cpuinfo_does_not_follow_it(tree, run_dir, pstate):
    folder = put(tree.cpu / "cpufreq/policy0", base_frequency=BASE, scaling_max_freq=BASE)
    put(tree.cpu / "intel_pstate", no_turbo=1)
    daemon = Daemon(tree.root, run_dir)
    assert daemon.step({"cpu0": 1000000}).ceiling == {}
    put(tree.cpu / "intel_pstate", no_turbo=0)
    assert daemon.actuator.restore() and number(folder / "scaling_max_freq") == TURBO


@pytest.mark.parametrize("shown", [3600000, 4208203])
def test_acpi_cpufreqs_boost_is_neither_a_clamp_nor_a_ceiling(tree, run_dir, shown):
    folder = tree.policy((0,), (2200000, 2800000, 3600000))
    put(folder, cpuinfo_max_freq=4208203, bios_limit=3600000, scaling_max_freq=shown)
    daemon = Daemon(tree.root, run_dir)
    sample = daemon.step(times=12)
    assert not (sample.ceiling or sample.overridden)
    daemon.step({"cpu0": 2200000})
    assert daemon.actuator.restore() and number(folder / "scaling_max_freq") == shown
    put(folder, bios_limit=2800000, scaling_max_freq=2800000)
    assert Daemon(tree.root, run_dir).step().overridden == {"cpu0": "kernel"}


def test_a_clamp_that_ends_on_a_plain_tree_is_lifted(board, run_dir):
    put(board.big_cooling, cur_state=5)
    put(board.big, scaling_max_freq=816000)
    daemon = Daemon(board.root, run_dir)
    daemon.step(times=8)
    assert number(board.big / "scaling_max_freq") == 816000
    put(board.big_cooling, cur_state=0)
    assert daemon.step(times=16).ceiling == {}
    assert number(board.big / "scaling_max_freq") == BIG_KHZ[-1]


@pytest.mark.parametrize(("util", "told"), [(1.0, True), (0.05, False)])
def test_a_busy_cpu_far_above_its_cap_is_reported(board, run_dir, util, told):
    daemon, asked = Daemon(board.root, run_dir), {"cpu4": 600000}
    for _ in range(2):
        ignored = {"level": {"cpu4": 1800000}, "util": {0: 1.0, 4: 0.0, 5: util}}
        assert not daemon.step(asked, times=12, **ignored).overridden
        daemon.step(asked)  # without readings
        sample = daemon.step(asked, times=12, **ignored)
        assert sample.overridden == ({"cpu4": "ineffective"} if told else {})
        assert not daemon.step(asked, level={"cpu4": 610000}, util={5: 1.0}).overridden


@pytest.mark.parametrize("seed", range(24))
def test_no_history_passes_the_ceiling_or_changes_the_request(board, run_dir, seed):
    rng = random.Random(seed)
    ceiling = rng.choice([BIG_KHZ[-1], rng.choice(BIG_KHZ)])
    put(board.big, scaling_max_freq=ceiling)
    kernel = QosLimit(
        board.big / "scaling_max_freq", BIG_KHZ, board.big_cooling, board.big / "cpuinfo_max_freq"
    )
    daemon, asked = Daemon(board.root, run_dir, kernel), {}
    daemon.step()
    for _ in range(25):
        event = rng.choice(["cap", "lift", "clamp", "top", "kill", "suspend", "rest"])
        if event in ("cap", "lift"):
            asked = {"cpu4": rng.choice(BIG_KHZ)} if event == "cap" else {}
        elif event == "clamp":
            kernel.state = rng.choice([0, rng.randrange(8)])
        elif event == "top":
            kernel.top = rng.choice(BIG_KHZ[-3:])
        elif event == "kill" and kernel.state == 0 and kernel.top == BIG_KHZ[-1]:
            # Otherwise the kernel may hide the ceiling from the new daemon.
            daemon = Daemon(board.root, run_dir, kernel)
        daemon.step(asked, times=25 if event == "rest" else 1, gap=event == "suspend")
        kernel.tick()
        assert kernel.request <= ceiling and kernel.shown <= asked.get("cpu4", ceiling)
    assert daemon.actuator.restore() and daemon.actuator.foreign_writes["cpu4"] == 0
    kernel.tick()
    assert kernel.request == ceiling
