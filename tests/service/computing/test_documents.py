import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from api_schemas.data import Data
from api_schemas.shapes import pack
from service.computing.documents import read_json
from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.computing.matrices import Matrices
from service.computing.validation import validate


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


PADDING = b" " * 2**20  # makes a body large


def test_a_tall_matrix_takes_little_more_memory_than_its_numbers():
    returns = np.random.default_rng(0).normal(0, 0.01, (300_000, 2)).round(5)
    body = json.dumps({"data": {"returns": returns.tolist()}}).encode()
    tracemalloc.start()
    document = read_json(body, Limits())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(document["data"]["returns"], returns)
    assert peak < 2 * returns.nbytes


CELLS = ["1", "-0.5e3", "null", "NaN", "-Infinity", "0.1", "1" + "0" * 400]
SLIPS = ["[", "]", ",", " ", "\n", "true", '"1"', '"]]"', "{}", "01", "nul", "2"]


@given(
    st.integers(1, 3).flatmap(
        lambda width: st.lists(st.lists(st.sampled_from(CELLS), min_size=width, max_size=width), min_size=1)
    ),
    st.lists(st.tuples(st.integers(0, 40), st.sampled_from(SLIPS), st.integers(0, 1)), max_size=2),
    st.sampled_from(["}", ',\n"prices": [[1], [2]] }', ",\n oops}"]),
)
def test_a_large_body_is_read_or_refused_just_as_a_small_one(rows, slips, ending):
    text = json.dumps(rows).replace('"', "")
    for position, slip, replaced in slips:
        text = text[:position] + slip + text[position + replaced :]
    body = f'{{"returns": {text}{ending}'.encode()
    try:
        expected = read_json(body, Limits())
    except Refusal as small:
        if "EOF" not in small.problem.detail:  # which the padding moves
            assert refusal(body + PADDING) == small.problem  # noqa: PT017
        return
    for key, value in read_json(body + PADDING, Limits()).items():
        if isinstance(value, np.ndarray):
            assert all(type(cell) in (int, float, type(None)) for row in expected[key] for cell in row)
            assert np.array_equal(value, np.array(expected[key], dtype=float), equal_nan=True)
        else:
            assert repr(value) == repr(expected[key])


@given(
    st.lists(
        st.tuples(st.integers(0, 90), st.sampled_from([*SLIPS, "=", "\\/", '"']), st.integers(0, 1)),
        max_size=2,
    )
)
def test_base64_in_a_large_body_is_read_or_refused_just_as_in_a_small_one(slips):
    text = json.dumps(pack(np.array([[0.1, np.nan], [-np.inf, 1e-300]])))
    for position, slip, replaced in slips:
        text = text[:position] + slip + text[position + replaced :]
    body = f'{{"returns": {text}}}'.encode()

    def outcome(body):
        try:
            returns = validate(Data, read_json(body, Limits())).returns
        except Refusal as refused:
            return "EOF" in refused.problem.detail or refused.problem  # the padding moves the end
        return returns.shape, returns.tobytes()

    assert outcome(body + PADDING) == outcome(body)
    assert slips or isinstance(read_json(body + PADDING, Limits())["returns"], np.ndarray)


def test_what_only_looks_like_a_matrix_stays_text():
    body = json.dumps({"name": '"returns": [[1], [2]]'}).encode()
    assert Matrices(body).rest == body
