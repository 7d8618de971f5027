import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from api_schemas.shapes import pack
from service.computing.context import Context
from service.computing.limits import Limits
from service.computing.table import Table
from tests.asking import ask, codes, refusal, weights_of


def prices_of(returns):
    return 100 * np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0)


def test_every_form_of_the_same_data_gives_the_same_weights(sample):
    returns, rest = sample.returns, {"penalty": {"type": "slope", "strength": 1e-4}}
    covariance = ledoit_wolf(returns)[0]
    factors = {
        "loadings": np.eye(12),
        "factor_covariance": covariance - 1e-5 * np.eye(12),
        "specific_variance": 1e-5,
    }
    expected = weights_of(ask("optimize", data={"returns": returns.tolist()}, **rest))
    for data in (
        {"returns": pack(returns)},
        {"prices": prices_of(returns)},
        {"covariance": covariance},
        {"factor_model": factors},
    ):
        np.testing.assert_allclose(weights_of(ask("optimize", data=data, **rest)), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("value", "words"),
    [(np.nan, "missing"), (np.inf, "inf"), (-np.inf, "-inf"), (1e200, "1e+200"), (-2.5, "percentages")],
)
def test_a_bad_return_is_refused_with_its_asset_and_date(data, value, words):
    data["returns"][3, 5] = value
    problem = refusal("optimize", data=data)
    assert problem.code == "invalid_data"
    assert all(word in problem.detail for word in ("S5", "2024-01-05", words))


def test_prices_and_returns_are_not_taken_for_each_other(data):
    assert "data.returns" in refusal("optimize", data={"prices": data["returns"]}).detail
    data["returns"][:, 2] = prices_of(data["returns"])[1:, 2]
    detail = refusal("optimize", data=data).detail
    assert all(word in detail for word in ("S2", "2024-01-02", "data.prices"))


def test_low_prices_and_gross_returns_are_recognised_but_cash_is_not_mistaken(data):
    assert "data.prices" in refusal("optimize", data={"returns": prices_of(data["returns"]) / 1000}).detail
    assert "gross returns" in refusal("optimize", data={"prices": 1 + data["returns"]}).detail
    assert ask("optimize", data={"prices": prices_of(data["returns"]) / 100}).status == "optimal"
    data["returns"][:, 0] = 0.06
    assert ask("optimize", data=data).status == "optimal"


def test_a_dropped_asset_stays_in_the_answer_with_nothing(data):
    expected = ask("optimize", data={"returns": np.delete(data["returns"], 4, axis=1)})
    data["returns"][7, 4] = np.nan
    answer = ask("optimize", data=data | {"missing": "drop_assets"})
    assert weights_of(answer).tolist() == np.insert(weights_of(expected), 4, 0).tolist()
    assert codes(answer) == ["assets_dropped"]
    floor = {"min_weight": {"S4": 0.1}}
    assert refusal("optimize", data=data | {"missing": "drop_assets"}, constraints=floor).code == "infeasible"


def test_dropping_a_row_of_prices_keeps_the_move_across_the_gap():
    prices = [[100, 10], [110, None], [121, 12], [133.1, 9]]
    answer = ask("track", data={"prices": prices, "missing": "drop_periods"}, benchmark=[0.1, 0.1, 0.1])
    assert answer.returns.benchmark == pytest.approx([0.21, 0.1])
    assert weights_of(answer) == pytest.approx([1, 0], abs=1e-12)
    assert codes(answer) == ["periods_dropped"]


def test_a_gap_in_the_benchmark_follows_the_missing_policy(data, sample):
    benchmark = [None if row == 3 else value for row, value in enumerate(sample.index.tolist())]
    assert "2024-01-05" in refusal("track", data=data, benchmark=benchmark).detail
    answer = ask("track", data=data | {"missing": "drop_periods"}, benchmark=benchmark)
    assert answer.returns.dates == [date for date in data["dates"] if date != "2024-01-05"]


def test_an_extreme_return_solves_with_a_warning_that_names_it(data):
    data["returns"][3, 5] = 946
    (warning,) = ask("optimize", data=data).warnings
    assert warning.code == "extreme_returns"
    assert "S5 +94,600% on 2024-01-05" in warning.message


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["2024-01-02", "2024-01-04", "2024-01-03"], "not sorted"),
        (["2024-01-02", "2024-01-03", "2024-01-03"], "duplicate"),
        (["2024-01-02", "03/01/2024", "2024-01-04"], "not an ISO date"),
        (["2024-01-02"], "1 dates"),
    ],
)
def test_bad_dates_are_refused(sample, dates, words):
    assert words in refusal("optimize", data={"returns": sample.returns[:3], "dates": dates}).detail


