"""The estimators against closed forms, and inside scikit-learn's own tools."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks

from sparsefolio import InvalidData, InvalidRequest
from sparsefolio.estimators import IndexClone, SparsePortfolio

MIX = np.array([0.5, 0.0, 0.3, 0.2])


def ridge_weights(returns, strength):
    direction = np.linalg.solve(np.cov(returns.T) + 2 * strength * np.eye(4), np.ones(4))
    return direction / direction.sum()


@pytest.mark.parametrize("estimator", [SparsePortfolio, IndexClone])
@pytest.mark.parametrize(
    "check",
    ["no_attributes_set_in_init", "parameters_default_constructible", "get_params_invariance", "set_params"],
)
def test_scikit_learns_own_checks_of_parameters(estimator, check):
    getattr(estimator_checks, f"check_{check}")(estimator.__name__, estimator())


@pytest.mark.parametrize("form", [lambda frame: frame, np.asarray])
def test_a_grid_search_scores_each_strength_as_the_closed_form_does(returns, form):
    strengths, folds, values = [1e-6, 1e-4, 1e-2], TimeSeriesSplit(3), returns.to_numpy()
    model = SparsePortfolio(penalty="ridge", covariance="sample")
    search = GridSearchCV(model, {"strength": strengths}, cv=folds).fit(form(returns))
    for strength, score in zip(strengths, search.cv_results_["mean_test_score"], strict=True):
        earned = [
            values[test] @ ridge_weights(values[train], strength) for train, test in folds.split(values)
        ]
        assert score == pytest.approx(np.mean([e.mean() / e.std(ddof=1) for e in earned]))
    best = search.best_estimator_
    np.testing.assert_allclose(best.weights_, ridge_weights(values, best.strength))


def test_a_search_finds_how_many_assets_an_index_has(returns):
    search = GridSearchCV(IndexClone(long_only=True), {"max_holdings": [1, 2, 3]}, cv=TimeSeriesSplit(3))
    search.fit(returns, returns @ MIX)
    assert search.best_params_ == {"max_holdings": 3}
    np.testing.assert_allclose(search.best_estimator_.weights_, MIX, atol=1e-9)


def test_columns_go_by_name_and_a_benchmark_by_date(returns):
    backwards = (returns @ MIX)[::-1]
    model = pickle.loads(pickle.dumps(IndexClone(max_holdings=3).fit(returns, backwards)))
    np.testing.assert_allclose(model.predict(returns[["=C", "A", "B"]]), returns @ MIX, atol=1e-12)
    assert model.score(returns, backwards) == pytest.approx(1)
    with pytest.raises(NotFittedError):
        clone(model).predict(returns)
    with pytest.raises(InvalidRequest, match="'B'"):
        model.predict(returns.drop(columns="B"))
    with pytest.raises(InvalidData, match="3 columns"):
        model.predict(np.zeros((5, 3)))
    with pytest.raises(InvalidData, match="like prices"):
        model.score(100 * (1 + returns).cumprod(), backwards)
    returns.loc["2024-01-03", ["NA", "A"]] = np.nan
    with pytest.raises(InvalidData, match="2024-01-03 for 'A'"):
        model.predict(returns)


def test_cash_earns_the_risk_free_rate_and_a_server_can_compute(returns, folder, server):
    model = SparsePortfolio(
        objective="equal_weight", constraints={"budget": 0.6}, risk_free=1e-4, url=server.url
    )
    expected = 0.6 * returns.mean(axis=1) + 0.4e-4
    np.testing.assert_allclose(model.fit(returns).predict(returns), expected)
    assert model.score(returns) == pytest.approx((expected.mean() - 1e-4) / expected.std())


def test_options_add_fields_to_the_objective_and_the_penalty(returns):
    more = {"objective": {"threshold": 0.002}, "penalty": {"weights": {"A": 5, "*": 1}}}
    model = SparsePortfolio(objective="min_semivariance", penalty="lasso", strength=1e-5, options=more)
    weights = model.fit(returns).weights_
    shortfalls = np.minimum(returns @ weights - 0.002, 0)
    expected = np.mean(shortfalls**2) / 2 + 1e-5 * np.abs(weights) @ [1, 1, 5, 1]
    assert model.result_.objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"strength": 1e-5}, "needs a penalty"),
        ({"penalty": "slop"}, "slope"),
        ({"max_weight": 0.5, "constraints": {"max_weight": 0.4}}, "given twice"),
        ({"penalty": "ridge", "strength": 1, "options": {"penalty": {"strength": 2}}}, "given twice"),
        ({"risk_free": 0.03, "options": {"rates": "annual"}}, "per period"),
    ],
)
def test_a_parameter_that_would_be_ignored_or_misread_is_refused(returns, parameters, cause):
    with pytest.raises(InvalidRequest, match=cause):
        SparsePortfolio(**parameters).fit(returns)
