import json
import os
import time
import zlib
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermald_rl.daemon import state
from thermald_rl.daemon.autosave import Autosave
from thermald_rl.daemon.state import StateStore, Unfit, decode, encode

LEARNED = {"limiter": {"gains": [0.25, -1e-9, 3]}, "learner": {"phases": ["é", None]}}
FILE = encode(LEARNED, "board")


def test_version_1_as_the_manual_gives_it():
    learned = '{"power": {"a": [1.5]}}'
    crc32 = zlib.crc32(learned.encode())
    text = f'{{"version": 1, "identity": "b", "crc32": {crc32}, "learned": {learned}}}'
    assert decode(text.encode(), "b") == {"power": {"a": [1.5]}}
    assert json.loads(FILE)["learned"] == LEARNED


def test_what_is_saved_is_loaded(tmp_path):
    StateStore(tmp_path / "new/folder").save(LEARNED, "board")
    assert StateStore(tmp_path / "new/folder").load("board") == LEARNED


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"", "damaged"),
        (FILE[:-9], "damaged"),
        (FILE.replace(b"0.25", b"0.26"), "damaged"),
        (b"[" * 100_000, "damaged"),
        (b'{"version": 1, "learned": ' + b"[" * 100_000, "damaged"),
        (FILE + b" " * state.MAX_BYTES, "damaged"),
        (encode(LEARNED, "another"), "foreign"),
    ],
    ids=range(7),
)
def test_an_unfit_file_is_set_aside_with_one_line(tmp_path, caplog, data, kind):
    store = StateStore(tmp_path)
    store.path.write_bytes(data)
    assert store.load("board") == {}
    assert (tmp_path / f"state.json.{kind}").read_bytes() == data
    store.save(LEARNED, "board")
    assert store.load("board") == LEARNED and len(caplog.records) == 1


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir])
def test_something_else_in_its_place_is_set_aside(tmp_path, make):
    make(tmp_path / "state.json")
    assert StateStore(tmp_path).load("board") == {}
    assert os.listdir(tmp_path) == ["state.json.damaged"]


@pytest.mark.parametrize(("data", "read_only"), [(b'{"version": 2}', False), (b"junk", True)])
def test_a_newer_file_and_a_dry_runs_file_are_left_alone(tmp_path, data, read_only):
    store = StateStore(tmp_path, read_only)
    store.path.write_bytes(data)
    assert store.load("board") == {}
    store.save(LEARNED, "board")
    assert os.listdir(tmp_path) == ["state.json"] and store.path.read_bytes() == data


def test_an_hour_makes_six_saves_and_the_exit_one_more(tmp_path):
    saves = []
    worker = SimpleNamespace(submit=saves.append, finish=lambda timeout_s: True)
    controller = SimpleNamespace(dump=dict, machine=SimpleNamespace(identity="board"))
    keeper, began_s = Autosave(tmp_path, False, worker), time.monotonic()
    for second in range(3700):
        keeper.save_if_due(controller, began_s + second)
    keeper.save_and_wait(controller)
    assert len(saves) == 7


@settings(max_examples=500)
@given(st.integers(0, len(FILE)), st.integers(0, 8), st.binary(max_size=8))
def test_a_spoilt_file_is_refused_or_reads_the_same(at, cut, insert):
    try:
        assert decode(FILE[:at] + insert + FILE[at + cut :], "board") == LEARNED
    except Unfit as unfit:
        assert unfit.kind in ("damaged", "foreign", "newer")
