"""Frames, arrays and files against a real server and in this process, checked by closed forms."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from api_schemas.constraints import Constraints
from api_schemas.penalties import Ridge
from sparsefolio import InvalidData, InvalidRequest, SparsefolioWarning

SAMPLE = {"estimator": {"covariance": "sample"}}
MIX = [0.5, 0.0, 0.3, 0.2]


def min_variance(covariance):
    direction = np.linalg.solve(covariance, np.ones(len(covariance)))
    return direction / direction.sum()


def prices_of(returns):
    start = returns[:1].set_axis([pd.Timestamp("2023-12-29")]) * 0
    return 100 * (1 + pd.concat([start, returns])).cumprod().rename_axis("date")


def saved(frame, folder):
    frame.to_csv(folder / "saved.csv")
    return folder / "saved.csv"


def assert_weights(answer, expected, assets):
    assert list(answer.weights) == list(assets)
    np.testing.assert_allclose(list(answer.weights.values()), expected, atol=1e-9)


FORMS = {
    "pandas": lambda r, *_: {"data": r},
    "pandas with a date column": lambda r, *_: {"returns": r.reset_index()},
    "nullable pandas": lambda r, *_: {"returns": r.astype("Float64")},
    "pandas in a time zone": lambda r, *_: {"returns": r.tz_localize("Asia/Tokyo")},
    "pandas periods": lambda r, *_: {"returns": r.to_period("D")},
    "polars": lambda r, *_: {"returns": pl.from_pandas(r.reset_index())},
    "numpy": lambda r, *_: {"returns": r.to_numpy(), "assets": r.columns, "dates": r.index},
    "lists": lambda r, *_: {
        "data": {"returns": r.to_numpy().tolist(), "assets": list(r), "dates": list(r.index.date)}
    },
    "prices": lambda r, *_: {"prices": prices_of(r)},
    "path": lambda r, folder, _: {"data": saved(r, folder)},
    "path of prices": lambda r, folder, _: {"prices": str(saved(prices_of(r), folder))},
    "uploaded frame": lambda r, _, client: {"data": client.upload(r, kind="returns")},
    "dataset's id": lambda r, _, client: {"dataset": client.upload(prices_of(r), kind="prices").id},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_history_gives_the_closed_form(client, returns, tmp_path, form):
    answer = client.optimize(**FORMS[form](returns, tmp_path, client), **SAMPLE)
    assert_weights(answer, min_variance(returns.cov()), returns)
    assert answer.metrics.annualized_volatility == pytest.approx(answer.metrics.volatility * 252**0.5)


@pytest.mark.parametrize("form", FORMS)
def test_a_benchmark_is_aligned_by_date(client, returns, tmp_path, form):
    later = pd.Series([0.5], [pd.Timestamp("2030-01-01")])
    benchmark = pd.concat([returns @ MIX, later]).sample(frac=1, random_state=0)
    assert_weights(client.track(**FORMS[form](returns, tmp_path, client), benchmark=benchmark), MIX, returns)


def test_a_benchmark_beside_prices_may_be_prices(client, returns):
    prices, index = prices_of(returns), prices_of(returns @ MIX)[::-1]
    assert_weights(client.track(prices=prices, benchmark=index), MIX, returns)
    assert_weights(
        client.track(prices=prices[::1], benchmark=pl.from_pandas(index.reset_index(name="x"))), MIX, returns
    )
    stored = client.upload(prices, kind="prices")
    for benchmark in (index, returns @ MIX):
        answer = client.track(stored, start=pd.Timestamp("2024-01-10"), end="2024-02", benchmark=benchmark)
        assert_weights(answer, MIX, returns)
        assert (answer.returns.dates[0], answer.returns.dates[-1]) == ("2024-01-11", "2024-02-29")


def test_a_benchmark_with_a_gap_is_refused_or_dropped_on_request(client, returns):
    benchmark = (returns @ MIX).drop(pd.Timestamp("2024-01-05"))
    with pytest.raises(InvalidData, match="2024-01-05"):
        client.track(returns, benchmark=benchmark)
    with pytest.warns(SparsefolioWarning, match="2024-01-05"):
        assert_weights(client.track(returns, benchmark=benchmark, missing="drop_periods"), MIX, returns)


def test_daily_returns_are_not_taken_for_weekly_ones(client, returns):
    with pytest.raises(InvalidData, match="different periods"):
        client.track(returns[::5], benchmark=returns @ MIX)


def test_series_are_aligned_by_asset(client, returns):
    current = pd.Series(MIX, returns.columns)[::-1]
    for given in (current, current.to_frame(), pl.DataFrame({"a": list(current.index), "w": list(current)})):
        with pytest.warns(SparsefolioWarning):  # of costs so high that nothing trades
            answer = client.rebalance(returns, current=given, costs={"buy": 1, "sell": current * 0 + 1})
        assert_weights(answer, MIX, returns)
    assert answer.to_pandas()["trade"].to_dict() == dict.fromkeys(returns, 0.0)


def test_a_covariance_and_a_factor_model_are_aligned_by_label(client, returns):
    covariance = returns.cov()
    assert_weights(client.optimize(covariance=covariance[::-1]), min_variance(covariance), returns)
    loadings = pd.DataFrame([[1, 0.2], [0.5, 1], [0.8, -1], [1.2, 0]], returns.columns, ["f", "g"])
    factors = pd.DataFrame([[4.0, 1], [1, 1]], ["f", "g"], ["f", "g"])
    specific = pd.Series([1.0, 2, 3, 4], returns.columns)
    model = {
        "loadings": loadings,
        "factor_covariance": factors.iloc[::-1, ::-1],
        "specific_variance": specific[::-1],
    }
    expected = min_variance(loadings @ factors @ loadings.T + np.diag(specific))
    assert_weights(client.optimize(factor_model=model), expected, returns)


def test_an_exposure_is_aligned_by_scenario(client, returns):
    scenarios = returns.set_axis([f"s{i}" for i in range(60)])
    assert_weights(client.hedge(scenarios, exposure=-(scenarios @ MIX)[::-1]), MIX, returns)
    with pytest.raises(InvalidRequest, match="'s0'"):
        client.hedge(scenarios, exposure=(scenarios @ MIX)[1:])


def test_assets_picks_a_frames_columns(client, returns):
    answer = client.optimize(returns, assets=["A", "B"], **SAMPLE)
    assert_weights(answer, min_variance(returns[["A", "B"]].cov()), "AB")


def test_schema_objects_and_numpy_scalars_are_taken(client, returns):
    penalty, limits = Ridge(type="ridge", strength=1e-4), Constraints(budget=2)
    expected = 2 * min_variance(returns.cov() + 2e-4 * np.eye(4))
    assert_weights(client.optimize(returns, penalty=penalty, constraints=limits, **SAMPLE), expected, returns)
    plain = {"budget": np.int64(2), "max_weight": np.full(4, 9), "long_only": np.True_}
    assert_weights(client.optimize(returns, penalty=penalty, constraints=plain, **SAMPLE), expected, returns)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: {"constraints": {"budget": float("nan")}}, "constraints.budget is nan"),
        (lambda r: {"constraints": {"max_weight": pd.Series({"A": np.nan})}}, "max_weight.A is nan"),
        (lambda r: {"constraints": {"max_weight": pd.Series([1, 1], ["A", "A"])}}, "'A' twice"),
        (lambda r: {"constraints": {"max_weight": pd.Series({"Z": 1})}}, "Z"),
        (lambda r: {"constraints": {"long_only": object()}}, "long_only"),
        (lambda r: {"data": r.assign(note="x")}, "column 'note'"),
        (lambda r: {"data": r[::-1]}, "oldest row first"),
        (lambda r: {"data": r[:0]}, "empty"),
        (lambda r: {"data": r["A"].to_numpy()}, "rows and columns"),
        (lambda r: {"data": [[0.1, 0.2], [0.1]]}, "equal length"),
        (lambda r: {"data": pd.concat({"Close": r}, axis=1)}, "levels"),
        (lambda r: {"data": prices_of(r)}, "look like prices"),
        (lambda r: {"returns": r}, "twice"),
        (lambda r: {"long_only": True}, "constraints.long_only"),
    ],
)
def test_bad_input_names_its_cause(client, returns, change, cause):
    with pytest.raises((InvalidRequest, InvalidData), match=cause):
        client.optimize(**{"data": returns} | change(returns))


def test_answers_convert_to_pandas(client, returns):
    covariance = client.estimate(returns, **SAMPLE).to_pandas()
    pd.testing.assert_frame_equal(covariance, returns.cov().rename_axis("asset"))
    answer = client.optimize(returns)
    assert answer.to_pandas()["weight"].to_dict() == answer.weights


def test_a_dataset_is_stored_listed_read_and_deleted(client, returns):
    returns.iloc[3, 1] = np.nan
    dataset = client.upload(returns, kind="returns")
    assert client.upload(returns.to_csv().encode()).id == dataset.id
    assert dataset.id in [stored.id for stored in client.list_datasets()]
    assert client.get_dataset(dataset.id).assets == list(returns)
    pd.testing.assert_frame_equal(client.get_returns(dataset).to_pandas(), returns, check_freq=False)
    client.delete_dataset(dataset)
    assert dataset.id not in [stored.id for stored in client.list_datasets()]
