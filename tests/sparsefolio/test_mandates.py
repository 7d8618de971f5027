"""A desk's inputs as frames and files, against a real server and in this process."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sparsefolio import InvalidRequest

LOADINGS = pd.DataFrame({"market": [1.0, 0.8, 1.3], "value": [0.5, -0.4, 0.0]}, ["A", "B", "C"])
FACTORS = pd.DataFrame([[4e-5, 1e-5], [1e-5, 1e-4]], ["value", "market"], ["value", "market"])
SPECIFIC = pd.Series({"C": 3e-4, "A": 1e-4, "B": 2e-4})
COVARIANCE = LOADINGS @ FACTORS @ LOADINGS.T + np.diag(SPECIFIC[LOADINGS.index])
MODEL = {"loadings": LOADINGS, "factor_covariance": FACTORS, "specific_variance": SPECIFIC}
STATEMENT = b"Symbol,Sector,Quantity,Price\nA,Oil,10,60\nB,Gas,20,15\nCash,,100,\n"


def test_stored_risk_models_give_the_closed_form(client):
    direction = np.linalg.solve(COVARIANCE, np.ones(3))
    for dataset in (
        client.upload({"factor_model": MODEL}),
        client.upload(COVARIANCE[::-1], kind="covariance"),
    ):
        np.testing.assert_allclose(
            client.optimize(dataset).to_pandas()["weight"], direction / direction.sum()
        )


def test_the_loadings_columns_name_the_factors(client):
    limits = {"factors": {"max": pd.Series({"value": -0.1})}}
    weights = client.optimize(factor_model=MODEL, constraints=limits).to_pandas()["weight"]
    assert weights @ LOADINGS["value"] == pytest.approx(-0.1)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series({"B": "Oil", "C": np.nan, "A": "Oil"}),
        pl.DataFrame({"a": list("BCA"), "s": ["Oil", None, "Oil"]}),
    ],
)
def test_sector_labels_go_by_name(client, labels):
    answer = client.optimize(covariance=COVARIANCE, constraints={"sectors": [{"labels": labels, "max": 0.3}]})
    assert answer.weights["C"] == pytest.approx(0.7)


@pytest.mark.parametrize("field", ["account", "current", "benchmark_weights"])
def test_a_path_in_place_of_holdings_is_told_how_to_read_them(client, field):
    with pytest.raises(InvalidRequest, match=f"{field}.*read_holdings"):
        client.rebalance(covariance=COVARIANCE, **{field: "holdings.csv"})


def test_a_statement_serves_as_the_account_and_target_weights_need_no_data(client):
    held = client.read_holdings(STATEMENT)
    assert held.to_pandas().loc["A"].to_dict() == {"weight": 0.6, "shares": 10, "price": 60, "sector": "Oil"}
    target = {"type": "target_weights", "weights": pd.Series({"B": 0.7, "A": 0.3})}
    orders = client.rebalance(account=held, objective=target).orders_to_pandas()
    assert orders["shares_after"].to_dict() == {"A": 5, "B": 46}


def test_benchmark_weights_and_frozen_assets_may_be_pandas(client):
    index = pd.Series({"C": 0.5, "A": 0.2, "B": 0.3})
    assert client.track(covariance=COVARIANCE, benchmark_weights=index).weights == pytest.approx(
        index.to_dict()
    )
    answer = client.rebalance(covariance=COVARIANCE, current=index, constraints={"frozen": index.index[:1]})
    assert answer.trades["C"] == 0 != answer.trades["A"]
