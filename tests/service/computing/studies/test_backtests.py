import numpy as np
import pytest

from service.computing.limits import Limits
from service.computing.table import Table
from tests.asking import codes, post, refused_post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, months, simulate

RETURNS = simulate(60, 5)
ASSETS = list("ABCDE")
EQUAL = {"kind": "optimize", "request": {"objective": {"type": "equal_weight"}}}
SAFE = {"kind": "optimize", "request": {}}


def study(strategy=EQUAL, values=RETURNS, form="returns", **options):
    data = {form: values, "assets": ASSETS[: values.shape[1]], "dates": months(len(values))}
    return {"data": data, "window": 24, "step": 6, "strategies": {"s": strategy}} | options


def run(*arguments, **options):
    return post("backtest", study(*arguments, **options))["strategies"]["s"]


def held(result):
    return np.array([[each["weights"].get(asset, 0) for asset in ASSETS] for each in result["rebalances"]])


@pytest.mark.parametrize("expanding", [False, True])
def test_each_portfolio_is_fitted_on_its_window_and_held_for_a_step(expanding):
    answer = post("backtest", study(SAFE, drift=False, expanding=expanding, step=10))
    result, expected = answer["strategies"]["s"], []
    for row in (24, 34, 44, 54):
        fit = post("optimize", {"data": {"returns": RETURNS[0 if expanding else row - 24 : row]}})
        expected += (RETURNS[row : row + 10] @ weights_of(fit)).tolist()
    np.testing.assert_allclose(result["returns"], expected, atol=1e-13)
    assert answer["dates"] == months(60)[24:]
    assert [each["date"] for each in result["rebalances"]] == months(60)[24::10]


@pytest.mark.parametrize("expanding", [False, True])
def test_changing_later_rows_leaves_all_earlier_weights_alone_with_tuning_on(expanding):
    slope = {"penalty": {"type": "slope"}, "tuning": {"folds": 2, "points": 5}}
    utility = {"type": "mean_variance", "risk_aversion": 5}
    requests = {
        "validated": ("optimize", slope),
        "grouped": (
            "optimize",
            slope | {"tuning": {"type": "most_groups"}, "selection": {"type": "slope_mv"}},
        ),
        "bootstrapped": ("optimize", {"penalty": {"type": "elastic_net"}, "objective": utility}),
        "clone": ("track", slope | {"benchmark": "E", "tuning": {"type": "information_criterion"}}),
        "trading": ("rebalance", slope | {"costs": {"buy": 1e-4, "sell": 1e-4}}),
    }
    strategies = {name: {"kind": kind, "request": request} for name, (kind, request) in requests.items()}
    changed = np.vstack([RETURNS[:42], 2 * simulate(18, 5, seed=9)])
    changed[50:, 1] = np.nan
    before, after = (
        post("backtest", study(values=values, strategies=strategies, expanding=expanding))["strategies"]
        for values in (RETURNS, changed)
    )
    for name in strategies:
        # The fourth portfolio is the last that is chosen before row 42, the first to change.
        assert not before[name]["failures"]
        assert before[name]["rebalances"][:4] == after[name]["rebalances"][:4]
        assert before[name]["returns"][:18] == after[name]["returns"][:18]
        assert before[name]["rebalances"][4:] != after[name]["rebalances"][4:]


