import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.failures import NotConverged
from solvers.quadratic import Dense, LowRank
from solvers.risk_parity import risk_parity


def test_uncorrelated_assets_get_the_root_of_their_budget_over_their_volatility():
    variances, budgets = np.array([1e-8, 0.04, 0.09, 0]), np.array([1e-12, 5, 2, 0])
    expected = np.append(np.sqrt(budgets[:3] / variances[:3]), 0)
    found = risk_parity(Dense(np.diag(variances)), budgets=budgets)
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-10, atol=0)


@given(st.integers(0, 10**6), st.integers(1, 90), st.sampled_from([0, 2, 8, 20, 300]), st.booleans())
def test_contributions_match_budgets_however_unequal(seed, assets, decades, dense):
    rng = np.random.default_rng(seed)
    sizes = 10 ** rng.uniform(-4, 0, assets)
    model = LowRank(rng.normal(size=(assets, 4)) * sizes[:, None], sizes**2 * rng.uniform(0.01, 1, assets))
    budgets = 10 ** rng.uniform(-decades, 0, assets)
    weights = risk_parity(Dense(model.dense()) if dense else model, budgets=budgets)
    contributions = weights * (model.dense() @ weights)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(contributions / contributions.sum(), budgets / budgets.sum(), 1e-8, 1e-12)


def test_assets_that_offset_each_other_exactly_have_no_answer():
    with pytest.raises(NotConverged, match="almost no risk"):
        risk_parity(Dense(np.array([[1.0, -1], [-1, 1]])))
