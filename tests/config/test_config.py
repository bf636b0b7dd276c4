import codecs
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import get_args, get_origin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.daemon import CHECKOUT, StillBoard
from thermald_rl import config
from thermald_rl.errors import InputError
from thermald_rl.settings import LearnerSettings, PolicySettings, SensorSettings, Settings

SHIPPED = (CHECKOUT / "etc/config.yaml").read_text()
UNCOMMENTED = re.sub(r"(?m)^#(?=[a-z]|  )", "", SHIPPED)
TEXT = """limit_c: 67.5  # °C
sensors:
  cpu-thermal: {offset_c: -3.5}
policies:
  4:
    floor_khz: 800000
learner:
  method: off
place: [ffmpeg]
listen: off
"""
EXPECTED = Settings(
    limit_c=67.5,
    sensors={"cpu-thermal": SensorSettings(offset_c=-3.5)},
    policies={4: PolicySettings(floor_khz=800_000)},
    learner=LearnerSettings(method="off"),
    place=("ffmpeg",),
    listen="off",
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("config") / "config.yaml"


def load(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return config.load(path)


def keys(kind):
    for name in getattr(kind, "_fields", ()):
        own = kind.__annotations__[name]
        yield name
        yield from keys(get_args(own)[-1] if get_origin(own) is Mapping else own)


def test_the_shipped_file_holds_the_defaults_and_valid_examples(path):
    assert load(path, SHIPPED) == Settings()
    assert load(path, UNCOMMENTED).limit_c == 70


def test_each_key_is_in_the_shipped_file_and_the_docs():
    docs = (CHECKOUT / "docs/configuration.md").read_text()
    for key in keys(Settings):
        assert f"{key}:" in UNCOMMENTED
        assert key in docs


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "  \n\n"),
        TEXT.replace("67.5", "67,5"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("limit_c", "Limit_C").replace("off\n", "OFF\n"),
        TEXT.replace("off\n", "false\n"),
        f"---\n{TEXT}...\n",
    ],
)
def test_a_file_saved_another_way_reads_the_same(path, content):
    assert load(path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("\nlimit: 70", 2, "Did you mean 'limit_c'?"),
        ("learner:\n  methd: off", 2, "Did you mean 'method'?"),
        ("learner:\n  method: guidd", 2, "Did you mean 'guided'?"),
        ("limit_c: 70000", 1, "from 20 to 125, in degrees Celsius"),
        ("limit_c: .nan", 1, "plain number"),
        ("limit_c: 70\nlimit_c: 80", 2, "set twice"),
        ("limit_c:70", 1, "a space after each colon"),
        ("limit_c: [70]", 1, "single value"),
        ("policies:\n  0:\n    floor_khz: 800", 3, "1.2 GHz is 1200000"),
        ("policies:\n  0:\n    floor_khz: 800,000", 3, "whole number"),
        ("policies:\n  0: {floor_khz: 900000, ceiling_khz: 800000}", 2, "Swap them"),
        ("sensors:\n\tcpu: {}", 2, "not tabs"),
        ("listen: 9758", 1, "HOST:PORT"),
        ('\nplace: "\\U99999999"', 2, "single quotes"),
        ("a: &x [1]\nb: *x", 2, "aliases"),
        ("place: " + "[" * 5000, 1, "nested deeper than 8"),
    ],
)
def test_an_error_names_its_line_and_the_mend(cli, path, content, line, words):
    path.write_text(content)
    status, out, error = cli("check-config", path)
    assert (status, out) == (2, "")
    assert f"line {line}: " in error
    assert words in error
    assert error.count("\n") == 1


def test_a_huge_or_missing_file_is_refused(cli, path):
    path.write_text("#" * (config.MAX_BYTES + 1))
    assert [cli("check-config", name)[0] for name in (path, path.parent, f"{path}x")] == [2, 2, 2]


def test_check_config_holds_a_file_against_a_board(cli, path, tmp_path):
    root = StillBoard(tmp_path).root
    path.write_text("limit_c: 60")
    status, out, _ = cli("check-config", path, "--root", root, "--json")
    assert (status, json.loads(out)["limit_c"]) == (0, 60)
    for content, words in (
        ("limit_c: 124", "critical"),
        ("sensors: {cpu-termal: }", "cpu-thermal"),
    ):
        path.write_text(content)
        assert cli("check-config", path)[0] == 0
        status, _, error = cli("check-config", path, "--root", root)
        assert status == 2
        assert words in error


PIECES = [*":-[]{}&*!|>'\"%@`#?,\t\n \0\\", "!!python/object", "\\U99999999", "1e99", "<<", "---"]


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.sampled_from(PIECES)), max_size=6))
def test_any_damage_gives_valid_settings_or_a_clear_error(path, edits):
    text = TEXT
    for at, piece in edits:
        text = text[:at] + piece + text[at + 1 :]
    with suppress(InputError):
        loaded = load(path, text)
        assert loaded.limit_c is None or 20 <= loaded.limit_c <= 125
        assert loaded.learner.method in ("guided", "published", "off")
        assert all(isinstance(cpu, int) for cpu in loaded.policies)
        assert all(-60 <= sensor.offset_c <= 60 for sensor in loaded.sensors.values())
