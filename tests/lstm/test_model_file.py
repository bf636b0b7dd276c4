import json
import os
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.errors import InputError
from thermald_rl.model_file import MAX_BYTES, encode_model, load_forecaster
from thermald_rl.models.lstm import Dense
from thermald_rl.models.lstm_inputs import Scale


def refusal(path, data=None):
    if data is not None:
        path.write_bytes(data)
    with pytest.raises(InputError) as caught:
        load_forecaster(path)
    message = str(caught.value)
    assert str(path) in message and len(message.splitlines()) == 2
    return message


def test_a_model_is_plain_json_and_comes_back_whole(model, tmp_path):
    (path := tmp_path / "m").write_bytes(encode_model(model))
    assert load_forecaster(path).model == model
    stored = json.loads(path.read_text())
    assert (stored["format"], stored["version"]) == ("thermald-rl-lstm", 1)
    assert stored["model"]["inputs"]["period_s"] == 0.5


def test_any_cut_or_flipped_bit_is_refused(model, tmp_path):
    good = encode_model(model)

    @given(st.integers(0, len(good) - 2), st.integers(0, 7))
    def check(at, bit):
        refusal(tmp_path / "m", good[:at])
        refusal(tmp_path / "m", good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :])

    check()


@pytest.mark.parametrize(
    "data",
    [
        pickle.dumps({"a": 1}),
        b"[]",
        b'{"format": "other", "version": 1}',
        b'{"format": "thermald-rl-lstm", "version": 1, "model": ' + b"[" * 100_000,
        b" " * (MAX_BYTES + 1),
    ],
    ids=["pickle", "list", "other", "deep", "large"],
)
def test_other_files_are_refused(tmp_path, data):
    assert "not a model file" in refusal(tmp_path / "m", data)


def test_a_newer_version_asks_for_an_upgrade(model, tmp_path):
    newer = encode_model(model).replace(b'"version":1', b'"version":2')
    assert "Upgrade" in refusal(tmp_path / "m", newer)


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path / "pipe", tmp_path / "absent", tmp_path):
        refusal(path)


def test_parts_that_do_not_fit_together_are_refused(model, tmp_path):
    for changes in (
        {"scales": model.scales[1:]},
        {"scales": (Scale(0, 0, 0),) * 4},
        {"layers": model.layers[::-1]},
        {"layers": (Dense([], []),)},
        {"head": Dense(model.head.weights[:1], [0.0])},
        {"head": Dense(model.head.weights, [0.0, 1e300])},
        {"head": Dense(model.head.weights, [0.0, float("nan")])},
        {"linear": model.head},
        {"inputs": model.inputs._replace(points=())},
        {"inputs": model.inputs._replace(points=model.inputs.points[::-1])},
    ):
        assert "damaged" in refusal(tmp_path / "m", encode_model(model._replace(**changes)))
