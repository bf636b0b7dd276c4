import json
import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermald_rl.documents import decode, encode, parse
from thermald_rl.lab.compare.document import Comparison, Row, Series, Spread

ROW = Row("pi4", "vidéo", "pi", {"peak_c": Spread(70.5), "late": None}, Series([1], [2], [3]))
WHOLE = Comparison(75.0, 2.0, [1, 2], [ROW], ("ambient-step",), True)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(Row._fields), inner)
    ),
    max_leaves=5,
)


def changed(**fields):
    return decode(parse(json.dumps(json.loads(WHOLE.as_json()) | fields)), Comparison)


def test_a_document_comes_back_whole_and_later_keys_are_passed_over():
    assert changed(later=1) == WHOLE
    assert encode(Spread(math.inf)) == '{"mean":null,"sd":null}'


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"limit_c": math.nan}, "limit_c is not a number"),
        ({"limit_c": 10**400}, "limit_c is not a number"),
        ({"limit_c": True}, "limit_c is not a number"),
        ({"seeds": [1.5]}, "seeds is not a whole number"),
        ({"disturbances": "text"}, "disturbances is not an array"),
        ({"rows": [{}]}, "board is missing"),
    ],
)
def test_the_faulty_field_is_named(fields, cause):
    with pytest.raises(ValueError, match=cause):
        changed(**fields)


@given(st.sampled_from(Comparison._fields), ANY_JSON)
def test_any_value_is_refused_or_comes_back(field, value):
    with suppress(ValueError):
        read = changed(**{field: value})
        assert decode(parse(read.as_json()), Comparison) == read