def test_drift_and_costs_match_an_account_kept_in_money():
    result = run(SAFE, cost=0.01, cost_levels=[0, 0.01])
    positions, wealth, turnovers = np.zeros(5), [1.0], []
    for period, row in enumerate(RETURNS[24:]):
        if period % 6 == 0:
            target = held(result)[period // 6]
            turnovers.append(np.abs(target - positions / wealth[-1]).sum())
            positions = target * wealth[-1] * (1 - 0.01 * turnovers[-1])
        positions = positions * (1 + row)
        wealth.append(positions.sum())
    returns, metrics = np.diff(wealth) / wealth[:-1], result["metrics"]
    np.testing.assert_allclose(result["returns"], returns, atol=1e-14)
    assert metrics["turnover"] == pytest.approx(np.mean(turnovers[1:]))
    assert metrics["annualized_turnover"] == pytest.approx(2 * metrics["turnover"])
    assert metrics["total_return"] == pytest.approx(wealth[-1] - 1)
    assert metrics["max_drawdown"] == pytest.approx((1 - wealth / np.maximum.accumulate(wealth)).max())
    assert metrics["annualized_sharpe"] == pytest.approx(np.sqrt(12) * returns.mean() / returns.std(ddof=1))
    assert metrics["value_at_risk"] == pytest.approx(-np.percentile(returns, 5))
    assert [level["mean"] for level in result["cost_levels"]] == [
        run(SAFE)["metrics"]["mean"],
        metrics["mean"],
    ]


def test_cash_earns_the_risk_free_rate():
    half = {"kind": "optimize", "request": EQUAL["request"] | {"constraints": {"budget": 0.5}}}
    result = run(half, risk_free=0.002, drift=False)
    np.testing.assert_allclose(result["returns"], RETURNS[24:].mean(axis=1) / 2 + 0.001)
    assert result["metrics"]["sharpe"] == pytest.approx(
        run(risk_free=0.002, drift=False)["metrics"]["sharpe"]
    )


def test_a_rebalance_starts_from_the_drifted_weights_and_its_first_purchase_is_free_of_the_limit():
    request = {"constraints": LONG_ONLY | {"max_turnover": 0.02}}
    result = run({"kind": "rebalance", "request": request})
    turnovers = [each["turnover"] for each in result["rebalances"]]
    assert (turnovers[0], max(turnovers[1:])) == pytest.approx((1, 0.02))
    drifted = held(result)[0] * np.prod(1 + RETURNS[24:30], axis=0)
    direct = post(
        "rebalance", request | {"data": {"returns": RETURNS[6:30]}, "current": drifted / drifted.sum()}
    )
    np.testing.assert_allclose(held(result)[1], weights_of(direct), atol=1e-12)


def test_an_opening_book_is_held_to_the_limit_from_the_start():
    result = run({"kind": "rebalance", "request": {"current": 0.2, "constraints": {"max_turnover": 0.1}}})
    assert result["rebalances"][0]["turnover"] == pytest.approx(0.1)


@pytest.mark.parametrize("expanding", [False, True])
def test_an_asset_is_eligible_once_it_has_a_full_window(expanding):
    values = RETURNS.copy()
    values[:12, 4] = np.nan
    result = run(SAFE, values, expanding=expanding)
    assert [each["holdings"] for each in result["rebalances"]] == [4, 4, 5, 5, 5, 5]
    np.testing.assert_allclose(
        held(result)[2], weights_of(post("optimize", {"data": {"returns": RETURNS[12:36]}}))
    )


@pytest.mark.parametrize("kind", ["optimize", "rebalance"])
def test_a_holding_whose_data_ends_keeps_its_last_value_and_is_sold_at_the_next_rebalance(kind):
    values = RETURNS.copy()
    values[26:, 4] = np.nan
    result = run(EQUAL | {"kind": kind}, values)
    worth = np.prod(1 + np.nan_to_num(values[24:30]), axis=0) / 5
    assert np.prod(1 + np.array(result["returns"][:6])) == pytest.approx(worth.sum())
    assert result["rebalances"][1]["turnover"] == pytest.approx(
        abs(worth / worth.sum() - held(result)[1]).sum()
    )
    assert held(result)[1].tolist() == [0.25, 0.25, 0.25, 0.25, 0]
    assert codes(result) == ["data_ended"]
    assert "E (2002-03-28)" in result["warnings"][0]["message"]


def test_the_move_across_a_gap_in_prices_is_earned():
    prices = np.cumprod(1 + RETURNS, axis=0)
    gapped = prices.copy()
    gapped[26:28, 0] = np.nan
    whole, broken = (
        np.prod(1 + np.array(run(EQUAL, each, "prices")["returns"][:6])) for each in (prices, gapped)
    )
    assert broken == pytest.approx(whole)


def test_a_window_with_no_solution_keeps_the_holdings_and_is_reported():
    values = RETURNS.copy()
    values[27, 3:] = np.nan
    result = run({"kind": "optimize", "request": {"constraints": {"max_weight": 0.3}}}, values)
    assert [(each["date"], each["code"]) for each in result["failures"]] == [
        (date, "infeasible") for date in months(60)[30:54:6]
    ]
    assert "max_weight" in result["failures"][0]["detail"]
    assert [each["turnover"] > 0 for each in result["rebalances"]] == [True, False, False, False, False, True]
    worth = held(result)[0] @ np.prod(1 + np.nan_to_num(values[24:54]), axis=0)
    assert np.prod(1 + np.array(result["returns"][:30])) == pytest.approx(worth)
    assert "windows_failed" in codes(result)


def test_losing_everything_is_reported_and_is_no_error():
    bounds = {"min_weight": {"A": 30}, "max_weight": {"A": 30}, "budget": None}
    result = run({"kind": "optimize", "request": {"constraints": bounds}}, RETURNS[:, :1])
    assert (result["metrics"]["total_return"], result["metrics"]["max_drawdown"]) == (-1, 1)
    assert codes(result) == ["ruined"]


def test_a_benchmark_column_is_measured_against_and_held_by_nobody():
    strategies = {"equal": EQUAL, "clone": {"kind": "track", "request": {"benchmark": "E"}}, "same": EQUAL}
    answer = post("backtest", study(strategies=strategies, benchmark="E"))
    equal, clone = answer["strategies"]["equal"], answer["strategies"]["clone"]
    assert not held(equal)[:, 4].any()
    assert clone["benchmark_returns"] == RETURNS[24:, 4].tolist()
    misses = [np.array(each["returns"]) - RETURNS[24:, 4] for each in (equal, clone)]
    assert clone["tracking"]["difference_volatility"] == pytest.approx(misses[1].std(ddof=1))
    assert clone["predictive_r_squared"] == pytest.approx(1 - sum(misses[1] ** 2) / sum(RETURNS[24:, 4] ** 2))
    pair, twins, _ = answer["comparisons"]
    assert pair["tracking"]["difference"] == pytest.approx(np.mean(misses[0] ** 2 - misses[1] ** 2))
    assert pair["sharpe"]["difference"] == pytest.approx(
        equal["metrics"]["sharpe"] - clone["metrics"]["sharpe"]
    )
    assert (twins["sharpe"], twins["variance"], twins["tracking"]) == (None, None, None)


def test_a_stored_dataset_and_a_listed_benchmark_give_the_same_as_a_column():
    table = Table("returns", tuple(ASSETS), tuple(months(60)), RETURNS)
    by_name = study(
        {"kind": "track", "request": {"benchmark": "E"}}, data={"dataset": "x", "assets": ["A", "B"]}
    )
    by_list = run({"kind": "track", "request": {"benchmark": RETURNS[:, 4]}}, RETURNS[:, :2])
    assert post("backtest", by_name, load_dataset=lambda _: table)["strategies"]["s"] == by_list


def dated(dates):
    return study(data={"returns": RETURNS, "dates": dates})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (study(window=60), "only 60 periods"),
        (dated(months(60)[::-1]), "not sorted"),
        (dated([*months(59), months(59)[-1]]), "duplicate date 2004-11-28"),
        (study(data={"covariance": np.eye(2)}), "needs a history"),
        (study({"kind": "optimize", "request": {"data": {"returns": RETURNS}}}), "leave its own data out"),
        (study({"kind": "track", "request": {"benchmark": "F"}}), "Strategy s: benchmark names F"),
        (
            study({"kind": "optimize", "request": {"penalty": {"type": "slope"}}}, window=5),
            "needs 10 periods",
        ),
    ],
)
def test_a_faulty_backtest_is_refused_with_its_cause(body, words):
    problem = refused_post("backtest", body)
    assert (problem.code, words in problem.detail) == ("invalid_request", True), problem.detail


def test_limits_the_deadline_and_progress_hold():
    limits, seen = Limits(max_answer_numbers=110), []
    assert "include_weights" in refused_post("backtest", study(), limits=limits).detail
    post("backtest", study(include_weights=False), limits=limits, report_progress=seen.append)
    assert seen == pytest.approx(np.arange(6) / 6)
    assert refused_post("backtest", study(), deadline=0.0).code == "time_limit"


def test_only_gaps_inside_a_history_are_warned_of():
    returns = simulate(60, 4)
    returns[:25, 0] = returns[50:, 1] = returns[30, 2] = np.nan
    study = {
        "data": {"returns": returns},
        "window": 20,
        "strategies": {"plain": {"kind": "optimize", "request": {}}},
    }
    (warning,) = post("backtest", study)["warnings"]
    assert warning["code"] == "assets_ineligible"
    assert "windows: asset_2." in warning["message"]
