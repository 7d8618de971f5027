import json
import math
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.computing.documents import read_json
from service.computing.errors import Refusal
from service.computing.limits import Limits


def refusal(body, **limits):
    with pytest.raises(Refusal) as caught:
        read_json(body, Limits(**limits))
    return caught.value.problem


@pytest.mark.parametrize(
    "body", [b"", b" \n", b"{", b'{"a": 1,}', b"{} {}", b'"\xff"', b'"\\ud800"', b"{'a': 1}"]
)
def test_what_is_not_json_is_malformed(body):
    assert refusal(body).code == "malformed_json"


def test_a_byte_order_mark_and_the_non_finite_literals_are_read():
    values = read_json(b"\xef\xbb\xbf[NaN, -Infinity]", Limits())
    assert math.isnan(values[0])
    assert values[1] == -math.inf


def test_a_repeated_key_is_named_even_if_spelt_with_an_escape():
    problem = refusal(b'{"current": {"KO": 0.5, "K\\u004f": 0.1}}')
    assert problem.code == "invalid_request"
    assert '"KO"' in problem.detail


@pytest.mark.parametrize(("opening", "closing"), [(b"[", b"]"), (b'{"a":', b"}")])
def test_nesting_is_read_up_to_the_limit_and_no_further(opening, closing):
    assert read_json(opening * 32 + b"1" + closing * 32, Limits())
    for depth in (33, 100_000):
        assert refusal(opening * depth + b"1" + closing * depth).code == "too_large"


@pytest.mark.parametrize(
    ("item", "count"), [(b"0.5,", 6_000_000), (b"[],", 3_000_000), (b'"ab",', 3_000_000)]
)
def test_too_many_values_are_refused_before_they_take_memory(item, count):
    body = b"[" + item * count + b"0]"
    tracemalloc.start()
    problem = refusal(body, max_cells=4_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.code == "too_large"
    assert peak < 1_000_000


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=10,
    )
)
def test_what_the_standard_library_writes_is_read_back_exactly(document):
    assert read_json(json.dumps(document).encode(), Limits()) == document
