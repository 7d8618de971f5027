import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from solvers.sorted_l1 import SortedL1, groups_by_size, quantile_lambdas
from tests.oracle import minimise, sorted_l1

pairs = st.lists(st.tuples(st.integers(-40, 40), st.integers(0, 30)), min_size=1, max_size=12)


def point_and_lambdas(drawn):
    point, lambdas = np.array(drawn).T / 10
    return point, np.sort(lambdas)[::-1]


@given(pairs)
def test_the_prox_leaves_a_subgradient_of_the_norm(drawn):
    point, lambdas = point_and_lambdas(drawn)
    result = SortedL1(lambdas).prox(point)
    residual = point - result
    assert (np.sort(np.abs(residual))[::-1].cumsum() <= lambdas.cumsum() + 1e-12).all()
    assert residual @ result == pytest.approx(SortedL1(lambdas).value(result), abs=1e-12)


@settings(max_examples=25)
@given(pairs)
def test_the_prox_is_at_least_as_good_as_cvxpys(drawn):
    point, lambdas = point_and_lambdas(drawn)
    w = cp.Variable(len(point))
    objective = cp.sum_squares(w - point) / 2 + sorted_l1(w, lambdas)
    minimise(objective, [])
    theirs, w.value = objective.value, SortedL1(lambdas).prox(point)
    assert objective.value <= theirs + 1e-12


def test_equal_lambdas_give_soft_thresholding():
    assert SortedL1(np.full(4, 1.0)).prox(np.array([3, -0.5, -2.5, 1])).tolist() == [2, 0, -1.5, 0]


def test_close_sizes_are_pooled_exactly():
    assert SortedL1(np.array([2, 1, 0.5])).prox(np.array([-4, 4.5, 1])).tolist() == [-2.75, 2.75, 0.5]


def test_quantile_lambdas_follow_the_normal_quantiles():
    expected = norm.ppf(1 - 0.1 * np.arange(1, 51) / 100)
    np.testing.assert_allclose(quantile_lambdas(50, 0.1), expected / expected[0], rtol=1e-13)


def test_groups_ignore_signs_and_zeros():
    groups = groups_by_size(np.array([0.2, 0, -0.5, -0.2, 0.5, 0.1]))
    assert [group.tolist() for group in groups] == [[2, 4], [0, 3], [5]]
    assert groups_by_size(np.zeros(3)) == []
