import json

import numpy as np
import pytest

from benchmarks.markets import factor_model, read_sample
from solvers.estimators import sample_covariance
from solvers.hierarchical_risk_parity import hierarchical_risk_parity
from solvers.quadratic import Dense


@pytest.mark.parametrize("assets", [1, 2, 7])
def test_uncorrelated_assets_are_held_by_inverse_variance(assets):
    variances = np.arange(1.0, assets + 1)
    found = hierarchical_risk_parity(Dense(np.diag(variances)))
    np.testing.assert_allclose(found, 1 / variances / np.sum(1 / variances))


def test_two_pairs_are_found_and_share_by_their_variances():
    matrix = np.array([[1, 0, 0.8, 0], [0, 1, 0, 0.2], [0.8, 0, 1, 0], [0, 0.2, 0, 1]])
    np.testing.assert_allclose(hierarchical_risk_parity(Dense(matrix)), [0.2, 0.3, 0.2, 0.3])


def test_a_factor_model_gives_what_its_matrix_gives():
    model = factor_model(300, 4)
    expected = hierarchical_risk_parity(Dense(model.dense()), "average")
    np.testing.assert_allclose(hierarchical_risk_parity(model, "average"), expected)


@pytest.mark.parametrize("linkage", ["single", "ward"])
def test_thirty_industries_get_the_reference_weights(shared_data, linkage):
    cases = json.loads((shared_data.parent / "acceptance" / "desk.json").read_text())
    case = next(case for case in cases if case["name"] == f"hierarchical risk parity, {linkage}")
    sample = read_sample(shared_data / "returns" / "ff30.csv.gz")
    covariance = sample_covariance(sample.returns[slice(*case["request"]["data"]["rows"])]).quadratic
    expected = [case["expect"]["near"][name] for name in sample.assets]
    np.testing.assert_allclose(hierarchical_risk_parity(covariance, linkage), expected, rtol=1e-9)
