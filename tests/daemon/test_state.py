import json
import os
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermald_rl.daemon import state
from thermald_rl.daemon.state import StateStore, Unfit, decode, encode
from thermald_rl.records import Machine, cpu_policy

LEARNED = {"limiter": {"gains": [0.25, -1e-9, 3]}, "learner": {"phases": ["é", None]}}
BOARD = Machine((cpu_policy([0, 1], [600000, 1200000]),), identity="board")
FILE, LOADED, NOTHING = encode(LEARNED, BOARD), (LEARNED, list(BOARD.devices)), ({}, [])


def test_version_1_as_the_manual_gives_it():
    learned = '{"power": {"a": [1.5]}}'
    crc32 = zlib.crc32(learned.encode())
    text = f'{{"version": 1, "identity": "b", "crc32": {crc32}, "learned": {learned}}}'
    assert decode(text.encode(), {"b"}) == ({"power": {"a": [1.5]}}, [])


def test_the_file_is_strict_json():
    data = encode({"power": [float("nan"), 1.5]}, BOARD)
    assert json.loads(data, parse_constant=pytest.fail)["learned"]["power"] == [None, 1.5]


def test_what_is_saved_is_loaded(tmp_path):
    StateStore(tmp_path / "new/folder").save(LEARNED, BOARD)
    assert StateStore(tmp_path / "new/folder").load({"board"}) == LOADED


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"", "damaged"),
        (FILE[:-9], "damaged"),
        (FILE.replace(b"0.25", b"0.26"), "damaged"),
        (b"[" * 100_000, "damaged"),
        (b'{"version": 1, "learned": ' + b"[" * 100_000, "damaged"),
        (FILE + b" " * state.MAX_BYTES, "damaged"),
        (encode(LEARNED, Machine(identity="another")), "foreign"),
    ],
    ids=range(7),
)
def test_an_unfit_file_is_set_aside_with_one_line(tmp_path, caplog, data, kind):
    store = StateStore(tmp_path)
    store.path.write_bytes(data)
    assert store.load({"board"}) == NOTHING
    assert (tmp_path / f"state.json.{kind}").read_bytes() == data
    store.save(LEARNED, BOARD)
    assert store.load({"board"}) == LOADED and len(caplog.records) == 1


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir])
def test_something_else_in_its_place_is_set_aside(tmp_path, make):
    make(tmp_path / "state.json")
    assert StateStore(tmp_path).load({"board"}) == NOTHING
    assert os.listdir(tmp_path) == ["state.json.damaged"]


@pytest.mark.parametrize(("data", "read_only"), [(b'{"version": 3}', False), (b"junk", True)])
def test_a_newer_file_and_a_dry_runs_file_are_left_alone(tmp_path, data, read_only):
    store = StateStore(tmp_path, read_only)
    store.path.write_bytes(data)
    assert store.load({"board"}) == NOTHING
    store.save(LEARNED, BOARD)
    assert os.listdir(tmp_path) == ["state.json"] and store.path.read_bytes() == data


@settings(max_examples=500)
@given(st.integers(0, len(FILE)), st.integers(0, 8), st.binary(max_size=8))
def test_a_spoilt_file_is_refused_or_reads_the_same(at, cut, insert):
    try:
        assert decode(FILE[:at] + insert + FILE[at + cut :], {"board"}) == LOADED
    except Unfit as unfit:
        assert unfit.suffix in ("damaged", "foreign", None)
