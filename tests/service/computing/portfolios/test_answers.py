import numpy as np
import pytest
from scipy import stats

from tests.asking import ask, codes, weights_of


def test_the_metrics_of_two_independent_assets():
    market = {"covariance": [[0.04, 0], [0, 0.01]], "mean": [0.1, 0.05]}
    answer = ask("optimize", data=market, risk_free=0.02, periods_per_year=4)
    volatility = 0.008**0.5
    assert weights_of(answer) == pytest.approx([0.2, 0.8])
    assert list(answer.risk_contributions.values()) == pytest.approx([0.2, 0.8])
    assert answer.metrics.model_dump() == pytest.approx(
        {
            "holdings": 2,
            "long_exposure": 1,
            "short_exposure": 0,
            "gross_exposure": 1,
            "expected_return": 0.06,
            "volatility": volatility,
            "sharpe": 0.04 / volatility,
            "annualized_expected_return": 0.24,
            "annualized_volatility": 2 * volatility,
            "annualized_sharpe": 0.08 / volatility,
            "diversification_ratio": 0.12 / volatility,
            "weight_diversification": 1 / 1.36,
            "risk_diversification": 1 / 1.36,
            "cvar": None,
            "value_at_risk": None,
        }
    )


def test_a_shadow_price_is_the_objectives_slope_in_its_limit(data):
    def solved(limit):
        return ask(
            "optimize",
            data=data,
            constraints={"linear": [{"name": "pair", "assets": ["S0", "S1"], "min": limit}]},
        )

    pair = next(binding for binding in solved(0.6).binding if binding.constraint == "pair")
    assert (pair.side, pair.value) == ("min", 0.6)
    assert pair.shadow_price == pytest.approx((solved(0.601).objective - solved(0.599).objective) / 0.002)


@pytest.mark.parametrize(
    ("constraints", "inert"), [({"long_only": True}, True), ({"min_weight": 0}, True), ({}, False)]
)
def test_a_lasso_warns_only_where_it_is_constant(data, constraints, inert):
    answer = ask("optimize", data=data, penalty={"type": "lasso", "strength": 1e-5}, constraints=constraints)
    assert codes(answer) == ["penalty_inert"] * inert


def test_tracking_figures_agree_with_a_regression(data, sample):
    answer = ask("track", data=data, benchmark=sample.index.tolist(), constraints={"max_weight": 0.1})
    portfolio = sample.returns @ weights_of(answer)
    line, differences = stats.linregress(sample.index, portfolio), portfolio - sample.index
    tracking = answer.tracking
    assert (tracking.beta, tracking.correlation) == pytest.approx((line.slope, line.rvalue))
    assert tracking.annualized_information_ratio == pytest.approx(
        252**0.5 * differences.mean() / stats.tstd(differences)
    )
    assert tracking.r_squared == pytest.approx(1 - np.mean(differences**2) / sample.index.var())


def test_the_huber_loss_shrugs_off_an_outlier(data):
    planted = np.full(12, 1 / 12)
    benchmark = data["returns"] @ planted + np.random.default_rng(0).normal(0, 1e-4, 120)
    benchmark[10] += 0.2

    def error(loss):
        return np.abs(
            weights_of(ask("track", data=data, benchmark=benchmark.tolist(), loss={"type": loss})) - planted
        ).max()

    assert error("huber") < error("squared") / 10


def test_a_hedge_reports_risk_worst_case_and_cost():
    answer = ask(
        "hedge",
        data={"scenarios": [[-10], [10], [0]]},
        exposure=[-1000, 1000, -5000],
        probabilities=[0.5, 0.5, 0],
        spreads=0.25,
        constraints={"min_weight": -60},
    )
    assert (weights_of(answer).tolist(), answer.cost) == ([-60], 15)
    assert (answer.before.risk, answer.before.worst, answer.after.risk, answer.after.worst) == (
        1000,
        -1000,
        400,
        -400,
    )


def test_a_rebalance_from_cash_pays_for_every_purchase(data):
    answer = ask(
        "rebalance",
        data=data,
        current={},
        costs={"buy": 0.001, "horizon": 20},
        constraints={"long_only": True},
    )
    assert (answer.turnover, answer.cost) == pytest.approx((1, 0.001))
    assert answer.trades == answer.weights
    assert (answer.before.holdings, answer.before.volatility) == (0, 0)


def test_a_dropped_holding_is_sold_within_the_turnover_limit(data):
    data["returns"][0, 0] = np.nan
    answer = ask(
        "rebalance",
        data=data | {"missing": "drop_assets"},
        current={"S0": 0.2, "S1": 0.8},
        costs={"sell": 1e-6},
        constraints={"max_turnover": 0.5},
    )
    assert answer.trades["S0"] == -0.2
    assert (answer.turnover, answer.cost) == pytest.approx((0.5, 0.25e-6))
    assert answer.objective == pytest.approx(answer.metrics.volatility**2 / 2 + answer.cost)
