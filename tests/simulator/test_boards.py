import re
from pathlib import Path

import pytest
import yaml

from fakesysfs.board import SHIPPED_DIR, BoardError, shipped_boards
from fakesysfs.board_file import dump_board, read_board
from fakesysfs.catalog import load_board
from fakesysfs.outcome import play
from fakesysfs.random_boards import FAMILIES, random_board
from fakesysfs.scenarios import make_scenario
from fakesysfs.simulation import Simulation

PI = (SHIPPED_DIR / "pi4.yaml").read_text()
ORIN = (SHIPPED_DIR / "jetson-orin-nano.yaml").read_text()
RELEASED = Path(__file__).parents[1] / "fixtures/839512d/board.yaml"


@pytest.mark.parametrize("name", [*shipped_boards(), *(f"{family}-7" for family in FAMILIES)])
def test_a_board_survives_its_file(name, tmp_path):
    (path := tmp_path / "board.yaml").write_text(dump_board(load_board(name)))
    assert load_board(str(path)) == load_board(name)


@pytest.mark.parametrize("name", shipped_boards())
def test_each_physical_constant_says_where_it_is_from(name):
    keys = r"dynamic_uw_per_mhz_v2|leakage_w|core|package|sink|base_w|ambient_c|lag_s|noise_c"
    lines = re.findall(rf"^ *(?:{keys}):.*", (SHIPPED_DIR / f"{name}.yaml").read_text(), re.M)
    assert len(lines) >= 9
    assert [line for line in lines if not re.search("# (published|fitted|assumed)", line)] == []


@pytest.mark.parametrize("name", [*shipped_boards(), *(f"random-{seed}" for seed in range(10))])
def test_full_load_takes_every_board_past_the_default_limit(name):
    assert play(Simulation(make_scenario(name, "full", duration_s=900, fans=False))).peak_c > 76


def test_a_released_board_file_opens_whole():
    def holds(board, data):
        if isinstance(data, dict):
            own = board if isinstance(board, dict) else board._asdict()
            return all(holds(own[key], value) for key, value in data.items())
        if isinstance(data, list):
            return len(board) == len(data) and all(map(holds, board, data))
        return board == data

    assert holds(read_board(RELEASED), yaml.safe_load(RELEASED.read_text()))


@pytest.mark.parametrize(
    ("name", "peak_c", "energy_j"),
    [
        (str(RELEASED), 89.6036, 350.1972),
        ("odroid-xu3", 89.6036, 350.1972),
        ("rk3588", 70.9558, 439.2818),
        ("random-3", 67.9456, 207.1728),
    ],
    ids=["file", "odroid-xu3", "rk3588", "random-3"],
)
def test_an_idle_gpu_and_an_absent_fan_leave_the_released_figures(name, peak_c, energy_j):
    outcome = play(Simulation(make_scenario(name, "full", 0, 60)._replace(kernel_trips=True)))
    assert (outcome.peak_c, outcome.energy_j[-1]) == pytest.approx((peak_c, energy_j), abs=1e-3)


def test_random_gpu_boards_cover_their_ranges():
    boards = [load_board(f"random-gpu-{seed}") for seed in range(100)]
    ratios = [
        b.accelerators[0].dynamic_w(b.accelerators[0].steps_khz[-1])
        / sum(len(c.cpus) * c.dynamic_w(c.steps_khz[-1]) for c in b.clusters)
        for b in boards
    ]
    assert 0.33 <= min(ratios) < 0.4 and 2.6 < max(ratios) <= 3.01
    assert {b.input_rail.reading for b in boards} == {"snapshot", "sliding", "held"}
    assert {b.sensors[-1].accelerator is None for b in boards} == {True, False}
    assert {b.accelerators[0].load_file for b in boards} == {"none", "rockchip", "tegra"}


@pytest.mark.parametrize("seed", range(3))
def test_a_split_boards_slow_cluster_barely_feels_the_fast_one(seed):
    rises_c = []
    for step in (0, -1):
        simulation = Simulation(make_scenario(f"random-split-{seed}", "full", duration_s=900))
        *slow, fast = simulation.steps_khz
        simulation.set_caps([*(steps[0] for steps in slow), fast[step]])
        simulation.advance(900)
        rises_c.append(simulation.plant.cpus.get("temp_c"))
    lowest_c, top_c = rises_c
    assert top_c[0] - lowest_c[0] < 0.25 * (top_c[-1] - lowest_c[-1])