@pytest.mark.parametrize(
    ("unit", "step", "periods"), [("D", 1, 365), ("D", 7, 52), ("M", 1, 12), ("M", 3, 4), ("Y", 1, 1)]
)
def test_the_year_is_inferred_from_the_dates(sample, unit, step, periods):
    dates = (np.datetime64("1900-01-01", unit) + step * np.arange(120)).astype(str).tolist()
    metrics = ask("optimize", data={"returns": sample.returns, "dates": dates}).metrics
    assert metrics.annualized_volatility == pytest.approx(metrics.volatility * periods**0.5)


@pytest.mark.parametrize("kind", ["returns", "prices"])
def test_dropping_the_weekends_shortens_the_year(sample, kind):
    days = np.datetime64("2024-01-01") + np.arange(120)
    values = sample.returns.copy() if kind == "returns" else prices_of(sample.returns)[1:]
    values[~np.is_busday(days), 0] = np.nan
    data = {kind: values, "dates": days.astype(str).tolist(), "missing": "drop_periods"}
    metrics = ask("optimize", data=data).metrics
    assert metrics.annualized_volatility == pytest.approx(metrics.volatility * 252**0.5)


def test_without_dates_nothing_is_annualized(sample):
    assert ask("optimize", data={"returns": sample.returns}).metrics.annualized_volatility is None


@pytest.mark.parametrize(
    ("covariance", "words"),
    [
        ([[1, 2], [2, 1]], "eigenvalue is -1"),
        ([[1, 0.5], [0.4, 1]], "not symmetric"),
        ([[1, 0], [0, -1]], "negative variance"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused_or_repaired_on_request(covariance, words):
    data = {"covariance": covariance, "assets": ["A", "B"]}
    problem = refusal("optimize", data=data)
    assert problem.code == "invalid_data"
    assert words in problem.detail
    assert codes(ask("optimize", data=data | {"repair": True})) == ["covariance_repaired"]


@pytest.mark.parametrize(
    ("limit", "fields"),
    [
        ({"max_assets": 11}, {}),
        ({"max_cells": 1000}, {}),
        ({"max_dense_assets": 2}, {"data": {"covariance": np.eye(3)}}),
        ({"max_linear_constraints": 1}, {"constraints": {"linear": [{"assets": ["S0"], "max": 1}] * 2}}),
    ],
)
def test_size_limits_hold(data, limit, fields):
    assert refusal("optimize", Context(Limits(**limit)), **{"data": data} | fields).code == "too_large"


def test_a_stored_dataset_is_cut_to_its_dates_and_assets(data):
    table = Table("returns", tuple(data["assets"]), tuple(data["dates"]), data["returns"])
    part = {"dataset": "x", "start": "2024-02-01", "end": "2024-03", "assets": ["S3", "S1"]}
    answer = ask("track", Context(load_dataset=lambda _: table), data=part, benchmark="S0")
    assert list(answer.weights) == ["S3", "S1"]
    assert answer.returns.dates == [date for date in data["dates"] if date[:7] in ("2024-02", "2024-03")]


def test_estimates_report_their_shrinkage_and_condition(data):
    answer = ask("estimate", data=data)
    covariance, shrinkage = ledoit_wolf(data["returns"])
    np.testing.assert_allclose(answer.covariance, covariance, rtol=1e-10)
    assert (answer.shrinkage, answer.condition_number) == pytest.approx(
        (shrinkage, np.linalg.cond(covariance))
    )
    short = {"returns": data["returns"][:5]}
    assert ask("estimate", data=short, estimator={"covariance": "sample"}).condition_number is None


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("optimize", {"constraints": {"max_weight": {"s1": 0.3}}}, "Did you mean S1?"),
        ("optimize", {"constraints": {"max_weight": [0.3]}}, "1 values, but there are 12"),
        ("optimize", {"constraints": {"max_turnover": 0.3}}, "/v1/rebalance"),
        ("optimize", {"data": {"covariance": np.eye(2), "assets": ["A", "A"]}}, "more than once"),
        ("optimize", {"data": {"covariance": np.eye(2), "mean": {"asset_0": 1}}}, "asset_1"),
        ("optimize", {"data": {"covariance": np.eye(2)}, "objective": {"type": "max_sharpe"}}, "data.mean"),
        ("track", {"benchmark": [0.01] * 7}, "benchmark has 7 returns"),
        ("rebalance", {"current": {"GONE": 1}}, "GONE"),
        (
            "rebalance",
            {"current": {}, "costs": {"sell": {"S2": -0.1}}},
            "costs.sell must not be negative, but is for S2",
        ),
        ("hedge", {"data": {"scenarios": [[1], [2]]}, "exposure": [1]}, "exposure has 1 values"),
        (
            "hedge",
            {"data": {"scenarios": [[1], [2]]}, "exposure": [1, 2], "probabilities": [0.5, 0.4]},
            "add up to 0.9",
        ),
    ],
)
def test_a_bad_request_names_its_cause(data, kind, fields, words):
    problem = refusal(kind, **{"data": data} | fields)
    assert problem.code == "invalid_request"
    assert words in problem.detail
    assert problem.errors