def test_random_boards_repeat_and_cover_their_ranges():
    boards = [random_board(seed) for seed in range(100)]
    assert boards[3] == random_board(3) != boards[4]
    dies_s = [cluster.core.tau_s for board in boards for cluster in board.clusters]
    sinks_s = [board.sink.tau_s for board in boards]
    assert 0.5 <= min(dies_s) < 0.6 and 4.5 < max(dies_s) <= 5
    assert 10 <= min(sinks_s) < 15 and 200 < max(sinks_s) <= 300
    assert max(board.sensors[0].step_c for board in boards) == 1
    assert 30 < sum(bool(board.rails) for board in boards) < 70


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "starts with `version: 1`"),
        (PI.replace("version: 1", "version: 2"), "its format is 2"),
        (PI.replace("base_w", "bass_w"), "unknown field `bass_w`"),
        (PI.replace("base_w: 2.96", "base_w: .nan"), "$.base_w"),
        (PI.replace("tau_s: 230", "tau_s: 0"), "$.sink.tau_s"),
        (PI.replace("[0, 1, 2, 3]", "[0, 2]", 1), "count up from 0"),
        (PI.replace("[0, 1, 2, 3]", "[0, 1]", 1), "the `cpus` of cpu-thermal"),
        (PI.replace("name: cpu-thermal", "name: ../up"), "$.sensors[0].name"),
        (PI.replace("temp_c: 90", "temp_c: 90, states: {0: [0, 1]}"), "the `states` of"),
        (PI + '"\\e[31m": 1\n', "unknown field `?[31m`"),
        ("version: 1\n\nname: [", "board.yaml:3: not valid YAML"),
        ("a: " + "[" * 5000, "nested more than 8 deep"),
        ("a: &a {b: 1}\nc: {<<: *a}", "merge keys"),
        ("a: !!python/name:os.getpid ''", "tags are not supported"),
        ("#" * 70_000, "64 KiB"),
        (PI.replace("base_w: 2.96", "base_w: [1]"), "expected a number at `$.base_w`"),
        (PI.replace("base_w: 2.96", "base_w: " + "9" * 400), "$.base_w"),
        (PI.replace("base_w: 2.96", ""), "missing field `base_w`"),
        (PI.replace("600000: 800", "600000.5: 800"), "a whole number at `a key of"),
        (PI.replace("kind: critical", "kind: [hot]"), "one of active, passive, hot, critical"),
        (PI.replace("version: 1", "version: [1]"), "$.version"),
        (PI.replace("temp_c: 90", "temp_c: 90, fan: [0, 1]"), "states that no fan has"),
        (ORIN.replace("fan: [2, 3]", "fan: [2, 4]"), "states that no fan has"),
        (ORIN.replace("fan: [2, 3]", "fan: [2]"), "expected 2 entries"),
        (ORIN.replace("[0, 88, 187, 255]", "[0, 187, 88, 255]"), "must rise"),
        (ORIN.replace("accelerator: 17", "accelerator: 18"), "the `accelerator` of gpu-thermal"),
        (ORIN.replace("base: true,\n", "\n"), "feeds every device"),
        (ORIN.replace("sleeps: true", "sleeps: 7"), "true or false"),
        ("\0", "unacceptable character"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_in_two_lines(text, said, tmp_path):
    (path := tmp_path / "board.yaml").write_text(text)
    with pytest.raises(BoardError, match=re.escape(said)) as caught:
        read_board(path)
    assert str(caught.value).startswith(str(path))
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.parametrize(
    "content",
    [
        PI.replace("\n", "\r\n").encode("utf-16"),
        PI.encode("utf-8-sig"),
        f"# at 25 °C\n{PI}".encode("cp1252"),
        PI.replace(": ", ":\xa0").encode(),
        PI.replace("0.042", "42e-3").replace("version: 1", "version: '1'").encode(),
    ],
    ids=["utf-16", "mark", "code page", "no-break spaces", "numbers as text"],
)
def test_how_a_board_was_saved_changes_nothing(content, tmp_path):
    (path := tmp_path / "board.yaml").write_bytes(content)
    assert read_board(path) == load_board("pi4")
